"""A laid-out table as LaTeX, Markdown and CSV."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from imexcore.config.values import show
from imexcore.files import write_atomically
from imexcore.study.cells import NO_FORMULATION
from imexcore.study.study import Study
from imexcore.tables import latex, notation
from imexcore.tables.layout import Block, Entry, Sheet, page_wide, sheet_of
from imexcore.tables.markdown import escape, markdown_table

DIGITS = 3
ROWS_A_PAGE = 50
_ROUND_OFF = "An asterisk marks an error at round-off, from which no rate is taken."
_PREAMBLE = r"""% This compiles as it is. To use it in another document, copy a table environment.
\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{graphicx}
\pagestyle{empty}
\begin{document}
"""
_TABLE = r"""\begin{{table}}[!ht]
\centering\footnotesize
\caption{{{caption}}}
\medskip
{tabular}
\end{{table}}
"""
#: Only a table that may be too wide needs graphicx.
_SHRUNK = r"\resizebox{{\ifdim\width>\linewidth\linewidth\else\width\fi}}{{!}}{{%" "\n{}}}"
_CHARACTERS_A_LINE = 80


def table(study: Study, folder: Path, files: list[Path]) -> None:
    look = study.look["table"]
    write(sheet_of(study, folder), files, look.get("digits", DIGITS), look.get("caption", ""))


def write(
    sheet: Sheet, files: list[Path], digits: int, note: str, number: int | None = None
) -> None:
    """Each file in the format of its suffix. `note` ends each caption."""
    texts = {
        ".csv": lambda: as_frame(sheet).to_csv(index=False),
        ".md": lambda: _markdown(sheet, digits, note, number),
        ".tex": lambda: _latex(sheet, digits, note, number),
    }
    for file in files:
        write_atomically(file, texts[file.suffix]())


def as_frame(sheet: Sheet) -> pd.DataFrame:
    """All the blocks, one under another, with all their digits."""
    rows = []
    for block in sheet.blocks:
        heads = [
            "".join(
                f" {q}" if key == "variable" else f" {key}={show(q)}"
                for key, q in zip(sheet.column_keys, head, strict=True)
            )
            for head in block.columns
        ]
        for labels, entries in block.rows.items():
            rows.append(block.setting | dict(zip(sheet.row_keys, labels, strict=True)))
            for head, (error, rate, status) in zip(heads, entries, strict=True):
                sound = status != "failed"
                rows[-1] |= {
                    f"error{head}": error if sound else math.nan,
                    f"rate{head}": rate if sound else math.nan,
                }
    return pd.DataFrame(rows, columns=None if rows else sheet.row_keys)


def _entry(entry: Entry, digits: int) -> list[str]:
    error, rate, status = entry
    if status == "failed" or math.isnan(error):
        return ["failed" if status == "failed" else "--", "--"]
    mark = "*" * (status == "round-off")
    return [
        f"{error:.{digits - 1}e}{mark}",
        "--" if math.isnan(rate) else f"{rate:z.{max(digits - 1, 1)}f}",
    ]


def _body(
    sheet: Sheet, block: Block, digits: int, label: Callable[[str, Any], str]
) -> Iterator[list[str]]:
    """A label is printed where it changes."""
    before: tuple[Any, ...] = ()
    for labels, entries in block.rows.items():
        heads = [
            "" if labels[: k + 1] == before[: k + 1] else label(key, labels[k])
            for k, key in enumerate(sheet.row_keys)
        ]
        yield heads + [cell for entry in entries for cell in _entry(entry, digits)]
        before = labels


class _Words:
    """The words of a sheet, in Unicode or in LaTeX."""

    def __init__(self, sheet: Sheet, tex: bool) -> None:
        self.sheet, self.tex = sheet, tex

    def text(self, words: str) -> str:
        return latex.text(words) if self.tex else words

    def key(self, key: str) -> str:
        return latex.symbol(key, is_key=True) if self.tex else notation.key_text(key)

    def label(self, key: str, value: Any) -> str:
        if key in notation.NAMED:
            return latex.symbol(value) if self.tex and key == "variable" else self.text(value)
        return (latex.label if self.tex else notation.label_text)(value, self.sheet.digits[key])

    def setting(self, labels: Mapping[str, Any]) -> str:
        return ", ".join(
            ("" if key in notation.NAMED else f"{self.key(key)} = ")
            + ("AP-" if key == "formulation" and value in ("explicit", "implicit") else "")
            + self.label(key, value)
            for key, value in labels.items()
        )

    def heads(self, block: Block) -> list[str]:
        return [
            self.setting(dict(zip(self.sheet.column_keys, q, strict=True))) for q in block.columns
        ]

    def caption(self, block: Block, note: str) -> str:
        sheet, labels = self.sheet, self.sheet.fixed | block.setting
        said = block.method or sheet.fixed.get("formulation") == NO_FORMULATION
        if said and "formulation" in sheet.fixed:  # the sentence says which one ran
            del labels["formulation"]
        norm = f"${notation.NORMS[sheet.norm][1]}$" if self.tex else notation.NORMS[sheet.norm][0]
        subject = (
            f" for {self.label('variable', labels.pop('variable'))}" if "variable" in labels else ""
        )
        along = "" if sheet.along[0] == "points" else f" along {self.key(sheet.along[0])}"
        sentences = [
            f"{norm} errors and rates{along}{subject}{': ' * bool(labels)}{self.setting(labels)}."
        ]
        if sheet.collapsed:
            keys = ", ".join(map(self.key, sheet.collapsed))
            sentences.append(
                f"Each entry has the largest error and the lowest rate over all values of {keys}."
            )
        noise = any(q.status == "round-off" for entries in block.rows.values() for q in entries)
        return " ".join(
            filter(None, [*sentences, self.text(block.method), self.text(note), _ROUND_OFF * noise])
        )


def as_text(sheet: Sheet, digits: int, note: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each printed table's caption and cells."""
    words = _Words(sheet, tex=False)
    for block in (piece for whole in sheet.blocks for piece in page_wide(whole)):
        heads = [
            f"{what}{', ' * bool(head)}{head}"
            for head in words.heads(block)
            for what in ("error", "rate")
        ]
        cells = list(_body(sheet, block, digits, words.label))
        yield (
            words.caption(block, note),
            pd.DataFrame(cells, columns=[*map(words.key, sheet.row_keys), *heads]),
        )


