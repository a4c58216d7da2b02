"""What `imexcore plot` draws: run files against x, as maps over x and t, or in motion."""

from __future__ import annotations

import json
import logging
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import animation, colormaps
from matplotlib.figure import Figure

from imexcore.case.problem import HISTORY, HISTORY_TIME
from imexcore.case.reading import read_case
from imexcore.case.stored import spec_of
from imexcore.config import values as checked
from imexcore.exceptions import InputError, RunError, located
from imexcore.figures import labels, panels, style
from imexcore.figures.distribution import along_one_component, distribution, draw_map
from imexcore.files import write_atomically

if TYPE_CHECKING:
    import xarray as xr

Runs = Mapping[str, "xr.Dataset"]  # by the names of their files
#: What shows a frame's values, the number of its run, and that run's values at all its times.
Actor = tuple[Callable[[Any], Any], int, np.ndarray]
MAX_TIMES, MAX_FRAMES, FRAMES_A_SECOND = 7, 200, 12


def variables_of(runs: Runs, wanted: Sequence[str], *allowed: tuple[str, ...]) -> list[str]:
    """Those that have one of the `allowed` shapes, with "" for a velocity."""
    found: dict[str, int] = {}
    for run in runs.values():
        for name, q in run.data_vars.items():
            named = ("time", "x", *"y" * ("points_y" in run.attrs))
            if (shape := tuple(axis if axis in named else "" for axis in q.dims)) in allowed:
                found.setdefault(str(name), allowed.index(shape))
    if not found:
        raise InputError("no file holds a variable over `time` and `x`")
    with located("--variables"):
        return list(checked.mapping(dict.fromkeys(wanted), list(found))) or sorted(
            found, key=found.__getitem__
        )


def names_of(runs: Runs) -> list[str]:
    """What the runs differ in, or else the names of their files."""
    import pandas as pd

    rows = []
    for run in runs.values():
        case = json.loads(run.attrs["case"])
        if "solver" in case:
            case = {"scheme": case["solver"]["name"], **case["keys"], "problem": {}}
        problem, scheme = case["problem"], case["scheme"]
        own = {
            "problem": problem.get("name"),
            "scheme": scheme.get("name") if isinstance(scheme, dict) else scheme,
        }
        own |= {
            key: q
            for key, q in case.items()
            if key not in (*own, "ladder", "snapshots", "times", "start_steps")
        }
        rows.append({key: str(q) for key, q in (own | problem.get("parameters", {})).items()})
    table = pd.DataFrame(rows).dropna(axis=1)
    table = table.loc[:, table.nunique() > 1]
    if not 0 < len(table.columns) <= 3 or table.duplicated().any():
        return [labels.plain(name) for name in runs]
    return [labels.Namer(table, table.columns)(row, 99) for row in table.to_dict("records")]


def moment(t: float) -> str:
    return f"$t = {labels.power_of_ten(t)}$"


def profiles(runs: Runs, wanted: Sequence[str]) -> Figure:
    """One run at up to seven times, from light to dark; or several runs at their last times."""
    maps = [("time", "", "x")] * (len(runs) == 1)
    names = variables_of(runs, wanted, ("time", "x"), *maps, ("time",))
    with style.defaults():
        figure, titles = style.blank(1, 1), names_of(runs)
        for axes, name in zip(panels.add_panels(figure, len(names)), names, strict=True):
            axes.set(xlabel="$x$", ylabel=labels.symbol(name))
            for k, (run, title) in enumerate(zip(runs.values(), titles, strict=True)):
                if name not in run:
                    continue
                look = {"color": style.colour(k), "linestyle": ("-", "--", "-.")[k % 3]}
                look["label"] = title if len(runs) > 1 else None
                if run[name].ndim == 1:
                    history = run.get(name + HISTORY, run[name])
                    axes.plot(
                        history[HISTORY_TIME if name + HISTORY in run else "time"], history, **look
                    )
                    axes.set_xlabel("$t$")
                elif run.sizes["x"] == 1:
                    over_time(axes, run, name, look)
                elif run[name].ndim == 3:
                    _last_map(
                        axes, run, name, [str(q) for q in run.data_vars if "x" in run[q].dims]
                    )
                elif len(runs) > 1:
                    axes.plot(run["x"], run[name][-1], **look)
                    ends = {float(one["time"][-1]) for one in runs.values()}
                    axes.set_title(
                        moment(ends.pop()) if len(ends) == 1 else "at each run's last time"
                    )
                else:
                    times = np.unique(
                        np.linspace(0, run.sizes["time"] - 1, MAX_TIMES).round().astype(int)
                    )
                    for j, colour in zip(
                        times, colormaps["viridis"](np.linspace(0.8, 0, len(times))), strict=True
                    ):
                        axes.plot(
                            run["x"],
                            run[name][j],
                            color=colour,
                            label=moment(float(run["time"][j])),
                        )
        style.legend(figure)
    return figure


def over_time(axes: Any, run: xr.Dataset, name: str, look: dict[str, Any]) -> None:
    """Of a run at one point. A distribution becomes a map over the time and the velocity."""
    t, values = run["time"].values, run[name].values[..., 0]
    if values.ndim == 1:
        axes.plot(t, values, **look)
        axes.set_ylabel(labels.symbol(name))
    else:
        velocity, nodes, values = along_one_component(read_case(spec_of(run)), values.T)
        draw_map(axes, t, velocity, nodes, labels.symbol(name), values)
    axes.set_xlabel("$t$")


