"""The method that a user asks for is the one that runs, and the run says what ran."""

import json

import numpy as np
import pytest
import xarray as xr

import imexcore
from imexcore import InputError, NumericsWarning, RunError, solve
from imexcore.case.ladders import BY_THE_LADDER, SHORTENED, common_choices
from imexcore.case.reading import read_case

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")

TUBE = {"problem": "shock-tube", "points": 50}
BUMP = """
    problem:
      define: {P: 0.4*(E - m^2/(2*rho))}
      conserved:
        rho: {flux: m, initial: 1 + exp(-400*(x - 0.5)^2)/2}
        m: {flux: m^2/rho + P, initial: rho}
        E: {flux: (E + P)*m/rho, initial: 2.5 + rho/2}
    final_time: 0.1
"""
HEATED = {
    "conserved": {"T": {"flux": "F", "source": "15*exp(-400*(x - 0.5)^2)", "initial": 1}},
    "relaxing": {"F": {"inertia": "epsilon^2", "flux": "T", "source": "-1e5*F/T^3"}},
    "epsilon": 1e-3,
    "final_time": 1,
}


def method(run):
    return json.loads(run.attrs["method"])


def chosen(run):
    return {key: value for key, value in method(run).items() if key != "reasons"}


def test_each_given_reconstruction_and_flux_acts_at_a_shock():
    given = [{"weno": "js"}, {"weno": "z"}, {"numerical_flux": "rusanov"}, {"fronts": "never"}, {}]
    runs = [solve(**TUBE, **keys) for keys in given]
    assert len({run.rho.values.tobytes() for run in runs}) == len(runs)
    assert [[method(run)[key] for key in ("reconstruction", "numerical_flux")] for run in runs] == [
        ["weno5-js", "roe-lf"],
        ["weno5-z", "roe-lf"],
        ["weno5-z1", "rusanov"],
        ["weno5-js", "rusanov"],
        ["weno5-z1", "roe-lf"],
    ]
    assert [run.weno for run in runs] == ["js", "z", "z1", "js", "z1"]
    assert "reconstruction" not in method(runs[0])["reasons"]
    assert method(runs[-1])["reasons"]["fronts"] == "the initial data have a front"


def test_a_stored_case_keeps_apart_what_was_given_and_what_was_not(cli):
    for keys in ({}, {"weno": "js"}):
        run = solve(**TUBE, **keys)
        xr.testing.assert_identical(solve(**imexcore.stored_case(run)), run)
    cli("run", "problem=shock-tube", "points=50", "-o", "default.nc")
    assert cli("run", "default.nc", "weno=js", "-o", "js.nc")[0] == 0
    np.testing.assert_array_equal(xr.load_dataset("js.nc").rho, run.rho)


@pytest.mark.parametrize(
    "keys",
    [
        {"problem": "kdv", "scheme": "BDF2", "points": 64, "final_time": 0.5},
        TUBE,
        {"problem": "broadwell-riemann", "points": 40},
        {
            "problem": "broadwell",
            "points": 32,
            "final_time": 1,
            "scheme": "auto",
            "tolerance": 1e-4,
        },
        {
            "problem": "rw-smooth",
            "start": "rk3",
            "reconstruction": {"limiter": "max(0, min(1, r))"},
        },
        {"problem": "rw-smooth", "scheme": "ARS(4,4,3)", "dt": 0.001},
        {"problem": "vortex", "points": 16, "final_time": 0.2},
        {"problem": HEATED, "points": 16, "scheme": "BDF2"},
    ],
    ids=lambda keys: str(keys["problem"])[:17],
)
def test_the_record_repeats_the_run_and_leaves_nothing_to_choose(keys):
    run = solve(**keys)
    again = solve(**keys | chosen(run), strict=True)
    assert chosen(again) == chosen(run)
    assert (again.steps, again.evaluations) == (run.steps, run.evaluations)
    xr.testing.assert_allclose(again, run, rtol=1e-9, atol=1e-11)


