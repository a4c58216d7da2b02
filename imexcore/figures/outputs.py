"""A study's outputs that plot its errors: each picks its rows, and saves them beside the figure."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from imexcore.case.schemes import RungeKutta
from imexcore.figures import convergence, labels, panels, rates, style
from imexcore.files import write_atomically
from imexcore.study.study import Study
from imexcore.tables import ladders
from imexcore.tables.columns import FAMILY
from imexcore.tables.orders import TOLERANCE
from imexcore.tables.results import read_chunks

MAX_LADDERS = panels.MAX_PANELS * panels.MAX_LINES


def publish(figure: Figure, table: pd.DataFrame, files: list[Path]) -> None:
    style.save(figure, files)
    write_atomically(files[2], table.drop(columns=FAMILY, errors="ignore").to_csv(index=False))


def norm_of(study: Study) -> str:
    return str(study.look["figures"].get("norm", "l1"))


def _chunks(study: Study, path: Path) -> Any:
    """Of the variables that the figures are to show."""
    wanted = study.look["figures"].get("variables")
    for chunk in read_chunks(path, study):
        yield chunk[chunk["variable"].isin(wanted)] if wanted else chunk


def read_whole(study: Study, path: Path) -> pd.DataFrame:
    return pd.concat(_chunks(study, path))


def finest_rows(study: Study, folder: Path) -> tuple[pd.DataFrame, bool]:
    """Those of every ladder, or of a large study only those that tell; and whether it is large."""
    if len(study.layout) <= MAX_LADDERS:
        rows = read_whole(study, folder / "finest.csv")
        return rows, panels.is_large(rows)
    kept: list[pd.DataFrame] = []
    for chunk in _chunks(study, folder / "finest.csv"):
        kept = [ladders.telling(pd.concat([*kept, chunk]), norm_of(study))]
    return kept[0], True


def error_plot(
    against: str | None,
    study: Study,
    folder: Path,
    files: list[Path],
    more: Callable[[pd.DataFrame], pd.DataFrame] = pd.DataFrame,
) -> None:
    """`more` adds columns to the rows of errors.csv."""
    (finest, large), norm = finest_rows(study, folder), norm_of(study)
    if not large:
        table = more(read_whole(study, folder / "errors.csv"))
        publish(convergence.convergence(table, norm, against=against), table, files)
        return
    finest = ladders.telling(finest, norm)
    worst, keys = ladders.worst(finest, norm), [*ladders.ladder_keys(finest), "variable"]
    chunks = _chunks(study, folder / "errors.csv")
    drawn = more(pd.concat(chunk.merge(worst[keys], on=keys) for chunk in chunks))
    table = pd.concat([finest.drop(worst.index), drawn])[drawn.columns]
    order = {key: k for k, key in enumerate(ladders.groups(finest, keys))}
    table = table.iloc[
        np.argsort([order[key] for key in table[keys].itertuples(index=False)], kind="stable")
    ]
    publish(convergence.overview(table, norm, against=against), table, files)


errors = partial(error_plot, None)
work_steps = partial(error_plot, "steps")
work_evaluations = partial(error_plot, "evaluations")


def lowest_rates(study: Study, folder: Path, files: list[Path]) -> None:
    finest = read_whole(study, folder / "finest.csv")
    publish(rates.rates(finest, norm_of(study)), finest, files)


def rate_map(study: Study, folder: Path, files: list[Path]) -> None:
    """The last file says how many rates there are, and fall short, by start, scheme and
    variable.
    """
    finest = read_whole(study, folder / "finest.csv")
    publish(rates.rate_map(finest, norm_of(study)), finest, files)
    rated = finest.dropna(subset="rate")
    rated = rated.assign(short=rated["rate"] < rated["expected_order"] - TOLERANCE)
    keys = [axis for axis in ("start", "scheme") if axis in study.axes]
    measures = {"rates": ("rate", "size"), "short": ("short", "sum"), "lowest": ("rate", "min")}
    summary = rated.groupby([*keys, "variable"], sort=False).agg(**measures).reset_index()
    write_atomically(files[-1], summary.to_csv(index=False))


def multistep_vs_rk(study: Study, folder: Path, files: list[Path]) -> None:
    """The schemes that share the order of a Runge-Kutta scheme, compared on what relaxes."""
    cases = [ladder[0].case for ladder in study.sample]
    schemes: dict[str, Any] = {case.scheme.name: case.scheme for case in cases}
    schemes |= {str(q.label): q.value for q in study.layout.levels.get("scheme", ())}
    pairs = [name for name, scheme in schemes.items() if isinstance(scheme, RungeKutta)]
    orders = {schemes[name].order for name in pairs}
    names = [
        name
        for name, scheme in schemes.items()
        if not orders or getattr(scheme, "order", 0) in orders
    ]
    saved = {q for case in cases for q in case.variables}
    relaxing = {q.name for case in cases for q in case.problem.unknowns if q.relaxing}
    compared = sorted(saved & relaxing or saved)
    what = ", ".join(map(labels.symbol, compared)) if len(compared) <= 3 else "the variables"
    rows = pd.concat(read_chunks(folder / "finest.csv", study)).dropna(subset="rate")
    rows = rows[rows["variable"].isin(compared) & rows["scheme"].isin(names)]
    if "start" in study.axes and (rows["start"] == "graded").any():
        rows = rows[rows["start"] == "graded"]
    by = [rows[axis] for axis in ("formulation", "scheme", "epsilon")]
    table = pd.DataFrame(
        {
            "lowest_rate": rows["rate"].groupby(by).min(),
            "typical_error": np.exp(np.log(rows["l1_error"]).groupby(by).mean()),
        }
    ).reset_index()
    publish(rates.rivals(table, what, pairs), table, files)
