"""The keys as people read them: in the help of `imexcore run`, and in config/README.md.

`make keys` runs this module, which writes the tables of that page anew.
"""

from __future__ import annotations

import re
import sys
import textwrap
from pathlib import Path

from imexcore.case import model_keys
from imexcore.case.case import CASE_KEYS
from imexcore.config.keys import Key
from imexcore.study.keys import SOLVER_KEYS, STUDY_KEYS

_RUN = ("problem", "epsilon", "alpha", "points", "final_time", "restart")
_SAVING = ("snapshots", "times", "save", "not_given")
_TIME = ("scheme", "formulation", "dt", "tolerance", "start", "start_steps", "start_substeps")
_TIME_MORE = ("linearize", "strict", "ladder", "from_ladder")
_ERROR = ("verify", "accuracy", "residual")
_SPACE = ("reconstruction", "numerical_flux", "fronts")


def _chosen(*names: str) -> dict[str, Key]:
    return {name: CASE_KEYS[name] for name in names}


#: The keys of each table. A key of a case that is not listed above joins those of space.
TABLES = {"run": _chosen(*_RUN, *_ERROR, *_SAVING), "time": _chosen(*_TIME, *_TIME_MORE)}
TABLES |= {
    "space": _chosen(*_SPACE, *(q for q in CASE_KEYS if q not in TABLES["run"] | TABLES["time"])),
    "problem": model_keys.COMMON | model_keys.SOLUTIONS,
    "short": model_keys.SHORT_FORM,
    "system": model_keys.SYSTEM,
    "study": STUDY_KEYS | SOLVER_KEYS,
}


def help_text() -> str:
    """A few lines for each key of a case."""
    lines = ["keys of a case (config/README.md also has those of a problem):"]
    for name, key in (TABLES["run"] | TABLES["time"] | TABLES["space"]).items():
        text = re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", f"{key.about} [{key.default}]")
        start = f"  {name:<22}"
        lines += textwrap.wrap(
            text.replace("`", ""), 96, initial_indent=start, subsequent_indent=" " * len(start)
        )
    return "\n".join(lines)


def with_tables(page: str) -> str:
    """The page, with the table after each comment `<!-- keys: NAME -->` written anew."""

    def table(match: re.Match[str]) -> str:
        rows = [f"| {name} | {q.about} | {q.default} |\n" for name, q in TABLES[match[2]].items()]
        return "".join([match[1], "| key | values | default |\n| --- | --- | --- |\n", *rows])

    return re.sub(r"(<!-- keys: (\w+) -->\n)(?:\|.*\n)*", table, page)


if __name__ == "__main__":
    file = Path(sys.argv[1])
    file.write_text(with_tables(file.read_text(encoding="utf-8")), encoding="utf-8")
