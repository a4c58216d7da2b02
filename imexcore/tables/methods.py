"""The method that ran, in the words of a table's column and of its caption."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

from imexcore.case.spatial import NUMERICAL_FLUXES

Record = Mapping[str, Any]
#: These have columns of their own, or differ between the runs of a ladder.
_NOT_IN_A_TABLE = ("scheme", "dt", "tolerance", "start_steps", "start_substeps", "reasons")
FORMULATIONS = {
    "explicit": "the AP-explicit formulation",
    "implicit": "the AP-implicit formulation",
    "classical": "the classical splitting",
    "coupled": "the coupled splitting",
}
RECONSTRUCTIONS = {
    "first-order": "first-order reconstruction",
    "minmod": "MUSCL with the minmod limiter",
    "mc": "MUSCL with the MC limiter",
    "weno3": "third-order WENO",
    "weno5-js": "fifth-order WENO-JS",
    "weno5-z": "fifth-order WENO-Z",
    "weno5-z1": "fifth-order WENO-Z with the power 1",
    **{f"linear{order}": f"linear upwind stencils of order {order}" for order in (5, 7, 9)},
    "fourier": "Fourier collocation",
}
_STARTS = {
    "graded": "a graded start",
    "rk3": "a start by BPR(3,5,3)",
    "resolved": "a start by classical RK4",
    "exact": "a start from the exact solution",
    "none": "no start",
}


def column(record: Record) -> str:
    """As errors.csv states it."""
    return json.dumps({key: q for key, q in record.items() if key not in _NOT_IN_A_TABLE})


def reconstruction_title(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"MUSCL with the limiter {value.get('limiter')}"
    return RECONSTRUCTIONS.get(value, str(value))


def flux_title(name: str) -> str:
    from imexcore.solver.parts.fluxes import numerical_flux  # which is slow to import

    return numerical_flux(name).TITLE if name in NUMERICAL_FLUXES else str(name)


def listed(parts: Iterable[str], word: str = "and") -> str:
    *first, last = dict.fromkeys(parts)
    return f"{', '.join(first)} {word} {last}" if first else last


def in_space(record: Record) -> str:
    """Such as "fifth-order WENO-JS with Rusanov's flux"."""
    name, flux = record.get("reconstruction"), record.get("numerical_flux")
    words = reconstruction_title(name) + (f" and {flux_title(flux)}" if flux else "")
    at_fronts = [
        reconstruction_title(record[key]) for key in ["front_reconstruction"] if key in record
    ]
    at_fronts += [flux_title(record[key]) for key in ["front_flux"] if key in record]
    if record.get("fronts", "never") == "never":
        return words
    if record["fronts"] == "always" and not at_fronts:
        return f"{words}, by characteristics"
    since = "at fronts" if record["fronts"] == "auto" else "for the conserved flux"
    return f"{words} ({listed(at_fronts or ['the same'])} by characteristics {since})"


def sentence(columns: Iterable[Any]) -> str:
    """What some rows' runs have used, from their column `method`."""
    records = [json.loads(q) for q in dict.fromkeys(columns) if isinstance(q, str) and q[:1] == "{"]
    whose = "The built-in runs" if any("solver" in record for record in records) else "The runs"
    if not (records := [record for record in records if "formulation" in record]):
        return ""
    groups = (
        [FORMULATIONS.get(q["formulation"], q["formulation"]) for q in records],
        [in_space(q) for q in records],
        [_STARTS.get(q["start"], q["start"]) for q in records],
    )
    first, second, third = (
        listed(own, "or") if len(set(own)) <= 3 else "several methods in space" for own in groups
    )
    return f"{whose} used {first}; {second}; and {third}."
