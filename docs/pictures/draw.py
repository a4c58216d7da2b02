"""Draw the pictures of docs/gallery.md from its own examples, and the README's: `make gallery`."""

from __future__ import annotations

import contextlib
import re
import shlex
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from PIL import Image

import imexcore
from imexcore.case.case import Case
from imexcore.case.reading import read_case
from imexcore.cli import main
from imexcore.data.grid import positions
from imexcore.figures import labels, style
from imexcore.figures.distribution import along_one_component, distribution, draw_map
from imexcore.figures.runs import over_time
from imexcore.figures.sheet import BACKDROP, epsilon_label
from imexcore.reference.catalogue import known_solution
from imexcore.reference.exact import exact_solution

FOLDER = Path(__file__).resolve().parent
GALLERY = FOLDER.parent / "gallery.md"
#: The variables to draw, where they are not the first three.
SHOWN = {
    "sod": ("rho", "velocity", "pressure"),
    **dict.fromkeys(
        ("shock-tube", "shu-osher", "blast-waves", "sedov"), ("rho", "velocity", "pressure")
    ),
    "lake": ("h", "wave"),
    "landau": ("density", "E", "f"),
    "slab-transport": ("rho", "current", "g"),
    "su-olson": ("U", "V", "psi"),
    "plane-source": ("phi", "psi"),
    "reed": ("phi", "psi"),
    "bgk": ("rho", "temperature", "f"),
    "bgk-riemann": ("rho", "temperature", "f"),
    **dict.fromkeys(("bkw", "bkw-3"), ("fourth_moment", "f")),
    **dict.fromkeys(("couette", "poiseuille"), ("velocity", "h")),
    **dict.fromkeys(("milne", "critical-sphere"), ("phi", "psi")),
    "heat-flow": ("temperature", "g"),
    "cloud": ("intensity", "I"),
    "high-field": ("rho", "f"),
    "boltzmann-tube": ("rho", "m", "f"),
    "sedov-sphere": ("rho", "velocity", "pressure"),
    "oblique-wave": ("u", "v"),
    "barenblatt-2d": ("u", "v"),
    "vortex": ("rho", "m"),
    "quadrants": ("rho", "pressure"),
    "gresho": ("n", "speed"),
    "line-source": ("phi",),
}


def examples() -> list[list[str]]:
    """The words of each command in the gallery's shell blocks, without `imexcore`."""
    blocks = re.findall(r"^```sh\n(.*?)^```", GALLERY.read_text(encoding="utf-8"), re.M | re.S)
    return [shlex.split(line)[1:] for block in blocks for line in block.splitlines()]


def run_examples(folder: Path) -> dict[str, xr.Dataset]:
    """Run them all in this folder. Returns each problem's run."""
    with contextlib.chdir(folder):
        for words in examples():
            if main(words):
                raise SystemExit(f"failed: imexcore {shlex.join(words)}")
    return {path.stem: xr.load_dataset(path) for path in sorted(folder.glob("*.nc"))}


def _case(run: xr.Dataset) -> Case:
    return read_case(imexcore.stored_case(run))


def _reference(run: xr.Dataset) -> dict[str, np.ndarray]:
    case = _case(run)
    if known := known_solution(case):
        return known(*(q[:, 0] for q in positions(case.grid.coordinates).values()))
    exact = exact_solution(case)
    return {name: q[:, 0] for name, q in exact(case.final_time).items()} if exact else {}


def _map(axes: Any, run: xr.Dataset, name: str) -> None:
    case, x = _case(run), run["x"].values
    fields = {str(q): run[q].values[-1] for q in run.data_vars}
    label, values = distribution(case, name, x, case.final_time, fields)
    velocity, nodes, values = along_one_component(case, values)
    draw_map(axes, x, velocity, nodes, label, values)


def _shrink(path: Path) -> None:
    """A palette makes the file a third of the size."""
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(path, optimize=True)


def _plane(axes: Any, q: xr.DataArray) -> None:
    draw_map(axes, q["x"].values, "y", q["y"].values, labels.symbol(str(q.name)), q.values[-1])


