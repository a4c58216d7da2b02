"""The Runge-Kutta starts, `start_substeps` and `rusanov: weighted`."""

import numpy as np
import pytest
from scipy.linalg import expm

from imexcore import InputError, solve
from imexcore.case.reading import read_case

#: The start covers the whole of this run.
START = {"problem": "linear-wave", "dt": 1e-3, "final_time": 4e-3, "start_steps": 4, "points": 32}


def semi_discrete(points, epsilon, time):
    """The wave of linear-wave under fifth-order upwinding at the speed 1/ε, by its exponential."""
    xi, x = 2 * np.pi / points, np.arange(points) / points
    slope = 1j * points * (45 * np.sin(xi) - 9 * np.sin(2 * xi) + np.sin(3 * xi)) / 30
    damping = points / epsilon * (2 * np.sin(xi / 2)) ** 6 / 60
    matrix = np.array([[0, -slope], [(1 - slope) / epsilon**2, -1 / epsilon**2]])
    amplitudes = expm(time * (matrix - damping * np.eye(2))) @ [-1j, -1 - 1j]
    return np.outer(amplitudes, np.exp(2j * np.pi * x)).real


@pytest.mark.filterwarnings("ignore:dt = 0.001 is linearly unstable")  # BDF3 takes no step here
@pytest.mark.parametrize("formulation", ["explicit", "implicit"])
def test_the_resolved_start_integrates_the_original_system(formulation):
    keys = {"start": "resolved", "rusanov": "weighted", "weno": "linear", "epsilon": 0.003}
    run = solve(**START, **keys, formulation=formulation)
    np.testing.assert_allclose(
        [run.u[-1], run.v[-1]], semi_discrete(32, 0.003, 4e-3), atol=1e-13, rtol=0
    )


@pytest.mark.parametrize(("start", "order"), [("rk3", 3), ("resolved", 4)])
def test_substeps_refine_the_start_at_its_order(start, order):
    keys = {**START, "epsilon": 0.05, "start": start, "dissipation": 0, "points": 256}
    v = [solve(**keys, start_substeps=n, weno="linear").v[-1].values for n in (4, 8, 16)]
    assert np.log2(np.ptp(v[0] - v[1]) / np.ptp(v[1] - v[2])) == pytest.approx(order, abs=0.15)


def test_a_substep_is_a_step_of_the_papers_runge_kutta_scheme():
    started = solve(**START, start="rk3", start_substeps=3, rusanov="weighted")
    keys = START | {"dt": 1e-3 / 3, "start_steps": 0}
    plain = solve(**keys, scheme="BPR(3,5,3)", start="rk3", rusanov="weighted")
    np.testing.assert_allclose(started.v[-1], plain.v[-1], atol=1e-14, rtol=0)


@pytest.mark.parametrize("epsilon", [1, 0.05, 1e-3, 0])
@pytest.mark.parametrize("scheme", ["BDF2", "BDF4"])
def test_the_automatic_step_is_stable_with_weighted_dissipation(scheme, epsilon):
    keys = {"problem": "linear-wave", "u0": "where(x < 0.5, 1, 0)", "v0": 0, "final_time": 3}
    run = solve(**keys, scheme=scheme, epsilon=epsilon, points=40, rusanov="weighted")
    assert run.attrs["warnings"] == "none"
    assert np.ptp(run.u[-1].values) < (2 if epsilon == 1 else 1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start_substeps": 4}, "the graded start takes no substeps"),
        ({"start": "rk3", "start_substeps": 0}, "start_substeps: must be at least 1"),
        ({"start": "resolved", "epsilon": 0}, "needs ε > 0"),
        ({"start": "resolved", "epsilon": 1e-8}, "use `start: graded`"),
        ({"start": "resolved", "tau": 0}, "use `start: graded`"),
        ({"start": "resolved", "epsilon": 1e-3, "start_substeps": 10}, "is unstable with 10"),
    ],
)
def test_a_start_that_cannot_work_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        solve(**{"problem": "linear-wave", "dt": 1e-3, "epsilon": 0.1, "points": 32} | keys)


def test_substeps_are_in_a_spec_only_when_given():
    assert "start_substeps" not in read_case({"problem": "linear-wave"}).spec()
    case = read_case({"problem": "linear-wave", "start": "rk3", "start_substeps": 10})
    assert read_case(case.spec()) == case


@pytest.mark.parametrize("epsilon", [1, 0.01, 1e-6])
@pytest.mark.parametrize("scheme", ["BDF2", "TVB(3,3)", "BDF5"])
def test_smooth_data_get_a_shorter_graded_start_of_the_same_accuracy(monkeypatch, scheme, epsilon):
    keys = {"problem": "linear-wave", "points": 64, "final_time": 0.02}
    keys |= {"scheme": scheme, "epsilon": epsilon}
    quick, exact = solve(**keys), solve(**keys | {"scheme": "spectral"})
    monkeypatch.setattr("imexcore.solver.planning.startup.choose_pace", lambda *_: None)
    monkeypatch.setattr("imexcore.solver.planning.startup.kept_on", lambda *memo: memo[-1]())
    full = solve(**keys)
    assert quick.evaluations < full.evaluations
    for name in "uv":
        assert abs(quick[name] - full[name]).max() < 0.01 * abs(full[name] - exact[name]).max()


def test_nor_does_the_shorter_start_move_the_distance_from_the_limit(monkeypatch):
    def distance():
        keys = {"problem": "rw-smooth", "scheme": "BDF2", "alpha": 1, "points": 64}
        keys |= {"dt": "0.1*dx", "final_time": 0.05}
        return float(abs(solve(**keys, epsilon=1e-4).v - solve(**keys, epsilon=0).v)[-1].mean())

    quick = distance()
    monkeypatch.setattr("imexcore.solver.planning.startup.choose_pace", lambda *_: None)
    monkeypatch.setattr("imexcore.solver.planning.startup.kept_on", lambda *memo: memo[-1]())
    assert quick == pytest.approx(distance(), rel=0.01)
