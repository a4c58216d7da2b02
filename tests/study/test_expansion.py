import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imexcore.pipeline.batches import stretches
from imexcore.study.reading import read_studies
from imexcore.tables.parts import cells_digest


@pytest.fixture
def study(config):
    return lambda *text: read_studies(config(*text))["s"]


def test_a_file_as_people_type_it_is_the_clean_study(study):
    clean = study("""
        problem: linear-wave
        scheme: [BDF3, "TVB(3,3)", "TVB(4,4)"]
        formulation: [explicit]
        epsilon: [1, 0.001]
        alpha: 0.6666666666666666
        points: [32, 64]
    """)
    typed = study("""
        problem: linear-wave
        scheme: [bdf3, IMEX-BDF3, TVB(3,3), TVB44]
        formulation: AP-explicit
        epsilon: [1, 1.0, 1e-3, 1E-3]
        alpha: 2/3
        points: [64.0, 32]
    """)
    assert typed.runs == clean.runs
    assert cells_digest(typed.ladders) == cells_digest(clean.ladders)


def test_any_key_is_an_axis(study):
    found = study("""
        problem:
          parameters: {k: [1, 2]}
          u0: sin(2*pi*k*x)
        boundary: [periodic, wall]
        v0: [0, equilibrium]
        weno: [js, z]
        epsilon: 1
        final_time: [0.1, epsilon/5]
    """)
    assert set(found.axes[4:]) == {"k", "boundary", "v0", "weno", "final_time"}
    assert len(found.runs) == 32


def test_exclude_and_override(study):
    found = study("""
        problem: linear-wave
        scheme: [BDF2, BDF3]
        epsilon: [1, 0.1]
        exclude: {scheme: bdf2, epsilon: 1.0}
        override:
          - {where: {epsilon: [1e-1]}, set: {final_time: 0.5}}
          - {where: {epsilon: 0.1, scheme: BDF3}, set: {final_time: 0.7, gamma: 0}}
    """)
    cases = [(c.case.scheme.name, c.case.epsilon, c.case.final_time) for c in found.cells]
    assert cases == [("BDF2", 0.1, 0.5), ("BDF3", 1, 0.1), ("BDF3", 0.1, 0.7)]
    assert found.cells[-1].case.problem.parameters == (("gamma", 0),)


def test_making_a_key_an_axis_moves_no_run(study):
    before = study("problem: linear-wave\ngamma: 0.5\npoints: [16, 32]")
    after = study("problem: linear-wave\ngamma: [0.5, 0.7]\npoints: [16, 32]")
    assert before.runs.keys() < after.runs.keys()


@given(st.lists(st.floats(0.01, 10), min_size=1, max_size=60), st.integers(1, 8))
def test_batches_hold_each_run_once_and_are_balanced(costs, count):
    count = min(count, len(costs))
    groups = [costs[rows] for rows in stretches(np.array(costs), count)]
    assert [cost for group in groups for cost in group] == costs
    assert len(groups) == count == sum(map(bool, groups))
    assert max(map(sum, groups)) <= sum(costs) / count + 2 * max(costs)


def test_times_and_positive_are_no_axes(study, systems):
    found = study("problem: gas\ntimes: [0.05, 0.02]\npositive: [rho, m]", systems)
    assert [(c.case.times, c.case.positive) for c in found.cells] == [((0.02, 0.05), ("m", "rho"))]


@pytest.mark.parametrize(
    ("keys", "refined"),
    [
        ("tolerance: [1e-3, 1e-5]", "tolerance"),
        ("tolerance: [1e-3, 1e-5]\npoints: [16, 32]", "points"),
        ("tolerance: [1e-3, 1e-5]\npoints: [16, 32]\nrefine: tolerance", "tolerance"),
        ("tolerance: [1e-3, null]", "points"),
    ],
)
def test_which_axis_is_refined(study, keys, refined):
    found = study(f"problem: linear-wave\n{keys}")
    assert found.refined == refined
    assert not any(cell.case.ladder for cell in found.cells)


def test_three_ways_to_sweep_the_number_of_velocities(study, systems):
    inline = "problem: {velocities: {mu: {gauss: %s}}, %s relaxing: {f: {over: mu, initial: 1}}}"
    for found in (
        study("problem: slab\nvelocities: [2, 6]", systems),
        study(inline % ("[2, 6]", "") + "\nfinal_time: 1"),
        study(inline % ("n", "parameters: {n: [2, 6]},") + "\nfinal_time: 1"),
    ):
        sizes = [(c.labels[found.axes[-1]], len(c.case.problem.quadrature[0])) for c in found.cells]
        assert sizes == [(2, 2), (6, 6)]


def test_a_study_changes_parts_of_a_system(study, systems):
    found = study("problem: gas\nconserved: [{m: {initial: 0}}, {m: {initial: 1}}]", systems)
    changed = [cell.case.problem.unknowns[1] for cell in found.cells]
    assert [(q.flux.text, q.initial.text) for q in changed] == [("z", "0"), ("z", "1")]


@pytest.mark.parametrize("name", ["tolerance", "times", "restart", "source", "velocities", "save"])
def test_a_parameter_may_have_the_name_of_a_newer_key(study, name):
    found = study(f"""
        problem: {{parameters: {{{name}: 1}}, u0: {name}*sin(2*pi*x)}}
        {name}: [2, 3]
        points: [16, 32]
        epsilon: 1
        final_time: 0.1
    """)
    assert [dict(cell.case.problem.parameters)[name] for cell in found.cells] == [2, 2, 3, 3]
    assert not any(name in cell.case.spec() for cell in found.cells)
