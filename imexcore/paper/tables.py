"""Tables 2-5 in the paper's layout, as CSV, Markdown and LaTeX."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from imexcore.files import write_atomically
from imexcore.paper import comparison as paper
from imexcore.paper.comparison import INFERRED, TABLES
from imexcore.study.study import Study
from imexcore.tables.markdown import markdown_table
from imexcore.tables.results import read_errors

_LATEX = r"""% This compiles as it is. To use it in another document, copy the table environment.
\documentclass{{article}}
\usepackage[margin=2cm]{{geometry}}
\pagestyle{{empty}}
\begin{{document}}
\setcounter{{table}}{{{previous}}}
\begin{{table}}[ht]
\centering\footnotesize
\caption{{$L^1$ error and estimated convergence rates for ${variable}$ in the AP-{formulation} case.
{note}}}
\medskip
\begin{{tabular}}{{|l|r|{columns}}}
\hline
& & {epsilons} \\
IMEX & $N$ & {heads} \\
{body}
\hline
\end{{tabular}}
\end{{table}}
\end{{document}}
"""
_NOTE = f"{INFERRED} An asterisk marks an error at round-off, from which no rate is taken."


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
        epsilons = sorted(set(errors["epsilon"]), reverse=True)
        write_atomically(
            folder / f"table{number}.csv", _layout(rows, epsilons, text=False).to_csv(index=False)
        )
        shown = _layout(rows, epsilons, text=True)
        title = f"**Table {number}.** L¹ error and rates for {variable}, AP-{formulation}. {_NOTE}"
        write_atomically(folder / f"table{number}.md", f"{title}\n\n{markdown_table(shown)}")
        write_atomically(folder / f"table{number}.tex", _latex(number, shown, epsilons))


def _layout(rows: pd.DataFrame, epsilons: list[float], text: bool) -> pd.DataFrame:
    """A row for each scheme and grid, and an error and a rate for each ε."""
    index = pd.MultiIndex.from_frame(rows[["scheme", "points"]].drop_duplicates())
    table = index.to_frame(index=False).rename(columns={"points": "N"})
    for epsilon in epsilons:
        own = rows[rows["epsilon"] == epsilon].set_index(["scheme", "points"]).reindex(index)
        errors, rates = own["l1_error"].tolist(), own["rate"].tolist()
        if text:
            errors = [
                f"{e:.4e}{'*' if status == 'round-off' else ''}" if pd.notna(e) else status
                for e, status in zip(errors, own["status"].fillna("--"), strict=True)
            ]
            rates = [f"{rate:.4f}" if pd.notna(rate) else "--" for rate in rates]
        name = f"ε = {epsilon:g}" if text else f"epsilon={epsilon:g}"
        table[f"error, {name}" if text else f"error {name}"] = errors
        table[f"rate, {name}" if text else f"rate {name}"] = rates
    if text:
        table["scheme"] = table["scheme"].mask(table["scheme"].duplicated(), "")
    return table


def _latex(number: int, shown: pd.DataFrame, epsilons: list[float]) -> str:
    lines = []
    for scheme, *cells in shown.itertuples(index=False):
        name = "".join(rf"\symbol{{{ord(c)}}}" if c in "\\{}$&#^_~%" else c for c in scheme)
        lines += [r"\hline"] * bool(scheme) + [" & ".join([name, *map(str, cells)]) + r" \\"]
    formulation, variable = TABLES[number]
    return _LATEX.format(
        previous=number - 1,
        variable=variable,
        formulation=formulation,
        note=_NOTE,
        columns="rr|" * len(epsilons),
        epsilons=" & ".join(rf"\multicolumn{{2}}{{c|}}{{$\varepsilon = {e:g}$}}" for e in epsilons),
        heads=" & ".join([r"$\|E\|_1$ & Rate"] * len(epsilons)),
        body="\n".join(lines),
    )