def _profile(axes: Any, q: xr.DataArray, reference: np.ndarray | None) -> None:
    """On a plane, the cut through the middle."""
    if "y" in q.dims:
        middle, shape = q.sizes["y"] // 2, q.shape[1:]
        q, reference = q[:, middle], None if reference is None else reference.reshape(shape)[middle]
    if reference is not None:
        axes.plot(q["x"], reference, **BACKDROP)
    axes.plot(q["x"], q[-1], color=style.COLOURS[0])
    if np.ptp(q.values[0]) < 3 * np.ptp(q.values[-1]):  # or it would dwarf the rest
        axes.plot(q["x"], q[0], ":", color=style.GREY)
    axes.set(xlabel="$x$", ylabel=labels.symbol(str(q.name)))


def picture(run: xr.Dataset, path: Path) -> None:
    names, reference = SHOWN.get(path.stem, list(map(str, run.data_vars))[:3]), _reference(run)
    columns, size = (len(names) + 1, (2.6, 1.9)) if "y" in run.dims else (len(names), (2.3, 1.35))
    with style.drawing([path], 1, columns, size) as (_, grid):
        for axes, name in zip(grid.flat, names, strict=False):
            if "y" in run.dims:
                _plane(axes, run[name])
            elif run.sizes["x"] == 1:
                over_time(axes, run, name, {"color": style.COLOURS[0]})
            elif run[name].ndim == 3:
                _map(axes, run, name)
            else:
                _profile(axes, run[name], reference.get(name))
        if path.stem == "boundary-layer":
            grid.flat[0].set_xscale("log")
        if "y" in run.dims:
            _profile(grid.flat[-1], run[names[0]], reference.get(names[0]))
    _shrink(path)


def _orders(axes: Any) -> None:
    grids = [32, 64, 128, 256]
    for k, scheme in enumerate(("BDF2", "BDF3", "BDF5")):
        for epsilon in (1, 1e-8):
            keys = {"problem": "broadwell", "scheme": scheme, "epsilon": epsilon, "ladder": grids}
            runs = [imexcore.solve(points=n, **keys) for n in grids]
            errors = [20 * np.abs(run["z"][-1] - _reference(run)["z"]).mean() for run in runs]
            label = scheme if epsilon == 1 else None
            axes.loglog(grids, errors, label=label, **style.line(k, dashed=epsilon < 1))
    axes.plot([], [], "-", color=style.GREY, label=epsilon_label(1))
    axes.plot([], [], "--", color=style.GREY, label=epsilon_label(1e-8))
    axes.set_xticks(grids, map(str, grids))
    axes.minorticks_off()
    axes.set(xlabel="grid points", ylabel="$L^1$ error in $z$")
    axes.set_title("Broadwell's gas: one order, stiff or not")
    axes.legend(fontsize=8, loc="lower left", ncols=2, columnspacing=1, borderaxespad=0)
    axes.set_ylim(bottom=axes.get_ylim()[0] / 10)


def readme(path: Path) -> None:
    keys = {"problem": "bgk-riemann", "points": 400}
    keys["velocities"] = {"v": {"uniform": 192, "range": [-7, 7]}}
    runs = {epsilon: imexcore.solve(epsilon=epsilon, **keys) for epsilon in (1e4, 0.01, 1e-8)}
    with style.drawing([path], 1, 3, (3.3, 2.4)) as (_, grid):
        tube, orders, plane = grid.flat
        for colour, (epsilon, run) in zip(style.COLOURS, runs.items(), strict=False):
            tube.plot(run["x"], run["temperature"][-1], color=colour, label=epsilon_label(epsilon))
            if reference := _reference(run):
                tube.plot(run["x"], reference["temperature"], **BACKDROP)
        tube.plot([], [], label="exact limits", **BACKDROP)
        tube.set(xlabel="$x$", ylabel="temperature", title="A BGK shock tube, rarefied to fluid")
        tube.legend(fontsize=8, loc="upper left")
        _orders(orders)
        _plane(plane, imexcore.solve(problem="quadrants", points=320)["rho"])
        plane.set_title("Four shocks on a plane")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for problem, result in run_examples(Path(scratch)).items():
            picture(result, FOLDER / f"{problem}.png")
    readme(FOLDER / "readme.png")
