"""Tables 2-5 in the paper's layout, as CSV, Markdown and LaTeX."""

from __future__ import annotations

from pathlib import Path

from imexcore.files import write_atomically
from imexcore.paper import comparison as paper
from imexcore.paper.comparison import INFERRED, TABLES
from imexcore.study.study import Study
from imexcore.tables import layout, writers
from imexcore.tables.markdown import markdown_table
from imexcore.tables.results import read_errors

_LOOK = {"rows": ["scheme", "points"], "columns": ["epsilon"]}


def tables(study: Study, folder: Path, files: list[Path]) -> None:
    errors = read_errors(folder)
    comparison, errors = paper.compare(errors), paper.as_printed(errors)
    write_atomically(folder / "comparison.csv", comparison.to_csv(index=False))
    counts = (
        markdown_table(count(comparison)).rstrip()
        for count in (paper.agreement, paper.rate_agreement)
    )
    write_atomically(
        folder / "agreement.md", "\n\n".join([f"{INFERRED} {paper.LONGER}", *counts]) + "\n"
    )
    for number, (formulation, variable) in TABLES.items():
        rows = errors[(errors["formulation"] == formulation) & (errors["variable"] == variable)]
        sheet = layout.lay_out(rows.sort_values("epsilon", ascending=False, kind="stable"), _LOOK)
        stem = folder / f"table{number}"
        writers.write(
            sheet, [stem.with_suffix(".md"), stem.with_suffix(".tex")], 5, INFERRED, number
        )
        numbers = writers.as_frame(sheet).rename(columns={"points": "N"})
        write_atomically(stem.with_suffix(".csv"), numbers.to_csv(index=False))
