"""`accuracy` is met in truth, or else the run warns."""

import numpy as np
import pytest

import imexcore
from benchmarks.accuracy import true_share
from imexcore import InputError, NumericsWarning, solve, stored_case
from imexcore.tables.results import read_errors

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")


@pytest.mark.parametrize(
    ("keys", "accuracy"),
    [
        ({"problem": "broadwell"}, 1e-7),
        ({"problem": "linear-wave", "scheme": "BDF2"}, 1e-5),
        ({"problem": "linear-wave", "scheme": "ARS(4,4,3)", "epsilon": 1}, 1e-6),
        ({"problem": "linear-wave", "dt": "0.1*dx"}, 1e-6),
        ({"problem": "dam-break"}, 2e-2),
        ({"problem": "oblique-wave"}, 1e-3),
    ],
    ids=str,
)
def test_the_true_error_meets_it(keys, accuracy):
    run = solve(**keys, accuracy=accuracy)
    assert accuracy / 100 < true_share(run, keys) < run.attrs["error"] <= run.attrs["accuracy"]
    assert run.attrs["scheme"] == keys.get("scheme", run.attrs["scheme"])
    assert solve(**stored_case(run)).equals(run)


@pytest.mark.parametrize("seed", range(6))
def test_random_waves_meet_it(seed):
    rng = np.random.default_rng(seed)
    keys = {"problem": "linear-wave", "epsilon": 10 ** rng.uniform(-6, 0), "gamma": rng.random()}
    keys |= {"alpha": rng.random(), "final_time": rng.uniform(0.02, 0.1)}
    accuracy = 10 ** rng.uniform(-8, -3)
    assert true_share(solve(**keys, accuracy=accuracy), keys) <= accuracy


def test_it_says_how_many_points_it_would_need():
    with pytest.warns(NumericsWarning, match="would need about") as heard:
        run = solve(problem="broadwell", accuracy=1e-8, points=64)
    assert (run.attrs["points"], run.attrs["error"] > 1e-8) == (64, True)
    forecast = int(str(heard[0].message).split("about ")[1].split()[0].replace(",", ""))
    assert 0.5 < forecast / solve(problem="broadwell", accuracy=1e-8).attrs["points"] < 2


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"problem": "shock-tube"}, "would need about"),
        ({"problem": "linear-wave", "dt": 0.02, "start": "rk3"}, "the steps alone"),
        ({"problem": "slab-transport", "velocities": 2, "epsilon": 1}, "the velocities alone"),
    ],
)
def test_it_stops_early_and_names_the_obstacle(keys, cause):
    with pytest.warns(NumericsWarning, match=f"was not reached.*{cause}"):
        run = solve(**keys, accuracy=1e-7)
    assert run.attrs["points"] < 2000
    assert "was not reached" in run.attrs["warnings"]


def test_a_study_sweeps_it(config, compute, tmp_path):
    body = "problem: linear-wave\nscheme: [BDF4, auto]\naccuracy: [1e-3, 1e-7]"
    sweep = compute(config(body), tmp_path)
    assert "work-precision" in sweep.studies["s"].outputs
    table = read_errors(folder := tmp_path / "results" / "s")
    assert (table["l1_error"] < table["estimated-error"]).all()
    coarse, fine = (table[table["accuracy"] == q]["points"] for q in (1e-3, 1e-7))
    assert coarse.max() < fine.min()
    runs = imexcore.open_solutions(folder, final=True, scheme="auto", accuracy=1e-7)
    assert int(runs.u.count()) == fine.iloc[-1]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("points: [64, 128]", "the most allowed"),
        ("outputs: [cost-time]", "needs given grids"),
        ("gamma: {uniform: [0, 1], gauss: 2}", "share one grid"),
    ],
)
def test_what_a_study_cannot_combine_with_it_is_refused(errors, line, cause):
    with pytest.raises(InputError, match=cause):
        errors(f"problem: linear-wave\naccuracy: [1e-3, 1e-4]\n{line}")
