"""A seeded share of `make twins`, and whether its judge catches planted faults."""

import numpy as np
import pytest

from imexcore import NumericsWarning, solve
from tests.twins.verdicts import (
    COLLISIONS,
    FAMILIES,
    GEOMETRY,
    GROUP,
    SPECIAL,
    SPECIAL_FAMILIES,
    TIMED,
    TIMED_FAMILIES,
    draw,
    verdict,
    worst,
)

EACH = pytest.mark.parametrize("group", range(len(FAMILIES)), ids=[f.__name__ for f in FAMILIES])


@pytest.mark.slow
@pytest.mark.parametrize("group", range(4 * len(FAMILIES)))
def test_the_ways_of_one_problem_agree(group):
    results = verdict(group * GROUP)
    assert worst(results) == "right", [(q.features, q.remark) for q in results]


def in_one_way(seed, fault):
    """A solver that has the fault only for the last way of this draw."""
    faulty = draw(seed)[1][-1].keys

    def solver(points, **keys):
        return (fault if keys == faulty else solve)(**keys, points=points)

    return solver


def too_short(**keys):
    return solve(**keys | {"final_time": 0.6 * keys["final_time"]})


def with_a_nan(**keys):
    return solve(**keys) * np.nan


@pytest.mark.slow
@EACH
@pytest.mark.parametrize("fault", [too_short, with_a_nan])
def test_a_fault_in_one_way_is_caught(group, fault):
    def silent(**keys):
        return fault(**keys).assign_attrs(warnings="none")

    seed = group * GROUP
    assert verdict(seed, in_one_way(seed, silent))[-1].outcome == "WRONG"


@pytest.mark.slow
def test_a_fault_that_warns_is_not_silent():
    def warning(**keys):
        return too_short(**keys).assign_attrs(warnings="something")

    assert [q.outcome for q in verdict(0, in_one_way(0, warning))] == ["right", "right", "warned"]


@pytest.mark.slow
@pytest.mark.parametrize("group", [4, 7, 8, 11, 16])
def test_the_ways_of_one_collision_term_agree(group):
    results = verdict(COLLISIONS + group * GROUP)
    assert worst(results) == "right", [(q.features, q.remark) for q in results]


@pytest.mark.slow
@pytest.mark.parametrize("group", [0, 2, 3, 5, 8, 12, 25, 26, 29, 33, 58, 73])
def test_stretched_and_round_ways_agree(group):
    """At an outflow end `geometry` radiates and a typed source does not, so that case warns."""
    results = verdict(GEOMETRY + group * GROUP)
    expected = "warned" if group == 25 else "right"
    assert worst(results) == expected, [(q.features, q.remark) for q in results]


@pytest.mark.slow
def test_a_round_way_that_forgets_its_geometry_is_caught():
    def flat(problem, **keys):
        return solve(problem=problem | {"geometry": "flat"}, **keys)

    seed = GEOMETRY + 25 * GROUP
    assert verdict(seed, in_one_way(seed, flat))[-1].outcome == "WRONG"


@pytest.mark.slow
@pytest.mark.parametrize("group", range(len(SPECIAL_FAMILIES)))
def test_steady_states_odes_and_round_terms_are_right_and_a_planted_fault_is_caught(group):
    def scaled(**keys):
        return (1.05 * solve(**keys)).assign_attrs(warnings="none")

    seed = SPECIAL + group * GROUP
    results = verdict(seed)
    assert worst(results) == "right", [(q.features, q.remark) for q in results]
    assert worst(verdict(seed, scaled)) == "WRONG"


@pytest.mark.slow
@pytest.mark.parametrize("group", range(2 * len(TIMED_FAMILIES)))
def test_every_saved_time_is_right_and_a_fault_at_one_of_them_is_caught(group):
    def spoiled(**keys):
        run = solve(**keys).assign_attrs(warnings="none")
        return run.where(run.time != run.time[1], 1.1 * run + 0.1)

    seed = TIMED + group * GROUP
    results = verdict(seed)
    assert worst(results) == "right", [(q.features, q.remark) for q in results]
    assert worst(verdict(seed, spoiled)) == "WRONG"


@pytest.mark.slow
def test_a_stream_that_enters_through_an_outflow_end_warns_of_its_drift():
    first, *others = verdict(2030400)
    assert first.outcome == "warned"
    assert "all waves enter at the `outflow` end" in first.remark
    assert worst(others) == "right"


@pytest.mark.slow
def test_a_coupled_mixed_derivative_beside_a_jump_warns_of_its_overshoot():
    problem, ways = draw(60360)
    with pytest.warns(NumericsWarning, match="mixed derivative can overshoot"):
        assert solve(**ways[2].keys_on(problem.grids[0])).u.max() > 1.1


def test_only_a_refusal_is_right_for_ill_posed_ends():
    seed = next(seed for seed in range(0, 10_000, GROUP) if draw(seed)[0].ill_posed)
    assert worst(verdict(seed)) == "right"
    accepted = solve(problem="rw-smooth", points=16)
    assert worst(verdict(seed, lambda **_: accepted)) == "WRONG"


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(30311, id="a steep layer at a flux end"),
        pytest.param(30705, id="weno3 and implicit waves at an outflow end"),
        pytest.param(31584, id="weno3 and products at an outflow end"),
        pytest.param(71521, id="the step of a system that is not convex"),
        pytest.param(71743, id="an inflection halfway between two states"),
        pytest.param(72069, id="half-implicit sound in layers"),
        pytest.param(72770, id="a limiter in the layer at a flux end"),
        pytest.param(80920, id="half-implicit sound at a Dirichlet end"),
        pytest.param(81582, id="a carrier that moves itself, at an outflow end"),
        pytest.param(82561, id="a layer of two cells at a flux end"),
        pytest.param(90226, id="HLL beside an implicit part of its wave"),
        pytest.param(82858, id="an equilibrium that is not convex, in the classical splitting"),
        pytest.param(50030, id="a standing wave that is typed as products, and starts at rest"),
        pytest.param(50160, id="a Jacobian at the foot of a front, where u is 1e-80"),
        pytest.param(2031310, id="a round dam on a plane"),
        pytest.param(4011740, id="a flash whose two ends cancel in a difference"),
        pytest.param(3090660, id="the gradient of a relaxing unknown at a centre"),
        pytest.param(3070870, id="a late switch in a stiff source"),
        pytest.param(3072390, id="a pair over 200 lifetimes"),
        pytest.param(32197, id="friction at an outflow end"),
    ],
)
def test_hard_draws_agree(seed):
    assert worst(verdict(seed)) == "right"