def _need_times(runs: Runs, what: str) -> None:
    for name, run in runs.items():
        if run.sizes["x"] == 1:
            raise InputError(f"{name} holds one point, too few for {what}; plot it over time")
        if run.sizes["time"] < 3:
            raise InputError(
                f"{name} holds {run.sizes['time']} times, too few for {what}; repeat the run with "
                "`imexcore run FILE snapshots=100 -o OTHER.nc`"
            )


def maps(runs: Runs, wanted: Sequence[str]) -> Figure:
    """A row of maps over x and t for each run. A variable has the same colours in all of them."""
    _need_times(runs, "a map")
    names, titles = variables_of(runs, wanted, ("time", "x")), names_of(runs)
    with style.defaults():
        figure = style.blank(1, 1)
        grid = iter(
            panels.add_panels(figure, len(runs) * len(names), len(names) if len(runs) > 1 else None)
        )
        for run, title in zip(runs.values(), titles, strict=True):
            for name, axes in zip(names, grid, strict=False):
                axes.set_visible(name in run)
                if name in run:
                    limits = limits_of(runs, name)
                    draw_map(
                        axes,
                        run["x"].values,
                        "t",
                        run["time"].values,
                        labels.symbol(name),
                        run[name].values,
                        limits,
                    )
                    axes.set(title=title * (len(runs) > 1), ylim=run["time"].values[[0, -1]])
    return figure


def limits_of(runs: Runs, name: str) -> tuple[float, float]:
    held = [run[name] for run in runs.values() if name in run]
    return min(float(q.min()) for q in held), max(float(q.max()) for q in held)


def scene(figure: Figure, runs: Runs, wanted: Sequence[str]) -> list[Actor]:
    """For `animate`: a panel for each variable, with a line for each run."""
    names, titles = variables_of(runs, wanted, ("time", "x")), names_of(runs)
    found: list[Actor] = []
    for axes, name in zip(panels.add_panels(figure, len(names)), names, strict=True):
        for k, run in enumerate(runs.values()):
            if name in run:
                label = titles[k] if len(runs) > 1 else None
                (line,) = axes.plot(run["x"], run[name][0], color=style.colour(k), label=label)
                found.append((line.set_ydata, k, run[name].values))
        axes.update_datalim([(0, y) for y in limits_of(runs, name)], updatex=False)
        axes.set(xlabel="$x$", ylabel=labels.symbol(name))
    style.legend(figure)
    return found


@contextmanager
def _failures_of_ffmpeg(path: Path) -> Iterator[None]:
    logger = logging.getLogger("matplotlib.animation")  # which would repeat ffmpeg's output
    logger.disabled, before = True, logger.disabled
    try:
        yield
    except (subprocess.CalledProcessError, BrokenPipeError) as error:
        said = str(getattr(error, "stderr", None) or "").strip().splitlines()[-1:]
        cause = "".join(f" ({line})" for line in said)
        raise RunError(f"{path}: ffmpeg failed{cause}; a .gif file does not need it") from None
    finally:
        logger.disabled = before


def animate(
    runs: Runs, wanted: Sequence[str], path: Path, stage: Callable[..., list[Actor]] = scene
) -> None:
    """A frame for each time that the runs share, up to 200, on fixed axes."""
    _need_times(runs, "an animation")
    first = next(iter(runs.values()))["time"].values
    apart = [np.abs(first[:, None] - run["time"].values) for run in runs.values()]
    shared = np.flatnonzero(np.all([q.min(axis=1) <= 1e-9 * np.ptp(first) for q in apart], axis=0))
    if len(shared) < 3:
        raise InputError("an animation needs runs that were saved at the same times")
    frames = shared[np.unique(np.linspace(0, len(shared) - 1, MAX_FRAMES).round().astype(int))]
    writer = {".gif": "pillow", ".mp4": "ffmpeg"}[path.suffix]
    if not animation.writers.is_available(writer):
        raise InputError(f"{path}: an .mp4 file needs the program ffmpeg; a .gif file does not")
    with style.defaults(), tempfile.TemporaryDirectory() as scratch, _failures_of_ffmpeg(path):
        actors = stage(figure := style.blank(1, 1), runs, wanted)
        clock = figure.suptitle("t = 0", fontsize="medium")
        movie = animation.writers[writer](fps=FRAMES_A_SECOND)
        with movie.saving(figure, draft := Path(scratch, f"movie{path.suffix}"), dpi=100):
            for frame in frames:
                for show, k, values in actors:
                    show(values[apart[k][frame].argmin()])
                clock.set_text(f"t = {first[frame]:#.4g}")
                movie.grab_frame()
                figure.set_layout_engine("none")
        write_atomically(path, draft.read_bytes())


def _last_map(axes: Any, run: xr.Dataset, name: str, names: list[str]) -> None:
    last, case = run.isel(time=-1), read_case(spec_of(run))
    x, t, velocity = last["x"].values, float(last["time"]), str(last[name].dims[0])
    label, values = labels.symbol(name), last[name].values
    nodes = last[velocity].values
    if np.array_equal(nodes, case.problem.quadrature[0]):  # unless some were cut away
        label, values = distribution(case, name, x, t, {q: last[q].values for q in names})
        velocity, nodes, values = along_one_component(case, values)
    draw_map(axes, x, velocity, nodes, label, values)
    axes.set_title(moment(t))
