"""A study's outputs that plot its solutions: profiles, quantities over time, and statistics."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from imexcore.case.case import Case
from imexcore.figures import curves, panels, style
from imexcore.figures.distribution import distribution
from imexcore.figures.outputs import finest_rows, norm_of
from imexcore.files import replacing, write_atomically
from imexcore.runs.reader import RunReader
from imexcore.runs.store import Stored
from imexcore.study.cells import Ladder
from imexcore.study.published import Published
from imexcore.study.study import Study
from imexcore.tables import envelopes, gather, ladders
from imexcore.tables.columns import FAMILY
from imexcore.tables.references import reference_of
from imexcore.tables.statistics import settings_of, statistics
from imexcore.tables.tally import read_summary

Row = dict[str, Any]
_OWN = ("curve", "value", "low", "high", "velocity", "over", "scaled")


def _publish(study: Study, rows: list[Row], coordinate: str, files: list[Path]) -> None:
    wanted = study.look["figures"].get("variables", ())
    rows = [row for row in rows if row["variable"] in wanted] or rows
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
    for ladder in shown:
        labels, case = ladder[-1].labels, ladder[-1].case
        if isinstance(run := read(case), str):
            names = case.variables if coordinate == "x" else dict(case.problem.quantities)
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
                rows += _backdrops(study, ladder, run, read)
    return [*rows, *bands]


def _maps(study: Study, labels: Mapping[str, Any], case: Case, run: Stored) -> Iterator[Row]:
    for name, q in run.fields.items():
        if q.ndim == 2 and case.problem.velocities:
            label, values = distribution(case, name, run.x, case.final_time, run.fields)
            x, nodes = np.meshgrid(run.x, case.problem.quadrature[0])
            own = {
                "over": case.problem.velocities.name,
                "x": x.ravel(),
                "velocity": nodes.ravel(),
                "value": values.ravel(),
            }
            yield _head(study, labels, name, label) | own


def _backdrops(study: Study, ladder: Ladder, run: Stored, read: RunReader) -> Iterator[Row]:
    cell, reference = ladder[-1], reference_of(study, ladder, len(ladder) - 1)
    other = read(reference) if isinstance(reference, Case) else None
    for name in (name for name, q in run.fields.items() if q.ndim == 1):
        found = {"initial": (run.x, run.first[name])}
        if isinstance(reference, dict) and name in reference:
            found["independent" if cell.reference == "independent" else "exact"] = (
                run.x,
                reference[name],
            )
        elif isinstance(reference, Published) and name in reference.fields:
            found["reference"] = reference.points(cell.case, name)
        elif isinstance(other, Stored) and name in other.fields:
            found["reference"] = other.x, other.fields[name]
        for curve, (x, values) in found.items():
            yield _head(study, cell.labels, name, curve) | {"x": x, "value": values}


def profiles(study: Study, folder: Path, files: list[Path]) -> None:
    _publish(study, _finest_curves(study, folder, "x"), "x", files)


def quantities(study: Study, folder: Path, files: list[Path]) -> None:
    gather.join(study, folder, ["richardson"])
    _publish(study, _finest_curves(study, folder, "t"), "t", files)


def bands(study: Study, folder: Path, files: list[Path]) -> None:
    """The mean and one deviation to each side, on the finest runs at their last time."""
    found = statistics(study, folder)
    write_atomically(files[-1], bytes(found.to_netcdf(engine="scipy")))
    keys = {
        key: f"{key}_setting" if f"{key}_setting" in found.coords else key
        for key in settings_of(study)
    }
    levels = [np.atleast_1d(found[name].values).tolist() for name in keys.values()]
    rows: dict[tuple[Any, ...], Row] = {}
    for values in product(*levels):
        labels = dict(zip(keys, values, strict=True))
        own = found.sel({name: labels[key] for key, name in keys.items() if name in found.dims})
        ladder = tuple(label for key, label in labels.items() if key not in study.along)
        for name, mean in own.data_vars.items():
            variable = str(name).removesuffix("_mean")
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
