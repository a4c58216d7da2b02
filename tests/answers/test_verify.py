"""`verify` covers the true error, and its second opinion sees planted faults."""

import math

import numpy as np
import pytest

from benchmarks.truth import exact, true_errors
from imexcore import InputError, NumericsWarning, describe, solve, stored_case
from imexcore.codegen.loops import Loop
from imexcore.solver.assembly import discretization
from imexcore.solver.assembly.fronts import Fronts
from imexcore.solver.assembly.implicit.additive import Stage
from imexcore.solver.assembly.program import compile_step
from imexcore.solver.parts.space.boundaries import Wall
from tests.bars import measure

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")


@pytest.mark.parametrize(
    "keys",
    [
        {"problem": "linear-wave"},
        {"problem": "linear-wave", "points": 50, "scheme": "ARS(2,2,2)", "dt": 0.01},
        {"problem": "broadwell", "scheme": "auto", "tolerance": 1e-4},
        {"problem": "broadwell", "scheme": "auto", "tolerance": 1e-7},
        {"problem": "shock-tube", "points": 200},
        {"problem": "oblique-wave", "points": 32},
    ],
    ids=str,
)
def test_the_estimate_covers_the_true_error(keys):
    run = solve(**keys, verify=True)
    for name, error in true_errors(run, keys, exact(keys, run)).items():
        assert 1 <= run.attrs[f"error_{name}"] / error < 30, name
        assert float(run[f"local-error-{name}"].mean()) > 0
    assert run.attrs["second_opinion"].endswith("agrees")
    plain = solve(**keys)
    assert all((run[name] == plain[name]).all() for name in plain.data_vars)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(0, 100, 10))
def test_random_problems_are_not_far_off_their_estimates(seed):
    for row in measure.of_the_hunt(seed):
        assert row["warned"] or row["stays"] or row["true"] < 3 * row["estimate"], row


def test_grids_that_agree_do_not_hide_the_error_in_time():
    run = solve(problem="rw-smooth", verify=True)
    truth = solve(problem="rw-smooth", scheme="spectral", points=32).u[-1].values
    assert 1 <= run.attrs["error_u"] / abs(run.u[-1, ::4].values - truth).mean() < 4
    assert run.attrs["share_of_time"] > 100 * run.attrs["share_of_space"]


def gas(velocities):
    f = {"over": "v", "flux": "v*f", "initial": "(2 + sin(2*pi*x))*exp(-v^2/2)/sqrt(2*pi)"}
    return {"velocities": {"v": velocities}, "relaxing": {"f": f}, "moments": {"n": "integral(f)"}}


@pytest.mark.parametrize(
    "velocities", [{"uniform": 32, "range": [-2.5, 2.5]}, {"uniform": 8, "range": [-7, 7]}]
)
def test_a_short_range_or_too_few_velocities_count(velocities):
    run = solve(problem=gas(velocities), final_time=0.2, points=64, verify=True)
    true = 2 + np.exp(-2 * (0.2 * np.pi) ** 2) * np.sin(2 * np.pi * run.x)
    assert 1 <= run.attrs["error_n"] / float(abs(run.n[-1] - true).mean()) < 4
    assert run.attrs["share_of_velocities"] > 10 * run.attrs["share_of_space"]


def test_a_quantity_has_its_estimate():
    problem = {"conserved": {"u": {"flux": "u", "source": "-u", "initial": "sin(2*pi*x)"}}}
    problem["quantities"] = {"energy": "total(u^2)"}
    run = solve(problem=problem, final_time=1, points=64, verify=True)
    assert 1 <= run.attrs["error_energy"] / abs(float(run.energy[-1]) - np.exp(-2) / 2) < 1e3


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"points": 32, "u0": "sin(20*pi*x)"}, "do not converge yet"), ({"points": 12}, "too small")],
)
def test_it_says_when_it_has_no_estimate(keys, cause):
    with pytest.warns(NumericsWarning, match=cause):
        run = solve(problem="rw-smooth", epsilon=1, verify=True, **keys)
    assert math.isnan(run.attrs["error"])


