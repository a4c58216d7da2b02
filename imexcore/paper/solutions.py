"""Figures 6-10: the solutions of Tests 2-4, each with a table of its numbers."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.config.formula import Formula
from imexcore.figures import labels, style
from imexcore.figures.panels import note_failures
from imexcore.files import write_atomically
from imexcore.paper.diagnostics import diagnostics, target_of
from imexcore.runs.reader import RunReader
from imexcore.study.cells import Cell
from imexcore.study.study import Study


@contextmanager
def _figure(study: Study, folder: Path, files: list[Path], *shape: Any) -> Iterator[Any]:
    write_atomically(files[-1], diagnostics(study, folder).to_csv(index=False))
    with style.drawing(files, *shape) as (figure, grid):
        yield grid
        style.legend(figure, columns=5)


def _groups(study: Study, *axes: str) -> list[list[Cell]]:
    """The cells that share these labels, in the config's order, with the first axis slowest."""
    groups: dict[tuple[Any, ...], list[Cell]] = {}
    for cell in study.cells:
        groups.setdefault(tuple(cell.labels[axis] for axis in axes), []).append(cell)
    firsts = list(dict.fromkeys(key[0] for key in groups))
    return [groups[key] for key in sorted(groups, key=lambda key: firsts.index(key[0]))]


def _regime(case: Case) -> str:
    alpha = (
        ""
        if isinstance(case.alpha, Formula)
        else rf",\ \alpha = {Fraction(case.alpha).limit_denominator(20)}"
    )
    return rf"$\varepsilon = {labels.power_of_ten(case.epsilon)}{alpha},\ T = {case.final_time:g}$"


def _panel(axes: Any, study: Study, cells: list[Cell], folder: Path, q: str, title: str) -> None:
    read, failures = RunReader(folder), []
    schemes = list(dict.fromkeys(cell.labels["scheme"] for cell in study.cells))
    reference, target = cells[0].reference, target_of(cells[0], read)
    if q == "u" and target is not None and target[0] != "reference":
        axes.plot(*target[1:], color="black", lw=0.9, label=f"exact limit ({target[0]})")
    elif isinstance(reference, Case) and not isinstance(run := read(reference), str):
        axes.plot(run.x, run.fields[q], color="#999999", lw=1.4, label="reference run")
    for cell in cells:
        name, run = cell.case.scheme.name, read(cell.case)
        if isinstance(run, str):
            failures.append((name, run))
            continue
        if cell is cells[0]:
            axes.plot(run.x, run.first[q], ":", color=style.GREY, label="initial data")
        k = schemes.index(name)
        look = {
            "color": style.COLOURS[k % 7],
            "marker": "o+x"[k % 3],
            "ms": 3.4,
            "mfc": "none",
            "mew": 0.7,
        }
        axes.plot(
            run.x, run.fields[q], linestyle="none", label=f"IMEX-{labels.plain(name)}", **look
        )
    axes.set(xlabel="$x$", ylabel=f"${q}$", title=title, xlim=cells[0].case.problem.domain)
    note_failures(axes, failures)


def _riemann(study: Study, folder: Path, files: list[Path], rows: str) -> None:
    with _figure(study, folder, files, 2, 2) as grid:
        for axes, cells in zip(grid.flat, _groups(study, rows, "epsilon"), strict=False):
            case = cells[0].case
            _panel(axes, study, cells, folder, "u", f"AP-{case.formulation}, {_regime(case)}")


def figure6(study: Study, folder: Path, files: list[Path]) -> None:
    _riemann(study, folder, files, "formulation")


def figure7(study: Study, folder: Path, files: list[Path]) -> None:
    with _figure(study, folder, files, 1, 2) as grid:
        for axes, cells in zip(grid.flat, _groups(study, "formulation"), strict=False):
            case = cells[0].case
            step = r"\Delta x^2" if case.formulation == "explicit" else r"\Delta x"
            _panel(
                axes,
                study,
                cells,
                folder,
                "u",
                rf"AP-{case.formulation}, $\Delta t \sim {step}$, {_regime(case)}",
            )


def figure8(study: Study, folder: Path, files: list[Path]) -> None:
    _riemann(study, folder, files, "alpha")


def figure9(study: Study, folder: Path, files: list[Path]) -> None:
    with _figure(study, folder, files, 2, 3, (2.9, 2.4)) as grid:
        for column, cells in zip(grid.T, _groups(study, "epsilon"), strict=False):
            for axes, q in zip(column, "uv", strict=True):
                _panel(axes, study, cells, folder, q, _regime(cells[0].case) if q == "u" else "")


def figure10(study: Study, folder: Path, files: list[Path]) -> None:
    with _figure(study, folder, files, 2, 3, (2.9, 2.4)) as grid:
        for row, cells in zip(grid, _groups(study, "problem"), strict=False):
            case = cells[0].case
            x = np.linspace(*case.problem.domain, 500)
            row[0].plot(x, case.alpha_at(x) + 0 * x, color="black")
            row[0].set(xlabel="$x$", ylabel=r"$\alpha$", xlim=case.problem.domain)
            for axes, q in zip(row[1:], "uv", strict=True):
                _panel(axes, study, cells, folder, q, _regime(case))
