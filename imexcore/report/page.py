"""Gather what the template shows. The template escapes all of it."""

from __future__ import annotations

import base64
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from imexcore.files import write_atomically
from imexcore.paper import comparison as paper
from imexcore.paper.departures import DEPARTURES
from imexcore.report.equations import equations
from imexcore.report.settings import MAX_VALUES, settings
from imexcore.runs import store
from imexcore.runs.contents import numerics_digest, versions
from imexcore.study.study import Study
from imexcore.tables.orders import TOLERANCE, finest_rates
from imexcore.tables.results import read_errors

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
    libraries = {name: version(name) for name in ("pandas", "matplotlib", "snakemake")}
    is_paper = any(s["comparison"] or any(f["number"] for f in s["figures"]) for s in sections)
    page = environment.get_template("page.html").render(
        sections=sections,
        tolerance=TOLERANCE,
        departures=DEPARTURES if is_paper else (),
        versions={**versions(), **libraries, "numerics fingerprint": numerics_digest()},
    )
    write_atomically(path, page)


def _section(study: Study, exhibits: list[Exhibit], folder: Path) -> dict[str, Any]:
    errors = read_errors(folder)
    figures = [_figure(*exhibit) for exhibit in exhibits if exhibit[2][0].suffix == ".png"]
    has_tables = any(name == "paper-tables" for name, _, _ in exhibits)
    own_numbers = has_tables or any(figure["numbers"] for figure in figures)
    runs = errors.drop_duplicates("case")
    failed, doubtful = runs[runs["status"] == "failed"], runs[runs["warnings"] != ""]
    rates = finest_rates(study, errors)
    short = rates[rates["rate"] < rates["expected"] - TOLERANCE]
    return {
        "study": study,
        "runs": len(study.runs),
        "failed": sum(store.failure(folder / run) is not None for run in study.runs),
        "rates": rates["rate"].agg(["min", "max"]).tolist() if len(rates) else None,
        "judged": 0 if own_numbers else int((rates["expected"] > 0).sum()),
        "short": _table(
            short.loc[short["expected"] > 0, [*study.axes, "variable", "rate", "expected"]], 40
        ),
        "equations": _equations(study),
        "settings": settings(study),
        "figures": figures,
        "comparison": _comparison(folder) if has_tables else None,
        "errors": [] if own_numbers else _error_tables(study, errors),
        "failures": _table(failed[[*study.axes, "reason"]]),
        "warnings": _table(doubtful[[*study.axes, "warnings"]], 10),
    }


def _figure(name: str, caption: str, files: list[Path]) -> dict[str, Any]:
    number = re.fullmatch(r"figure(\d+)", name)
    numbers = (
        _table(pd.read_csv(files[-1]).drop(columns="dt_rule"))
        if number and files[-1].suffix == ".csv"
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
    for problem in dict.fromkeys(ladder[0].case.problem for ladder in study.ladders):
        found.setdefault(tuple(equations(problem)), problem.name)
    return [(name, list(lines)) for lines, name in found.items()][:MAX_VALUES]


def _error_tables(study: Study, errors: pd.DataFrame) -> list[dict[str, Any] | None]:
    """Problems with different variables get a table each."""
    variables = errors.groupby("case")["variable"].transform(lambda q: " ".join(q.unique()))
    groups = errors.groupby(variables, sort=False)
    return [_table(_side_by_side(study, rows)) for _, rows in groups]


def _side_by_side(study: Study, errors: pd.DataFrame) -> pd.DataFrame:
    """A row for each run, with the variables in columns, and without the axes that never change."""
    parts = {q: rows.reset_index(drop=True) for q, rows in errors.groupby("variable", sort=False)}
    axes = [a for a in study.axes if errors[a].nunique() > 1 or a in ("scheme", study.refined)]
    table = next(iter(parts.values()))[[*axes, "steps"]].astype({"steps": "Int64"})
    for q, rows in parts.items():
        table[f"L¹ error in {q}"] = (
            rows["l1_error"].map("{:.3e}".format).where(rows["l1_error"].notna(), rows["status"])
        )
        table[f"rate in {q}"] = (
            rows["rate"]
            .map("{:.2f}".format)
            .where(rows["rate"].notna(), "")
            .mask(rows["status"] == "round-off", "round-off")
        )
    return table


def _table(table: pd.DataFrame, limit: int = MAX_ROWS) -> dict[str, Any] | None:
    if table.empty:
        return None
    rows = list(table.head(limit).itertuples(index=False))
    return {"columns": list(table.columns), "rows": rows, "total": len(table)}


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.4g}" if isinstance(value, float) else str(value)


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
