import pytest
from hypothesis import given
from hypothesis import strategies as st

from imexcore.pipeline.jobs import balance
from imexcore.study.reading import read_studies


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
    assert typed.digest == clean.digest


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
    named = {str(k): cost for k, cost in enumerate(costs)}
    groups = balance(named, count)
    assert sorted(item for group in groups for item in group) == sorted(named)
    loads = [sum(named[item] for item in group) for group in groups]
    assert max(loads) - min(loads) <= max(costs) + 0.01 * sum(costs)
