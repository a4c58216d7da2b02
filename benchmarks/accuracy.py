"""What `verify` and `accuracy` cost, beside a plain run and the best one picked in hindsight."""

from __future__ import annotations

import warnings
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

import imexcore
from benchmarks.timing import best_of, seconds
from benchmarks.truth import exact, true_errors
from imexcore.case.reading import read_case

ASKED: list[tuple[dict[str, Any], tuple[float, ...]]] = [
    ({"problem": "linear-wave"}, (1e-4, 1e-8)),
    ({"problem": "broadwell"}, (1e-4, 1e-8)),
    ({"problem": "euler-friction"}, (1e-4, 1e-7)),
    ({"problem": "slab-transport", "epsilon": 1e-6}, (1e-4, 1e-7)),
    ({"problem": "oblique-wave"}, (1e-4,)),
    ({"problem": "shock-tube"}, (1e-2,)),
    ({"problem": "broadwell-riemann"}, (1e-2,)),
    ({"problem": "dam-break"}, (1e-2,)),
]
VERIFIED: list[dict[str, Any]] = [
    {"problem": name, "points": points}
    for name, sizes in {
        "rw-smooth": (128, 4096),
        "broadwell": (128, 2048),
        "shock-tube": (400, 1600),
        "sod": (400, 1600),
        "bgk": (64, 256),
        "vortex": (128,),
    }.items()
    for points in sizes
]


def timed(**keys: Any) -> float:
    solve = partial(imexcore.solve, **keys, threads=1)
    return best_of({0: partial(seconds, solve)}, budget=0.1, rounds=2)[0]


def true_share(run: xr.Dataset, keys: dict[str, Any]) -> float:
    extent, shares = read_case(keys).grid.extent, []
    for name, error in true_errors(run, keys, exact(keys, run)).items():
        size = np.abs(run[name].values).reshape(run.sizes["time"], -1).mean(axis=1).max()
        shares.append(error / extent / size)
    return float(max(shares))


def hindsight(keys: dict[str, Any], accuracy: float, most: int) -> float:
    """The time of the cheapest run, over grids and tolerances, whose true error is small enough."""
    grids = sorted({4 * round(2 * 2 ** (k / 3)) for k in range(40)})
    steps = [{"scheme": "auto", "tolerance": min(k * accuracy, 0.1)} for k in (3, 1, 0.3, 0.1)]
    found: dict[int, float] = {}
    for points, (k, own) in product([n for n in grids if n <= most], enumerate([{}, *steps])):
        own = keys | own | {"points": points}
        if k not in found and true_share(imexcore.solve(**own, threads=1), keys) <= accuracy:
            found[k] = timed(**own)
    return min(found.values(), default=np.nan)


if __name__ == "__main__":
    warnings.simplefilter("ignore", imexcore.NumericsWarning)
    print("a plain run in ms, and what `verify` adds as a multiple of it")
    for keys in VERIFIED:
        plain = timed(**keys)
        added = timed(**keys, verify=True) / plain - 1
        print(
            f"  {keys['problem']:<14}{keys['points']:6}{1e3 * plain:9.1f}{added:7.1f}×", flush=True
        )
    print("`accuracy`: its points, its true error, ms, and the multiple of the best in hindsight")
    for keys, accuracies in ASKED:
        for accuracy in accuracies:
            run = imexcore.solve(**keys, accuracy=accuracy, threads=1)
            own, points = timed(**keys, accuracy=accuracy), run.attrs["points"]
            print(
                f"  {keys['problem']:<18}{accuracy:7.0e}{points:6}{true_share(run, keys):9.1e}"
                f"{1e3 * own:9.1f}{own / hindsight(keys, accuracy, points):7.1f}×",
                flush=True,
            )
