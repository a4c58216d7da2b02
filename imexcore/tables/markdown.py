"""Markdown tables in which text stays text."""

from __future__ import annotations

import re

import pandas as pd


def escape(text: object) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", " ".join(str(text).split()))


def markdown_table(table: pd.DataFrame) -> str:
    rows = [list(map(escape, row)) for row in [table.columns, *table.itertuples(index=False)]]
    rows.insert(1, ["---"] * len(table.columns))
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
