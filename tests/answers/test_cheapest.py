"""Open keys are chosen by their predicted cost, and given ones stay."""

import json

import numpy as np
import pytest
from scipy.special import exp1

from imexcore import InputError, solve, stored_case
from imexcore.case.reading import read_case
from imexcore.config.reading import parse_yaml
from imexcore.solver.planning import cost, integrate

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")
HEAT = {
    "problem": {"conserved": {"u": {"flux": "-diff(u, x)", "initial": "sin(2*pi*x)"}}},
    "points": 256,
    "final_time": 0.05,
}


def error(run):
    return abs(run.u[-1] - np.exp(-0.2 * np.pi**2) * run.u[0]).max()


def test_an_unmarked_diffusion_on_a_fine_grid_becomes_implicit():
    run = solve(**HEAT)
    assert run.attrs["steps"] < 200
    assert error(run) < 1e-7
    assert (run.attrs["scheme"], run.attrs["format_version"]) == ("auto", 4)
    method = json.loads(run.attrs["method"])
    assert "faster" in method.pop("reasons")["second_derivatives"]
    for keys in (stored_case(run), HEAT | method):
        assert (solve(**keys).u == run.u).all()


@pytest.mark.parametrize(
    "keys", [{"scheme": "BDF3"}, {"second_derivatives": "explicit"}, {"strict": True}]
)
def test_given_keys_stay(keys):
    assert solve(**HEAT, **keys).attrs["steps"] > 10_000


def test_a_mark_stays():
    u = {"flux": "explicit(-diff(u, x))", "initial": "sin(2*pi*x)"}
    keys = HEAT | {"problem": {"conserved": {"u": u}}, "second_derivatives": "implicit"}
    assert solve(**keys, scheme="BDF3").attrs["steps"] > 10_000


def test_a_study_keeps_its_scheme_and_its_stored_runs_repeat(errors, tmp_path):
    head = f"problems: {{heat: {json.dumps(HEAT['problem'])}}}"
    (row,) = errors("problem: heat\npoints: 256\nfinal_time: 0.05", head).itertuples()
    assert row.steps > 10_000
    assert solve(**stored_case(tmp_path / "results/s" / row.file)).attrs["steps"] == row.steps


def test_transport_near_its_limit_takes_few_steps():
    keys = {"problem": "slab-transport", "epsilon": 1e-3, "points": 256}
    run, finer = solve(**keys), solve(**keys, scheme="auto", tolerance=1e-9)
    assert run.attrs["steps"] < 5000
    assert abs(run.rho - finer.rho).max() < 1e-6


def test_unmarked_dispersion_gets_a_pair_that_does_not_amplify_it():
    waves = {
        "a": {"flux": "diff(b, x)", "initial": "sin(pi*x)"},
        "b": {"flux": "-diff(a, x)", "initial": 0},
    }
    problem = {"boundary": {"dirichlet": {"a": 0, "b": 0}}, "conserved": waves}
    run = solve(problem=problem, points=64, final_time=0.5)
    assert (run.attrs["scheme"], run.attrs["steps"] < 200) == ("ARK4(3)6L", True)
    assert abs(run.a[-1] - np.cos(np.pi**2 / 2) * run.a[0]).max() < 3e-5


def test_the_defaults_take_over_from_a_wrong_prediction(monkeypatch):
    found = cost.cheaper(integrate.first_plan(read_case(HEAT)))
    monkeypatch.setattr(cost, "cheaper", lambda _: found._replace(evaluations=5))
    monkeypatch.setattr("imexcore.solver.runtime.passes.VALUES_A_CALL", 300_000)
    run = solve(**HEAT)
    assert (run.attrs["scheme"], run.attrs["steps"] > 10_000) == ("BDF3", True)
    assert error(run) < 1e-10


def test_a_long_run_names_keys_that_work(monkeypatch, capsys):
    monkeypatch.setattr(integrate, "LONG", 0.01)
    slow = solve(**HEAT, scheme="BDF4")
    said = capsys.readouterr().err
    keys = parse_yaml(said[said.index("with the keys") + 13 :].strip(". \n"))
    quick = solve(**HEAT, **keys)
    assert quick.attrs["steps"] < slow.attrs["steps"] / 100
    assert capsys.readouterr().err == ""


def test_explain_shows_the_chosen_keys(cli):
    status, said = cli("explain", "problem=slab-transport", "epsilon=1e-3", "points=256")
    assert status == 0
    assert "times faster than the defaults" in said


def test_collisions_stay_partly_explicit_where_the_transport_needs_short_steps_anyway():
    keys = {"problem": "high-field", "epsilon": 0.01, "points": 128, "final_time": 0.1}
    chosen, whole = solve(**keys), solve(**keys, formulation="classical")
    assert "times faster" in json.loads(chosen.attrs["method"])["reasons"]["formulation"]
    assert abs(chosen.rho[-1] - whole.rho[-1]).max() < 2e-6


def test_defaults_that_could_never_finish_give_way_at_once():
    """This is Theis's well, whose smallest cell would need 2e9 explicit steps."""
    problem = {
        "geometry": "cylindrical",
        "domain": [0.1, 1000],
        "stretch": "(10000^s - 1)/9999",
        "boundary": [{"flux": 10}, {"dirichlet": 0}],
        "conserved": {"u": {"flux": "-diff(u, x)", "initial": 0}},
    }
    run = solve(problem=problem, points=100, final_time=1e4)
    assert np.abs(run.u[-1] - exp1(run.x**2 / 4e4) / 2).max() < 2e-5
    assert "too many steps" in run.attrs["method"]
    with pytest.raises(InputError, match="no stable step"):
        solve(problem=problem, points=100, final_time=1e4, scheme="BDF3")