def test_so_do_the_attributes_of_a_run_that_took_another_splitting():
    keys = {"problem": "kdv", "scheme": "BDF2", "points": 64, "final_time": 0.5}
    run = solve(**keys)
    assert solve(**keys, linearize=run.linearize, rusanov=run.rusanov).steps == run.steps


@pytest.mark.parametrize(
    ("keys", "key", "ran"),
    [
        ({"problem": "marshak", "points": 20, "formulation": "implicit"}, "formulation", "coupled"),
        ({"problem": "slab-transport", "numerical_flux": "roe"}, "numerical_flux", "rusanov"),
        ({"problem": "slab-transport", "fronts": "always"}, "fronts", "never"),
        (TUBE | {"fronts": "never", "front_flux": "roe"}, "front_flux", None),
        ({"problem": "rw-smooth", "reconstruction": "mc", "weno_scale": 2}, "weno_scale", None),
        (
            {"problem": "broadwell", "formulation": "classical", "linearize": "never"},
            "linearize",
            None,
        ),
    ],
)
def test_a_key_that_is_overruled_warns_and_a_strict_run_is_refused(keys, key, ran):
    with pytest.warns(NumericsWarning, match=f"`{key}: .*, since"):
        assert method(solve(**keys)).get(key) == ran
    with pytest.raises(InputError, match=f"{key}: .* cannot act, since"):
        solve(**keys, strict=True)


def test_a_strict_run_keeps_a_formulation_that_is_merely_slow():
    keys = {"problem": "kdv", "scheme": "BDF2", "points": 32, "final_time": 0.5}
    assert method(solve(**keys, formulation="implicit", strict=True))["formulation"] == "implicit"
    assert method(solve(**keys, strict=True))["formulation"] == "coupled"


def test_a_strict_run_fails_where_another_would_switch():
    with pytest.raises(RunError, match=r"strict run .* `formulation: coupled`"):
        solve(problem=HEATED, points=16, scheme="BDF2", strict=True)


def test_a_smooth_ladder_takes_no_flux_for_fronts_on_its_coarse_grids(errors, config, tmp_path):
    table = errors(BUMP + "    points: [16, 32, 64, 128, 256]")
    assert {json.loads(q)["fronts"] for q in table.method} == {"never"}
    assert table.method.nunique() == 1
    coarsest = tmp_path / "results" / "s" / table.file[0]
    stored, keys = xr.load_dataset(coarsest), imexcore.stored_case(coarsest)
    assert method(stored)["reasons"]["fronts"] == BY_THE_LADDER
    np.testing.assert_array_equal(solve(**keys).rho, stored.rho)
    del keys["from_ladder"]
    assert method(solve(**keys))["fronts"] != "never"


def test_a_ladder_takes_the_splitting_that_any_of_its_grids_needs(errors):
    def formulations(points):
        table = errors(f"problem: {json.dumps(HEATED)}\nscheme: BDF2\npoints: {points}")
        return {json.loads(q)["formulation"] for q in table.method}

    assert formulations([16, 32, 64, 128]) == {"coupled"}
    # The runs that only followed the coarsest do not keep its choice once it has gone.
    assert formulations([32, 64, 128]) == {"implicit"}


def test_a_ladder_keeps_the_ratio_of_its_steps_when_one_run_shortens_its_own():
    grids = [16, 32, 64]
    cases = [read_case({"problem": "rw-smooth", "points": n, "ladder": grids}) for n in grids]
    records = [
        {"formulation": "implicit", "dt": dt, "reasons": {"dt": reason}}
        for dt, reason in ((0.04, "stable"), (0.01, SHORTENED), (0.01, "stable"))
    ]
    assert common_choices(cases, records) == [(("dt", 0.02),), (), (("dt", 0.005),)]


def test_the_table_and_its_caption_say_what_ran(cli, config):
    path = config("problem: kdv\nscheme: BDF2\npoints: [32, 64]\nfinal_time: 0.5\noutputs: [table]")
    assert cli("sweep", path, "-c", 1)[0] == 0
    caption = (path.parent / "results" / "s" / "table.md").read_text()
    assert "the coupled splitting" in caption
    assert "implicit" not in caption
    assert "coupled splitting" in (path.parent / "results" / "report.html").read_text()