def test_an_unknown_at_rest_has_no_share():
    water = {"h": {"flux": "q", "initial": 1}, "q": {"flux": "q^2/h + h^2/2", "initial": 0}}
    run = solve(problem={"conserved": water}, final_time=0.1, points=32, verify=True)
    assert run.attrs["error"] < 1e-12


def a_shock_against_entropy(monkeypatch):
    right = Fronts._not_convex
    monkeypatch.setattr(
        Fronts,
        "_not_convex",
        lambda self, *a: Loop({}) if self.face_flux.reconstruction.order > 1 else right(self, *a),
    )
    u = {"flux": "(u^2 - 1)*(u^2 - 9)/16", "initial": "where(x < 0, 3, -3)"}
    problem = {"domain": [-1, 1], "boundary": "outflow", "conserved": {"u": u}}
    return {"problem": problem, "final_time": 0.3, "points": 1600}


def an_outflow_that_reflects(monkeypatch):
    right = discretization.boundary

    def boundary(memory, end, index, reach, order, has_sound):
        if order == 1:
            return right(memory, end, index, reach, order, has_sound)
        return Wall(memory, end, index, reach, order)

    monkeypatch.setattr(discretization, "boundary", boundary)
    p = {"flux": "u", "initial": "exp(-150*(x - 0.5)^2)"}
    sound = {"p": p, "u": {"flux": "p", "initial": 0, "odd": True}}
    return {
        "problem": {"boundary": "outflow", "conserved": sound},
        "final_time": 0.9,
        "points": 400,
    }


def a_wrong_coefficient_in_one_splitting(monkeypatch):
    right = Stage.weight
    monkeypatch.setattr(Stage, "weight", lambda self, e: 1.2 * right(self, e))
    return {"problem": "linear-wave", "epsilon": 0.5, "formulation": "classical", "points": 512}


@pytest.mark.parametrize(
    "plant",
    [a_shock_against_entropy, an_outflow_that_reflects, a_wrong_coefficient_in_one_splitting],
)
def test_the_second_opinion_sees_a_planted_fault(plant, monkeypatch):
    compile_step.cache_clear()
    try:
        with monkeypatch.context() as patch:
            keys = plant(patch)
            with pytest.warns(NumericsWarning):
                run = solve(**keys, verify=True)
            assert run.attrs["second_opinion"] == "disagrees"
            assert "does not approach it" in run.attrs["warnings"]
    finally:
        compile_step.cache_clear()
    assert solve(**keys, verify=True).attrs["second_opinion"].endswith("agrees")


def test_the_commands_show_the_error(cli, tmp_path):
    assert "Only the error in time is known" in cli("run", "problem=rw-smooth", "-o", "a.nc")[1]
    assert "The estimated error is" in cli("run", "a.nc", "verify=true", "-o", "b.nc")[1]
    assert cli("plot", "a.nc", "b.nc", "-o", "both.png")[0] == 0
    assert (tmp_path / "both-error.png").stat().st_size > 5000
    assert "relative L1 error at about" in describe(tmp_path / "b.nc")
    assert solve(**stored_case(tmp_path / "b.nc")).attrs["error"] < 1e-3


def test_a_study_has_the_estimates_beside_the_errors(errors):
    table = errors("problem: linear-wave\nverify: true\npoints: [32, 64]")
    assert (table["estimated-error"] / table["l1_error"]).between(1, 12).all()


def test_the_spectral_reference_refuses():
    with pytest.raises(InputError, match="no estimate"):
        solve(problem="rw-smooth", scheme="spectral", points=16, verify=True)


def test_a_parameter_keeps_the_name():
    u = {"source": "accuracy + verify", "initial": 0}
    problem = {"conserved": {"u": u}, "parameters": {"accuracy": 0, "verify": 0}}
    run = solve(problem=problem, final_time=1, points=8, accuracy=2, verify=1)
    assert run.u[-1].values == pytest.approx(3)
