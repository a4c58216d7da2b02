"""The cost of a step in two dimensions. Name the parts to run, or none for all of them."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from typing import Any

from benchmarks.steps import step_timer
from benchmarks.timing import best_of
from imexcore.case.reading import read_case

SQUARE = {"domain": {"x": [0, 1], "y": [0, 1]}, "define": {"phase": "2*pi*(x + y)"}}
WAVE = {"problem": "oblique-wave", **SQUARE}
SHORT = {"scheme": "BDF3", "start_substeps": 1}
#: The vortex's equations on a line, with a smooth wave.
GAS = {
    "problem": "shock-tube",
    "boundary": "periodic",
    "conserved": {
        "rho": {"initial": "1 + sin(2*pi*x)/5"},
        "m": {"initial": "rho"},
        "E": {"initial": 3},
    },
}


def explicit() -> None:
    print("ns a step for each unknown and point: on 256², and over that on a line")
    pairs: dict[str, tuple[dict[str, Any], ...]] = {
        "linear model": (WAVE, {"problem": "linear-wave"}),
        "Euler": ({"problem": "vortex"}, GAS),
    }
    for name, (plane, line) in pairs.items():
        cases = {"plane": (256, plane), 1024: (1024, line), 256**2: (256**2, line)}
        costs = best_of(
            {
                key: step_timer(n, formulation="explicit", **SHORT, **own)
                for key, (n, own) in cases.items()
            }
        )
        each = {key: cost / read_case(cases[key][1]).width for key, cost in costs.items()}
        ratios = (f"{each['plane'] / each[n]:6.2f}× of {n:,} points" for n in (256**2, 1024))
        print(f"  {name:<14}{each['plane']:6.1f}", *ratios, flush=True)


def implicit() -> None:
    print("ns a step for each point, at Δt = Δx/20 in the diffusive limit: on 128², and on 1,024²")
    cases: dict[str, dict[str, Any]] = {
        "periodic": WAVE,
        "between walls": WAVE | {"boundary": "wall", "gamma_x": 0, "gamma_y": 0},
    }
    for name, keys in cases.items():
        timers = {n: step_timer(n, dt=0.05 / n, epsilon=1e-8, **SHORT, **keys) for n in (128, 1024)}
        small, large = best_of(timers).values()
        print(f"  {name:<14}{small:7.1f}{large:7.1f}{large / small:6.2f}×", flush=True)


def threads() -> None:
    print("ns a step for each point on 512², by the wall clock: one thread, and two")
    cases: dict[str, dict[str, Any]] = {
        "Euler, smooth": {"problem": "vortex"},
        "Euler, shocks": {"problem": "quadrants"},
        "linear model": WAVE | {"formulation": "explicit"},
        "implicit": WAVE,
    }
    for name, keys in cases.items():
        one, two = best_of({n: step_timer(512, n, **SHORT, **keys) for n in (1, 2)}).values()
        print(f"  {name:<14}{one:7.1f}{two:7.1f}{one / two:6.2f}×", flush=True)


def memory() -> None:
    """It must come first, since a child counts the peak of this process as its own."""
    print("peak memory of `imexcore run` on 1,024², with default settings")
    for name in ("vortex", "quadrants"):
        words = ["run", f"problem={name}", "points=1024", "final_time=1e-4", "-o", "plane.nc"]
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "imexcore", *words]
            process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        print(f"  {name:<14}{usage.ru_maxrss * 1024 / 1e6:7.0f} MB", flush=True)


PARTS = {part.__name__: part for part in (memory, explicit, implicit, threads)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