@pytest.mark.parametrize(("scheme", "stages"), [("ARS(2,2,2)", 2), ("ARS(4,4,3)", 4)])
def test_a_pair_with_a_given_step_takes_just_those_steps(scheme, stages):
    """Pareschi and Russo's test, in which these pairs are of first order from unprepared data."""
    problem = {
        "conserved": {"u": {"source": "-v", "initial": "pi/2"}},
        "relaxing": {
            "v": {
                "inertia": "epsilon",
                "source": "explicit(epsilon*u) + sin(u) - v",
                "initial": 0.5,
            }
        },
    }
    keys = {"problem": problem, "epsilon": 1e-6, "formulation": "classical", "final_time": 5}
    runs = [solve(**keys, points=8, scheme=scheme, dt=0.05 / 2**k) for k in range(3)]
    assert runs[0].evaluations == 100 * stages
    assert (method(runs[0])["start"], runs[0].start_steps) == ("none", 0)
    a, b, c = (run.u.values[-1, 0] for run in runs)
    assert np.log2((a - b) / (b - c)) == pytest.approx(1, abs=0.25)
    started = solve(**keys, points=8, scheme=scheme, dt=0.05, start="graded")
    assert started.evaluations > 2 * runs[0].evaluations


@pytest.mark.parametrize(
    ("scheme", "formulation", "epsilon"),
    [("BDF4", "classical", 1e-3), ("BDF3", "classical", 1e-2), ("BDF4", "implicit", 1e-2)],
)
def test_the_start_does_not_hide_the_order_of_a_run_with_many_steps(scheme, formulation, epsilon):
    problem = {
        "conserved": {"u": {"flux": "v", "initial": "exp(sin(2*pi*x))"}},
        "relaxing": {
            "v": {
                "inertia": "epsilon",
                "flux": "epsilon*u",
                "source": "0.6*u - v",
                "initial": "0.6*u",
            }
        },
    }
    keys = {"problem": problem, "scheme": scheme, "formulation": formulation, "epsilon": epsilon}
    keys |= {"space_order": 9, "points": 128, "final_time": 1}
    u = np.array([solve(**keys, dt=1 / 800 / 2**k).u[-1] for k in range(4)])
    rates = -np.diff(np.log2(np.abs(np.diff(u, axis=0)).mean(axis=1)))
    assert rates == pytest.approx(int(scheme[-1]), abs=0.1)


def test_explain_opens_with_a_summary_of_one_screen(cli):
    summary = cli("explain", "problem=shock-tube", "weno=z")[1].partition("How they are split")[0]
    assert len(summary.splitlines()) <= 24
    for words in ("weno5-z\n", "roe-lf ", "the initial data have a front", "graded"):
        assert words in summary


def test_the_spellings_of_a_reconstruction_are_one_case():
    def digest(**keys):
        return read_case({"problem": "linear-wave", **keys}).digest

    assert digest(weno="z") == digest(reconstruction="WENO5-Z")
    assert digest(space_order=7) == digest(reconstruction="linear7", weno="linear")
    assert digest(weno="js") == digest(reconstruction="weno5-js") != digest()
    assert digest() == digest(reconstruction="auto", numerical_flux="auto", formulation="implicit")
    with pytest.raises(InputError, match="another spelling"):
        digest(weno="z", reconstruction="mc")


@pytest.mark.parametrize("name", ["strict", "fronts", "reconstruction", "numerical_flux"])
def test_a_parameter_keeps_the_name_of_a_new_key(name):
    problem = {"parameters": {name: 1}, "f": f"{name}*u/2", "u0": "sin(2*pi*x)", "final_time": 0.1}
    run = solve(problem=problem, epsilon=1, points=16, **{name: 0.5})
    assert run.attrs[f"parameter_{name}"] == 0.5
    xr.testing.assert_identical(solve(**imexcore.stored_case(run)), run)
