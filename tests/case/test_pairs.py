"""Runge-Kutta pairs, and what `imexcore scheme` reports, against NodePy."""

import numpy as np
import pytest
from nodepy import linear_multistep_method as lm
from nodepy import runge_kutta_method as rk

from imexcore import InputError, solve, stored_case
from imexcore.case import properties
from imexcore.case.catalogue import SCHEMES, read_scheme
from imexcore.case.schemes import Multistep, RungeKutta

PAIRS = [scheme for scheme in SCHEMES.values() if isinstance(scheme, RungeKutta)]
MULTISTEP = [scheme for scheme in SCHEMES.values() if isinstance(scheme, Multistep)]
MINE = {
    "explicit": {"a": [[0, 0], [1, 0]], "b": ["1/2", "1/2"]},
    "implicit": {
        "a": [["1 - 1/sqrt(2)", 0], ["sqrt(2) - 1", "1 - 1/sqrt(2)"]],
        "b": ["1/2", "1/2"],
    },
}


@pytest.mark.parametrize("scheme", PAIRS, ids=lambda scheme: scheme.name)
def test_a_pairs_parts_are_what_nodepy_says(scheme):
    explicit, implicit = (
        rk.RungeKuttaMethod(part.matrix, np.array(part.b, float))
        for part in (scheme.explicit, scheme.implicit)
    )
    assert properties.orders_of_the_parts(scheme) == tuple(
        min(q.order(tol=1e-11), 5) for q in (explicit, implicit)
    )
    assert properties.ssp_coefficient(scheme) == pytest.approx(
        explicit.absolute_monotonicity_radius(), abs=1e-5
    )
    z = np.array([-0.7 + 0.4j, 2j, -30 + 9j])
    for part, theirs in enumerate((explicit, implicit)):
        top, bottom = theirs.stability_function(mode="float")
        np.testing.assert_allclose(
            properties.amplification(scheme, z, bool(part)), abs(top(z) / bottom(z)), rtol=1e-8
        )


@pytest.mark.parametrize("scheme", MULTISTEP, ids=lambda scheme: scheme.name)
def test_a_multistep_schemes_parts_are_what_nodepy_says(scheme):
    a = np.array([1, *scheme.a], float)[::-1]
    explicit, implicit = (
        lm.LinearMultistepMethod(a, np.array(b, float)[::-1]) for b in ((0, *scheme.b), scheme.c)
    )
    assert properties.orders_of_the_parts(scheme) == (explicit.order(), implicit.order())
    assert properties.ssp_coefficient(scheme) == pytest.approx(float(explicit.ssp_coefficient()))
    if scheme.stiff_damping < 0.99:
        assert properties.stability_angle(scheme) == pytest.approx(
            implicit.A_alpha_stability(), abs=1.01
        )


def test_a_misprint_in_any_coefficient_costs_order():
    for scheme in PAIRS:
        for part, row, column in (
            (p, r, c)
            for p in ("explicit", "implicit")
            for r in range(1, scheme.stages)
            for c in range(r)
        ):
            spec = scheme.spec() | {"name": "misprinted"}
            (
                spec[part].pop("embedded", 0),
                spec["implicit" if part == "explicit" else "explicit"].pop("embedded", 0),
            )
            spec[part]["a"][row][column] += " + 1e-8"
            used = scheme.explicit.b[row] or scheme.implicit.b[row]
            assert read_scheme(spec).order < scheme.order or not used, (
                scheme.name,
                part,
                row,
                column,
            )


def test_the_coupling_conditions_count():
    """Two parts of third order whose stages lie at different times."""
    spec = {
        "explicit": {"a": [[0], [1], [0.25, 0.25]], "b": ["1/6", "1/6", "2/3"]},
        "implicit": {"a": [[0], [0.5], [-1, 2]], "b": ["1/6", "2/3", "1/6"]},
    }
    assert properties.orders_of_the_parts(read_scheme(spec)) == (3, 3)
    assert read_scheme(spec).order == 1


def test_a_users_pair_runs_as_the_built_in_one_and_is_stored():
    keys = {"problem": "broadwell", "formulation": "classical", "points": 32}
    run = solve(scheme=MINE, **keys)
    np.testing.assert_allclose(run.z, solve(scheme="SSP2(2,2,2)", **keys).z, atol=1e-13)
    assert solve(**stored_case(run)).identical(run)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            {"explicit": {"a": [[1, 0], [1, 0]]}},
            "explicit: a: row 1 must have no entry on or above",
        ),
        ({"implicit": {"a": [[1, 1], [0, 1]]}}, "implicit: a: row 1 must have no entry above"),
        ({"implicit": {"a": [[1]]}}, "2 stages and the implicit part 1"),
        ({"explicit": {"a": [[0], [1]], "b": [1, 1]}}, "add up to 1"),
        ({"explicit": {"a": [[0], [1]], "b": [1]}}, "needs 2 values"),
        ({"explicit": {"a": [[0], [1]], "c": [0, 0.5]}}, "sums of the rows"),
        ({"embedded": [0.5, 0.5]}, "embedded: its order"),
    ],
)
def test_a_bad_pair_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        read_scheme(MINE | change)


def test_a_users_names_hide_the_newer_built_in_ones(cli, tmp_path):
    own = "schemes: {ars222: {a: [-1], b: [1], c: [1, 0]}}\n"
    own += "problems: {KdV: {u0: 7, epsilon: 1, final_time: 1}}"
    (tmp_path / "own.yaml").write_text(own)
    assert "multistep, with 1 step\n" in cli("scheme", "ARS(2,2,2)", "--config", "own.yaml")[1]
    assert "KdV, BDF3" in cli("explain", "problem=kdv", "--config", "own.yaml")[1]


def test_the_command_reports_and_draws(cli, tmp_path):
    status, output = cli("scheme", "ssp3(4,3,3)", "-o", "regions.png")
    facts = {line[:22].strip(): line[22:] for line in output.splitlines()[1:-1]}
    assert (status, facts["order"], facts["L-stable"], facts["stiffly accurate"]) == (
        0,
        "3",
        "yes",
        "no",
    )
    assert (facts["SSP coefficient"], facts["type"]) == (
        "1",
        "Runge-Kutta, with 4 stages, of type A",
    )
    assert (tmp_path / "regions.png").stat().st_size > 20_000
    assert "α = 86.0°" in cli("scheme", "BDF3")[1]
