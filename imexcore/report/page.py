"""Gather what the template shows. The template escapes all of it."""

from __future__ import annotations

import base64
import re
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from imexcore.exceptions import InputError
from imexcore.files import write_atomically
from imexcore.paper import comparison as paper
from imexcore.paper.departures import DEPARTURES
from imexcore.report import methods
from imexcore.report.equations import equations
from imexcore.report.settings import MAX_VALUES, settings
from imexcore.runs.contents import numerics_digest
from imexcore.study.study import Study
from imexcore.tables import ladders, notation
from imexcore.tables.layout import sheet_of
from imexcore.tables.orders import TOLERANCE
from imexcore.tables.provenance import versions
from imexcore.tables.results import read_chunks
from imexcore.tables.tally import read_summary
from imexcore.tables.writers import DIGITS, as_text

#: A study's output: its name, caption and files.
Exhibit = tuple[str, str, list[Path]]
MAX_ROWS = 400


def write_report(parts: list[tuple[Study, list[Exhibit]]], results: Path, path: Path) -> None:
    sections = [_section(study, exhibits, results / study.name) for study, exhibits in parts]
    sections.sort(
        key=lambda section: min(
            (f["number"] for f in section["figures"] if f["number"]), default=99
        )
    )
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["cell"] = _cell
    is_paper = any(s["comparison"] or any(f["number"] for f in s["figures"]) for s in sections)
    page = environment.get_template("page.html").render(
        sections=sections,
        tolerance=TOLERANCE,
        departures=DEPARTURES if is_paper else (),
        versions={**versions(), "numerics fingerprint": numerics_digest()},
    )
    write_atomically(path, page)


def _section(study: Study, exhibits: list[Exhibit], folder: Path) -> dict[str, Any]:
    summary, names = read_summary(folder), [name for name, _, _ in exhibits]
    figures = [_figure(*exhibit) for exhibit in exhibits if exhibit[2][0].suffix == ".png"]
    own_numbers = "paper-tables" in names or any(figure["numbers"] for figure in figures)
    rates, counts = [q for entry in summary["ranges"] for q in entry["rates"]], summary["counts"]

    def listed(key: str, *columns: str) -> dict[str, Any] | None:
        found = {"columns": [*study.axes, *columns], "rows": summary[key], "total": counts[key]}
        return found if counts[key] else None

    return {
        "study": study,
        "runs": counts["runs"],
        "failed": counts["failures"],
        "rates": [min(rates), max(rates)] if rates else None,
        "judged": 0 if own_numbers else counts["judged"],
        "short": listed("short", "variable", "rate", "expected"),
        "equations": _equations(study),
        "settings": settings(study),
        "method": _method(folder),
        "figures": figures,
        "comparison": _comparison(folder) if "paper-tables" in names else None,
        "errors": [] if own_numbers else _error_tables(study, folder),
        "richardson": _richardson(study, folder)
        if {"quantities", "richardson"} & {*names}
        else None,
        "failures": listed("failed", "reason"),
        "warnings": listed("warned", "warnings"),
    }


def _method(folder: Path) -> methods.Paragraph | None:
    """None if no run has finished, or all were kept from a release that recorded no method."""
    try:
        return methods.of_a_study(folder)
    except InputError:
        return None


def _figure(name: str, caption: str, files: list[Path]) -> dict[str, Any]:
    number = re.fullmatch(r"figure(\d+)", name)
    numbers = (
        _table(pd.read_csv(files[-1]).drop(columns="dt_rule"))
        if number and len(files) > 3
        else None
    )
    image = files[0].read_bytes()
    return {
        "width": int.from_bytes(image[16:20]),  # in pixels, from the PNG's header
        "number": int(number[1]) if number else 0,
        "caption": caption,
        "image": base64.b64encode(image).decode(),
        "numbers": numbers,
    }


def _equations(study: Study) -> list[tuple[str, list[str]]]:
    """Each distinct set of equations, with the name of the first problem that has it."""
    found: dict[tuple[str, ...], str] = {}
    for problem in dict.fromkeys(case.problem for case in study.sample_cases):
        found.setdefault(tuple(equations(problem)), problem.name)
    return [(name, list(lines)) for lines, name in found.items()][:MAX_VALUES]


def _error_tables(study: Study, folder: Path) -> list[tuple[str, dict[str, Any] | None]]:
    """Those of the output `table`, with their captions."""
    look = study.look["table"]
    tables = as_text(sheet_of(study, folder), look.get("digits", DIGITS), look.get("caption", ""))
    return [(caption, _table(cells, len(cells))) for caption, cells in tables]


def _richardson(study: Study, folder: Path) -> dict[str, Any] | None:
    """The finest run of each ladder. A large study has its file alone."""
    if len(study.layout.rows) > MAX_ROWS:
        return None
    rows = pd.concat(read_chunks(folder / "richardson.csv", study))
    rows = rows.drop_duplicates([*ladders.ladder_keys(rows), "variable"], keep="last")
    values = {
        "quantity": rows["variable"],
        "final value": rows["final-value"].map("{:.10g}".format, na_action="ignore"),
        "observed order": rows["observed-order"].round(2),
        "extrapolated value": rows["richardson-value"].map("{:.10g}".format, na_action="ignore"),
        "grid convergence index": rows["gci-share"].map("{:.1e}".format, na_action="ignore"),
        "note": rows["reason"],
    }
    keys = dict.fromkeys(["scheme", *ladders.varying(rows, study.axes), *study.along])
    return _table(rows[list(keys)].assign(**values), len(rows))


def _table(table: pd.DataFrame, limit: int = MAX_ROWS) -> dict[str, Any] | None:
    if table.empty:
        return None
    rows = list(table.head(limit).itertuples(index=False))
    return {"columns": list(table.columns), "rows": rows, "total": len(table)}


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return notation.number(value) if isinstance(value, float) else str(value)


def _comparison(folder: Path) -> dict[str, Any]:
    table, tables = pd.read_csv(folder / "comparison.csv"), []
    for number, (formulation, variable) in paper.TABLES.items():
        own = table[(table["formulation"] == formulation) & (table["variable"] == variable)]
        rows = [
            (key, cells.to_dict("records"))
            for key, cells in own.groupby(["scheme", "points"], sort=False)
        ]
        tables.append(
            {"number": number, "formulation": formulation, "variable": variable, "rows": rows}
        )
    return {
        "counts": paper.agreement(table).iloc[0].to_dict(),
        "note": paper.INFERRED,
        "longer": paper.LONGER if (table["longer"] == "yes").any() else "",
        "rounding": paper.ROUNDING,
        "agreement": _table(paper.agreement(table)),
        "rates": _table(paper.rate_agreement(table)),
        "bands": [*paper.BANDS, "none"],
        "tables": tables,
    }
