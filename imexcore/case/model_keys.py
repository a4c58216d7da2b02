"""The keys that define a problem's equations and data. problem.py reads them."""

from __future__ import annotations

from imexcore.case.geometry import POWERS
from imexcore.config.keys import Key, Kind
from imexcore.config.shapes import (
    FORMULAS,
    NULL,
    SCALAR,
    TEXT,
    by_name,
    choice,
    either,
    named,
    one_or_more,
)

_FORMULA, _DATA = Kind(SCALAR, swept="range"), Kind(named("data"))

COMMON = {
    "domain": Key(
        Kind(named("domain")),
        "`[left, right]`; or `{x: […], y: […]}` for [two dimensions](../docs/plane.md#the-keys), "
        "where fluxes and ends are given by axis too",
        "[0, 1]",
    ),
    "boundary": Key(
        Kind(named("boundary")),
        "[a condition](#boundaries) for both ends, or `[left, right]`",
        "periodic",
    ),
    "geometry": Key(
        Kind(choice(tuple(POWERS))),
        "`flat`; or `cylindrical` or `spherical`, where [x is the radius](../docs/geometry.md)",
        "flat",
    ),
    "stretch": Key(
        Kind(either(SCALAR, NULL, FORMULAS)),
        "a formula in s that increases from 0 at s = 0 to 1 at s = 1, and "
        "[places the points]"
        "(../docs/geometry.md#stretched-grids); on a plane, `{x: …, y: …}`",
        "s, a uniform grid",
    ),
    "parameters": Key(
        Kind(by_name(either(one_or_more(SCALAR), named("span"))), swept="never"),
        "names and numbers, for use in every formula",
    ),
    "define": Key(Kind(FORMULAS), "names for formulas, which may use each other"),
    "fields": Key(
        Kind(by_name(named("data"))),
        "names for [coefficients from data](../docs/own-terms.md#coefficients-from-data), over x "
        "or x and y, and optionally t",
    ),
    "functions": Key(
        Kind(by_name(TEXT)),
        "names for [Python functions](../docs/own-terms.md#functions) that formulas may call, "
        "each as `file.py:function`",
    ),
}
SHORT_FORM = {
    "p": Key(_FORMULA, "the pressure: a formula in u, x and t, with p′ ≥ 0", "u"),
    "f": Key(_FORMULA, "what v relaxes to: a formula in u, v, x and t", "0"),
    "tau": Key(_FORMULA, "a factor ≥ 0 on the relaxation time: a formula in u, v, x and t", "1"),
    "source": Key(_FORMULA, "the source of u: a formula in u, v, x and t", "0"),
    "u0": Key(_DATA, "the initial u: a formula in x, or [data](#data)", "required"),
    "v0": Key(_DATA, "the initial v: a formula in x, data, or `equilibrium`", "equilibrium"),
}
SYSTEM = {
    "conserved": Key(
        Kind(named("conserved")), "the unknowns whose inertia and factor are 1, by name"
    ),
    "relaxing": Key(
        Kind(named("relaxing")),
        "the unknowns whose source may be stiff, by name; their inertia may be tiny, or 0 for a "
        "constraint",
    ),
    "velocities": Key(
        Kind(named("velocities"), swept="range", whole=True),
        "`{mu: {gauss: 16}}` for Gauss-Legendre nodes, `{v: {uniform: 64, range: [-8, 8]}}` for "
        "the midpoints of equal cells, or [another rule](../docs/collisions.md#velocities)",
        "none; the range is [−1, 1]",
    ),
    "moments": Key(
        Kind(FORMULAS), "names and formulas for further variables to save, plot and measure"
    ),
    "distribution": Key(
        Kind(SCALAR),
        "the whole distribution, if an unknown is only a part of it; inflow ends and plots use it",
        "the unknown itself",
    ),
}
SOLUTIONS = {
    "exact": Key(
        Kind(FORMULAS, swept="never"),
        "formulas in x and t, by unknown, moment or quantity, with an optional condition `when` on "
        "the constants",
    ),
    "manufactured": Key(Kind(FORMULAS), "a formula in x and t for every unknown"),
    "quantities": Key(
        Kind(FORMULAS), "names and formulas for [numbers over time](../docs/studies.md#quantities)"
    ),
    "balance": Key(
        Kind(either(TEXT, NULL, FORMULAS)),
        "a [steady state to keep](../docs/shocks.md#steady-states): `initial`, or formulas in x by "
        "unknown, with the initial data for the rest",
    ),
}
#: A case may override each of them.
MODEL_KEYS = COMMON | SHORT_FORM | SYSTEM | SOLUTIONS
