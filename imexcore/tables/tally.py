"""What a study's runs add up to: the counts, the first failures and warnings, and the rates' range.

Each part keeps a tally, and the tallies merge, so that no summary has to read the whole table.
"""

from __future__ import annotations

import json
import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from imexcore.outside.cases import Task
from imexcore.runs.store import Found, Stored, run_id
from imexcore.study.study import Study
from imexcore.tables.envelopes import Envelopes
from imexcore.tables.errors import Row
from imexcore.tables.orders import TOLERANCE

FORMAT_VERSION = 1
LISTED = {
    "failures": 20,
    "failed": 400,
    "warned": 10,
    "short": 40,
}  # the most of each that are kept


def summary_file(folder: Path) -> Path:
    return folder / "jobs" / "summary.json"


def read_summary(folder: Path) -> dict[str, Any]:
    return dict(json.loads(summary_file(folder).read_bytes()))


class Tally:
    def __init__(self, study: Study) -> None:
        self.axes = study.axes
        self.methods: list[str] = [
            key for key in ("scheme", "formulation") if key in ("scheme", *study.keys.swept)
        ]
        self.methods += ["solver"] * (study.keys.has_solver and "solver" in study.axes)
        #: The runs that each software made, by numerics and versions. "" holds the failed ones.
        self.runs: dict[str, list[Any]] = {}
        self.counts: Counter[str] = Counter()
        self.listed: dict[str, list[tuple[int, Any]]] = {key: [] for key in LISTED}
        #: For each method and variable: its first family, and the extremes of its rates and orders.
        self.ranges: dict[str, list[float]] = {}
        self.envelopes = Envelopes()

    def _note(self, key: str, family: int, entries: list[Any]) -> None:
        self.counts[key] += len(entries)
        self._keep(key, [(family, entry) for entry in entries])

    def _keep(self, key: str, entries: list[tuple[int, Any]]) -> None:
        if entries:
            merged = sorted([*self.listed[key], *entries], key=lambda entry: entry[0])
            self.listed[key] = list({repr(q): (k, q) for k, q in merged}.values())[: LISTED[key]]

    def _widen(self, key: str, extremes: list[float]) -> None:
        self.ranges[key] = list(map(min, self.ranges.get(key, extremes), extremes))

    def add_run(self, family: int, path: str, case: Task, run: Stored | str, found: Found) -> None:
        maker = "" if isinstance(run, str) else " ".join([found.numerics, *run.versions])
        self.runs.setdefault(maker, []).append(run_id(path))
        if isinstance(run, str):
            self._note("failures", family, [f"{case}: {run}"])

    def add_rows(self, family: int, errors: list[Row], finest: list[Row]) -> None:
        def shown(rows: Any, *more: str) -> list[list[Any]]:
            return [[row[key] for key in (*self.axes, *more)] for row in rows]

        failed = {row["case"]: row for row in errors if row["status"] == "failed"}
        warned = {row["case"]: row for row in errors if row.get("warnings")}
        self._note("failed", family, shown(failed.values(), "reason"))
        self._note("warned", family, shown(warned.values(), "warnings"))
        rated = [row for row in finest if not math.isnan(row.get("rate", math.nan))]
        judged = [row for row in rated if row["expected_order"] > 0]
        short = [row for row in judged if row["rate"] < row["expected_order"] - TOLERANCE]
        self.counts["judged"] += len(judged)
        self._note("short", family, shown(short, "variable", "rate", "expected_order"))
        for position, row in enumerate(rated):
            key = json.dumps([*(row[axis] for axis in self.methods), row["variable"]])
            rate, order = row["rate"], row["expected_order"]
            self._widen(key, [family + position / len(rated), rate, -rate, order, -order])

    def state(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in ("runs", "counts", "listed", "ranges")}
        return own | {"envelopes": self.envelopes.state()}

    def merge(self, state: dict[str, Any]) -> None:
        for maker, ids in state["runs"].items():
            self.runs.setdefault(maker, []).append(np.array(ids, np.uint64))
        self.counts.update(state["counts"])
        self.envelopes.merge(state["envelopes"])
        for key, entries in state["listed"].items():
            self._keep(key, entries)
        for key, extremes in state["ranges"].items():
            self._widen(key, extremes)

    def makers(self) -> dict[str, int]:
        """After merging: how many runs each has. A shared reference counts once."""
        return {maker: len(np.unique(np.concatenate(ids))) for maker, ids in self.runs.items()}

    def summary(self) -> dict[str, Any]:
        makers = self.makers()
        counts = {key: self.counts[key] for key in (*LISTED, "judged")}
        return {
            "format_version": FORMAT_VERSION,
            "counts": counts | {"runs": sum(makers.values()), "failures": makers.get("", 0)},
            **{key: [entry for _, entry in entries] for key, entries in self.listed.items()},
            "methods": self.methods,
            "envelopes": self.envelopes.state(),
            "ranges": [
                {"key": json.loads(key), "rates": [q[1], -q[2]], "orders": [q[3], -q[4]]}
                for key, q in sorted(self.ranges.items(), key=lambda item: item[1][0])
            ],
        }
