"""Write the pages of docs/reference/ from the code: `make keys`."""

from __future__ import annotations

import argparse
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import imexcore
from imexcore.cli.parser import build_parser

FOLDER = Path(__file__).resolve().parents[1] / "reference"
NOTICE = "<!-- `make keys` writes this page from the code. -->\n"
COMMANDS = """# Commands

This page lists every command of `imexcore`, with its options. `imexcore COMMAND --help` prints the
same. A case is made of [keys](../../config/README.md), as in this example:

```sh
imexcore run problem=sod points=400 -o sod.nc
```
"""
PYTHON = """# Python functions

This page lists every public name of `imexcore`. Most work begins with `solve`, whose keywords are
the [keys of a case](../../config/README.md):

```python
import imexcore

run = imexcore.solve(problem="sod", points=400)
```
"""
#: The names that a reader needs first. The others follow in the order of the alphabet.
FIRST = ("solve", "sweep", "check", "assert_order")


def _cell(text: str) -> str:
    return text.replace("|", "\\|")


def _command(name: str, parser: argparse.ArgumentParser) -> Iterator[str]:
    yield f"## imexcore {name}\n\n{parser.description}\n"
    rows = []
    for action in parser._actions:
        if not isinstance(action, argparse._HelpAction) and action.help != argparse.SUPPRESS:
            value = "" if action.nargs == 0 else action.metavar or " | ".join(action.choices or ())
            words = f"{', '.join(action.option_strings)} {value}".strip() or action.dest
            rows.append(f"| `{_cell(words)}` | {_cell(action.help or '')} |\n")
    if rows:
        yield "".join(["| argument | meaning |\n| --- | --- |\n", *rows])
    prose, _, examples = (parser.epilog or "").partition("examples:\n")
    if prose.strip():
        yield f"{prose.strip()}\n"
    if examples:
        yield f"```sh\n{inspect.cleandoc(chr(10) + examples)}\n```\n"


def _name(name: str, thing: Any, level: int = 2) -> Iterator[str]:
    yield f"{'#' * level} {name}\n"
    if inspect.isfunction(thing):
        signature = inspect.signature(thing)
        plain = [q.replace(annotation=q.empty) for q in signature.parameters.values()]
        shown = signature.replace(parameters=plain, return_annotation=signature.empty)
        quoted = str(shown).replace("'", '"')  # as the formatter would write it
        yield f"```python\nimexcore.{name}{quoted}\n```\n"
    for paragraph in re.split(r"\n\n+", inspect.getdoc(thing) or ""):
        yield f"```pycon\n{paragraph}\n```\n" if paragraph.startswith(">>>") else f"{paragraph}\n"
    for member in thing.__all__ if inspect.ismodule(thing) else ():
        yield from _name(f"{name}.{member}", getattr(thing, member), level + 1)


def pages() -> dict[Path, str]:
    top = build_parser()
    (commands,) = (q for q in top._actions if isinstance(q, argparse._SubParsersAction))
    sections = [text for pair in commands.choices.items() for text in _command(*pair)]
    others = sorted(set(imexcore.__all__) - set(FIRST), key=lambda q: (q[0].isupper(), q))
    names = [text for name in (*FIRST, *others) for text in _name(name, getattr(imexcore, name))]
    return {
        FOLDER / "commands.md": "\n".join([NOTICE, COMMANDS, f"{top.epilog}\n", *sections]),
        FOLDER / "python.md": "\n".join([NOTICE, PYTHON, *names]),
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
