"""Gather what the template shows. The template escapes all of it."""

from __future__ import annotations

import base64
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from imexcore.case.case import Case
from imexcore.config.values import show
from imexcore.files import write_atomically
from imexcore.paper import comparison as paper
from imexcore.paper.departures import DEPARTURES
from imexcore.runs.contents import numerics_digest, versions
from imexcore.study.study import Study
from imexcore.tables.results import read_errors

#: A study's output: its name, caption and files.
Exhibit = tuple[str, str, list[Path]]
MAX_ROWS = 400
MAX_VALUES = 14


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
    return {
        "study": study,
        "runs": len(study.runs),
        "settings": _settings(study),
        "figures": figures,
        "comparison": _comparison(folder) if has_tables else None,
        "errors": None if own_numbers else _table(_side_by_side(study, errors)),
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
    return {
        "number": int(number[1]) if number else 0,
        "caption": caption,
        "image": base64.b64encode(files[0].read_bytes()).decode(),
        "numbers": numbers,
    }


def _settings(study: Study) -> dict[str, str]:
    """The values that each key takes in the study."""
    found: dict[str, dict[str, None]] = {}
    for cell in study.cells:
        case, problem, reference = cell.case, cell.case.problem, cell.reference
        if isinstance(reference, Case):
            reference = f"{reference.scheme.name} on {reference.points} points"
        keys = ["formulation", "epsilon", "alpha", "points", "final_time", "dt", "weno", "start"]
        keys += [
            key
            for key in ("start_steps", "start_substeps", "rusanov", "dissipation")
            if getattr(case, key) != getattr(Case, key)
        ]
        values = {
            "problem": problem.name,
            **{key: problem.spec[key] for key in ("p", "f", "tau", "u0", "v0", "domain")},
            "boundary": " and ".join(dict.fromkeys(str(end.spec()) for end in problem.boundary)),
            **dict(problem.parameters),
            "scheme": case.scheme.name,
            **{key: getattr(case, key) for key in keys},
            "reference": "exact where known, else the next finer run"
            if reference == "auto"
            else reference,
        }
        for key, value in values.items():
            found.setdefault(key, {})[
                f"{value:.6g}" if isinstance(value, float) else show(value)
            ] = None
    return {
        key: ";  ".join(list(seen)[:MAX_VALUES])
        + f";  … ({len(seen)} values)" * (len(seen) > MAX_VALUES)
        for key, seen in found.items()
    }


def _side_by_side(study: Study, errors: pd.DataFrame) -> pd.DataFrame:
    """A row for each run, with u and v in columns."""
    u, v = (errors[errors["variable"] == q].reset_index(drop=True) for q in "uv")
    table = u[[*study.axes, "steps"]].copy()
    for q, rows in (("u", u), ("v", v)):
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
        "note": paper.INFERRED,
        "longer": paper.LONGER if (table["longer"] == "yes").any() else "",
        "rounding": paper.ROUNDING,
        "agreement": _table(paper.agreement(table)),
        "rates": _table(paper.rate_agreement(table)),
        "bands": [*paper.BANDS, "none"],
        "tables": tables,
    }
