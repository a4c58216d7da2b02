"""A study's outputs that plot its solutions: profiles, quantities over time, and statistics."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from imexcore.case.case import Case
from imexcore.data.planes import onto
from imexcore.figures import curves, panels, style
from imexcore.figures.distribution import along_one_component, distribution
from imexcore.figures.labels import symbol
from imexcore.figures.outputs import finest_rows, norm_of
from imexcore.files import replacing, write_atomically
from imexcore.outside.cases import Task
from imexcore.runs.reader import RunReader
from imexcore.runs.store import Stored
from imexcore.study.cells import Ladder, as_it_ran
from imexcore.study.published import Published
from imexcore.study.study import Study
from imexcore.tables import envelopes, gather, ladders, outside
from imexcore.tables.columns import FAMILY
from imexcore.tables.references import reference_of
from imexcore.tables.statistics import settings_of, statistics
from imexcore.tables.tally import read_summary

Row = dict[str, Any]
_OWN = ("curve", "value", "low", "high", "velocity", "y", "over", "scaled")
MAP_POINTS = 200  # the most along each axis of a plane's map


def _publish(study: Study, rows: list[Row], coordinate: str, files: list[Path]) -> None:
    wanted = study.look["figures"].get("variables", ())
    rows = [row for row in rows if row["variable"].split()[0] in wanted] or rows
    for kept in (rows[0]["variable"].split()[0], "") if any("y" in row for row in rows) else ():
        if panels.is_large(pd.DataFrame(rows)):  # then the maps go, and the first variable's last
            rows = [row for row in rows if "y" not in row or row["variable"].split()[0] == kept]
    if not rows:
        with style.panels() as (figure, grid):
            panels.note_nothing(grid[0, 0], "nothing to show")
        table = pd.DataFrame(columns=["variable", "curve", coordinate, "value"])
    else:
        table = pd.DataFrame(rows)
        table = table.assign(**{name: None for name in (coordinate, "value") if name not in table})
        figure = curves.curves(table)
    style.save(figure, files)
    with replacing(files[2]) as stream:
        stream.writelines(text.encode() for text in curves.as_csv(table))


def _head(study: Study, labels: Mapping[str, Any], variable: str, curve: str) -> Row:
    axes = {f"{key} (key)" if key in _OWN else key: label for key, label in labels.items()}
    return axes | {"variable": variable, "curve": curve, "refine": " ".join(study.along)}


def _shown(study: Study, folder: Path, coordinate: str) -> tuple[list[Ladder], list[Row]]:
    """Every ladder; or for a large study the worst, and the range that all of them cover."""
    finest, large = finest_rows(study, folder)
    if not large:
        return list(study.ladders), []
    worst = list(study.ladders_of(ladders.worst(finest, norm_of(study))[FAMILY].unique()))
    bands = []
    for (own, problem, name), span, low, high in read_summary(folder)["envelopes"]:
        if own == coordinate:
            labels = {key: problem if key == "problem" else None for key in study.axes}
            left, right = span or (0, 1)
            band = {
                coordinate: left + (right - left) * envelopes.SHARES,
                "low": np.array(low),
                "high": np.array(high),
            }
            bands.append(_head(study, labels, name, curves.RANGE) | band | {"scaled": not span})
    return worst, bands


def _finest_curves(study: Study, folder: Path, coordinate: str) -> list[Row]:
    (shown, bands), read, rows = _shown(study, folder, coordinate), RunReader(folder), []
    scaled = {band["variable"] for band in bands if band["scaled"]}
    compared = set()
    for ladder in (as_it_ran(asked, read) for asked in shown):
        labels, case = ladder[-1].labels, ladder[-1].task
        if isinstance(run := read(case), str):
            quantities = dict(case.problem.quantities) if isinstance(case, Case) else {}
            names = (case.variables or ["u"]) if coordinate == "x" else quantities
            rows += [
                _head(study, labels, name, curves.COMPUTED) | {"reason": run} for name in names
            ]
            continue
        for own, name, (left, right), x, q in envelopes.curves_of(case, run):
            if own == coordinate:
                x = (x - left) / (right - left) if name in scaled else x
                rows.append(_head(study, labels, name, curves.COMPUTED) | {own: x, "value": q})
        if coordinate == "x" and not bands:
            rows += _maps(study, labels, case, run)
            setting = tuple(
                q for key, q in labels.items() if key not in (*ladders.METHOD, *study.along)
            )
            if setting not in compared:  # the methods share these
                compared.add(setting)
                draw = _outside_backdrops if outside.concerns(ladder[-1]) else _backdrops
                rows += draw(study, ladder, run, read)
    return [*rows, *bands]


def _plane(x: np.ndarray, y: np.ndarray, q: np.ndarray) -> Row:
    along_x, along_y = (slice(None, None, -(-len(own) // MAP_POINTS)) for own in (x, y))
    places = (own.ravel() for own in np.meshgrid(x[along_x], y[along_y]))
    values = q.reshape(len(y), len(x))[along_y, along_x].ravel()
    return dict(zip("xy", places, strict=True)) | {"over": "y", "value": values}


def _maps(study: Study, labels: Mapping[str, Any], case: Task, run: Stored) -> Iterator[Row]:
    for name, q in run.fields.items():
        if run.y is not None:
            if q.ndim == 1:
                yield _head(study, labels, f"{name} map", symbol(name)) | _plane(run.x, run.y, q)
        elif (
            isinstance(case, Case)
            and q.ndim == 2
            and case.problem.velocities
            and case.problem.velocities.rule != "sphere"
            and case.points > 1
        ):
            label, values = distribution(case, name, run.x, case.final_time, run.fields)
            velocity, line, values = along_one_component(case, values)
            x, nodes = np.meshgrid(run.x, line)
            own = {
                "over": velocity,
                "x": x.ravel(),
                "velocity": nodes.ravel(),
                "value": values.ravel(),
            }
            yield _head(study, labels, name, label) | own


def _backdrops(study: Study, ladder: Ladder, run: Stored, read: RunReader) -> Iterator[Row]:
    cell, reference = ladder[-1], reference_of(study, ladder, len(ladder) - 1)
    other, grid = read(reference) if isinstance(reference, Case) else None, cell.case.grid
    for name in (name for name, q in run.fields.items() if q.ndim == 1):
        found = {"initial": (run.x, grid.cut(run.first[name]))}
        if isinstance(reference, dict) and name in reference:
            found["independent" if cell.reference == "independent" else "exact"] = (
                run.x,
                grid.cut(reference[name]),
            )
        elif isinstance(reference, Published) and name in reference.fields:
            found["reference"] = (
                (run.x, grid.cut(onto(reference.fields[name], grid)))
                if cell.case.problem.cross
                else reference.points(cell.case, name)
            )
        elif isinstance(reference, Case) and isinstance(other, Stored) and name in other.fields:
            found["reference"] = other.x, reference.grid.cut(other.fields[name])
        for curve, (x, values) in found.items():
            yield _head(study, cell.labels, name, curve) | {"x": x, "value": values}


def _outside_backdrops(study: Study, ladder: Ladder, run: Stored, read: RunReader) -> Iterator[Row]:
    cell = ladder[-1]
    other = read(cell.reference) if isinstance(cell.reference, Task) else None
    for name in run.fields if not isinstance(other, str) else ():
        assert not isinstance(other, str)
        found = outside.profiles_of(cell, run, other, name)
        if found and name in found.fields and len(found.coordinates) == 1:
            kinds = {"auto": "exact", "exact": "exact", "independent": "independent"}
            curve = (
                kinds.get(cell.reference, "") if isinstance(cell.reference, str) else "reference"
            )
            line = {"x": found.coordinates[0], "value": found.fields[name]}
            yield _head(study, cell.labels, name, curve) | line


def profiles(study: Study, folder: Path, files: list[Path]) -> None:
    _publish(study, _finest_curves(study, folder, "x"), "x", files)


def quantities(study: Study, folder: Path, files: list[Path]) -> None:
    gather.join(study, folder, ["richardson"])
    _publish(study, _finest_curves(study, folder, "t"), "t", files)


def bands(study: Study, folder: Path, files: list[Path]) -> None:
    """The mean and one deviation to each side, on the finest runs at their last time.

    On a plane, each of the two is a map.
    """
    found = statistics(study, folder)
    write_atomically(files[-1], bytes(found.to_netcdf(engine="scipy")))
    keys = {
        key: f"{key}_setting" if f"{key}_setting" in found.coords else key
        for key in settings_of(study)
    }
    rows: dict[tuple[Any, ...], Row] = {}
    planes = study.keys.has_solver or any(case.problem.cross for case in study.sample_cases)
    for place in np.ndindex(found["complete"].shape):
        own = found.isel(dict(zip(found["complete"].dims, place, strict=True)))
        labels = {key: own[name].item() for key, name in keys.items()}
        ladder = tuple(label for key, label in labels.items() if key not in study.along)
        for name, mean in own.data_vars.items():
            variable = str(name).removesuffix("_mean")
            if variable != name and mean.dims == ("time", "y", "x") and planes:
                for what in ("mean", "std") if mean.notnull().any() else ():
                    q = own[f"{variable}_{what}"]
                    for axis in q.dims:
                        q = q.dropna(axis, how="all")
                    head = _head(
                        study, labels, f"{variable} {what}", f"{what} of {symbol(variable)}"
                    )
                    rows[*ladder, variable, what] = head | _plane(
                        q.x.values, q.y.values, q.values[-1]
                    )
            if variable != name and mean.dims == ("time", "x"):
                row, known = _head(study, labels, variable, curves.COMPUTED), mean.notnull().values
                if known.any():
                    last = np.flatnonzero(known.any(axis=1))[-1]
                    q, spread = (
                        own[key].values[last, known[last]] for key in (name, f"{variable}_std")
                    )
                    rows[*ladder, variable] = row | {
                        "x": own["x"].values[known[last]],
                        "value": q,
                        "low": q - spread,
                        "high": q + spread,
                    }
                elif not own["complete"]:
                    rows.setdefault(
                        (*ladder, variable), row | {"reason": "a run failed or was excluded"}
                    )
    _publish(study, list(rows.values()), "x", files)