def _markdown(sheet: Sheet, digits: int, note: str, number: int | None) -> str:
    return "\n".join(
        f"**Table {k}.** {escape(caption)}\n\n{markdown_table(cells)}"
        for k, (caption, cells) in enumerate(as_text(sheet, digits, note), start=number or 1)
    )


def _latex(sheet: Sheet, digits: int, note: str, number: int | None) -> str:
    words, tables = _Words(sheet, tex=True), []
    count, error = len(sheet.row_keys), rf"$\|E\|_{notation.NORMS[sheet.norm][1][2:]}$"
    for block in (piece for whole in sheet.blocks for piece in page_wide(whole)):
        heads = words.heads(block)
        spans = [rf"\multicolumn{{2}}{{c|}}{{{head}}}" for head in heads]
        top = [[""] * count + spans] if sheet.column_keys else []
        top.append([*map(words.key, sheet.row_keys), *[error, "rate"] * len(heads)])
        body = list(_body(sheet, block, digits, words.label))
        for page in _pages(body, count):
            lines = [r"\hline", *(" & ".join(cells) + r" \\" for cells in top)]
            for k, cells in enumerate(page):
                ruled = k == 0 or any(cells[: count - 1])
                numbers = [f"${q}$" if q[0] == "-" != q[1] else q for q in cells[count:]]
                lines += [r"\hline"] * ruled + [" & ".join(cells[:count] + numbers) + r" \\"]
            columns = "|" + "l|" * (count - 1) + "r|" * bool(count) + "rr|" * len(heads)
            tabular = "\n".join(
                [rf"\begin{{tabular}}{{{columns}}}", *lines, r"\hline", r"\end{tabular}"]
            )
            width = sum(max(map(len, column)) for column in zip(*page, strict=True))
            wide = width + sum(max(len(head) - 32, 0) for head in heads) > _CHARACTERS_A_LINE
            tables.append(
                _TABLE.format(
                    caption=words.caption(block, note),
                    tabular=_SHRUNK.format(tabular) if wide else tabular,
                )
            )
    start = f"\\setcounter{{table}}{{{number - 1}}}\n" if number else ""
    # LaTeX holds back only so many floats at a time.
    flushed = [text + "\\clearpage\n" * (k % 12 == 0) for k, text in enumerate(tables, start=1)]
    return _PREAMBLE + start + ("".join(flushed) or "There are no errors.\n") + "\\end{document}\n"


def _pages(body: list[list[str]], count: int) -> Iterator[list[list[str]]]:
    """A page ends with a ladder if it can, and the next repeats the labels."""
    labels = [""] * count
    while body:
        starts = [
            k for k, cells in enumerate(body[: ROWS_A_PAGE + 1]) if k and any(cells[: count - 1])
        ]
        end = len(body) if len(body) <= ROWS_A_PAGE else max(starts, default=ROWS_A_PAGE)
        page, body = body[:end], body[end:]
        page[0][:count] = [new or old for new, old in zip(page[0], labels, strict=False)]
        for cells in page:
            labels = [new or old for new, old in zip(cells, labels, strict=False)]
        yield page
