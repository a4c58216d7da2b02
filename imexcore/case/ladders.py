"""Make all runs of a ladder, the sequence of grids in a convergence study, use one method.

A run may find only while running that it needs another method, and the runs are solved
independently. So their records are compared afterwards, and a run that differs is planned again,
with the common choices under its key `from_ladder`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from imexcore.case.case import Case

#: Two reasons in a run's record, which this module looks for.
BY_THE_LADDER = "another run of its ladder needed that"
SHORTENED = "a longer step did not stay stable or accurate"
#: If any run has chosen such a value by itself, all runs take it. It is the more robust one.
_ROBUST = {"formulation": ("coupled", "classical"), "linearize": ("always",), "rusanov": ("paper",)}
Record = Mapping[str, Any]
Imposed = tuple[tuple[str, Any], ...]


def from_the_ladder(record: Record) -> dict[str, Any]:
    """Return the choices that the other runs of its ladder imposed on this run."""
    reasons = record.get("reasons", {})
    return {key: record[key] for key, reason in reasons.items() if reason == BY_THE_LADDER}


def to_repeat(record: Record) -> Imposed:
    """The choices that a run on another grid must take, to have the method of this one."""
    own = {key: record.get(key) for key in record["reasons"]}
    robust = {key: q for key, q in own.items() if key == "fronts" or q in _ROBUST.get(key, ())}
    return tuple(sorted(robust.items()))


def common_choices(cases: Sequence[Case], records: Sequence[Record]) -> list[Imposed]:
    """Return the choices to impose on each run, from coarsest to finest, so that all agree."""
    own = [
        {key: q.get(key, "") for key, why in q["reasons"].items() if why != BY_THE_LADDER}
        for q in records
    ]
    wanted = {
        key: value
        for key, robust in _ROBUST.items()
        for value in robust[::-1]
        if any(q.get(key) == value for q in own)
    }
    if len({q["formulation"] for q in records}) > 1:  # the other choices depend on this one
        wanted = {key: value for key, value in wanted.items() if key == "formulation"}
    elif "fronts" in own[-1]:  # a coarse grid may take a smooth solution for a front
        wanted["fronts"] = own[-1]["fronts"]
    found: list[dict[str, Any]] = [
        {
            key: value
            for key, value in wanted.items()
            if key in q["reasons"] and mine.get(key) != value
        }
        for q, mine in zip(records, own, strict=True)
    ]
    for imposed, longest in zip(found, _common_steps(cases, records), strict=True):
        imposed |= {"dt": longest} if longest else {}
    return [tuple(sorted(imposed.items())) for imposed in found]


def _common_steps(cases: Sequence[Case], records: Sequence[Record]) -> list[float | None]:
    """Return the step to impose on each run, or None, if some run had to shorten `dt: auto`.

    This keeps the ratios of the steps along the ladder. It is skipped if there are fronts, where
    the time error is only a small part of the whole.
    """
    if not all(case.ladder for case in cases) or records[-1].get("fronts") == "auto":
        return [None] * len(cases)
    if records[-1].get("fronts") == "always" and "fronts" in records[-1]["reasons"]:
        return [None] * len(cases)
    units = [case.requested_dt(auto=1.0) / case.points for case in cases]
    reasons = [q["reasons"].get("dt") for q in records]
    rows = list(zip(records, units, reasons, strict=True))
    least = min((q["dt"] / unit for q, unit, why in rows if why == SHORTENED), default=0.0)
    return [
        least * unit if least and (why == BY_THE_LADDER or q["dt"] > 1.01 * least * unit) else None
        for q, unit, why in rows
    ]
