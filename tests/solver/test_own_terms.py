"""Functions, callables as initial data and fields, against formulas and exact solutions."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import imexcore
from imexcore import InputError, NumericsWarning, solve

WAVE = "sin(2*pi*x)"


def half(u):
    """The square root of minus the Laplacian, on [0, 1]."""
    modes = np.fft.rfft(u)
    return np.fft.irfft(2 * np.pi * np.arange(len(modes)) * modes, len(u))


def law(functions=None, initial=WAVE, **terms):
    return {"conserved": {"u": {"initial": initial, **terms}}, "functions": functions or {}}


def distance(a, b, name="u"):
    return float(abs(a[name][-1] - b[name][-1]).max())


@pytest.mark.parametrize(
    "keys", [{}, {"scheme": "auto", "tolerance": 1e-7}, {"scheme": "ARK4(3)6L"}]
)
def test_a_nonlocal_term_decays_as_it_should_and_is_called_once(keys):
    calls = []

    def counted(u):
        calls.append(u.shape)
        return half(u)

    problem = law({"half": counted}, flux="u", source="-half(u)")
    counts = []
    for final_time in (0.8, 0.4):
        calls.clear()
        run = solve(problem=problem, points=128, final_time=final_time, **keys)
        counts.append(len(calls) - run.evaluations)
    exact = np.exp(-2 * np.pi * 0.4) * np.sin(2 * np.pi * (run.x - 0.4))
    assert abs(run.u[-1] - exact).max() < 1e-6
    assert abs(counts[0] - counts[1]) <= 2  # a rejected step counts as no evaluation
    assert counts[1] < 100
    assert set(calls) <= {(128,), (64,)}


def test_the_step_follows_a_stiff_function_on_each_grid():
    problem = law({"half": half}, source="-0.05*half(half(u))")
    runs = [solve(problem=problem, points=n, final_time=0.2) for n in (32, 64)]
    assert 3.5 < runs[1].steps / runs[0].steps < 4.5
    assert abs(runs[1].u[-1] - np.exp(-0.04 * np.pi**2) * runs[1].u[0]).max() < 1e-8


def test_a_function_in_a_flux_is_right_while_smooth_and_warns_at_a_shock():
    problem = law({"burgers": lambda u: u**2 / 2}, flux="burgers(u)")
    runs = [solve(problem=q, points=128, final_time=0.05) for q in (problem, law(flux="u^2/2"))]
    assert distance(*runs) < 3e-5
    with pytest.warns(NumericsWarning, match="entropy condition"):
        shocked = solve(problem=problem, points=128, final_time=0.4)
    assert abs(shocked.u[-1]).max() < 1


def test_a_stiff_relaxation_towards_a_function():
    keys = {"u0": f"0.5 + 0.2*{WAVE}", "p": "u"}
    own = keys | {"f": "target(u)", "functions": {"target": lambda u: u**2 / 2}}
    common = {"points": 64, "final_time": 0.2, "epsilon": 1e-6, "alpha": 0}
    assert (
        distance(solve(problem=own, **common), solve(problem=keys | {"f": "u^2/2"}, **common))
        < 3e-5
    )


def test_arrays_lie_as_in_a_dataset_on_a_plane_and_over_velocities():
    shapes = set()

    def loss(q, x, rate):
        shapes.add((q.shape, x.shape, rate))
        return rate * q * (1 + x)

    plane = law({"loss": loss}, lambda x, y: np.cos(2 * np.pi * y) + 0 * x, source="-loss(u, x, 2)")
    plane["domain"] = {"x": [0, 1], "y": [0, 1]}
    run = solve(problem=plane, points={"x": 12, "y": 8}, final_time=0.1, dt=1e-3)
    assert abs(run.u[-1] - np.exp(-0.2 * (1 + run.x)) * np.cos(2 * np.pi * run.y)).max() < 1e-7
    f = {"over": "v", "source": "-loss(f, x, 2)", "initial": lambda x, v: v + x}
    gas = {"velocities": {"v": {"gauss": 3}}, "relaxing": {"f": f}, "functions": {"loss": loss}}
    run = solve(problem=gas, points=10, final_time=0.1, dt=1e-3)
    assert abs(run.f[-1] - np.exp(-0.2 * (1 + run.x)) * (run.v + run.x)).max() < 1e-7
    assert {((8, 12), (8, 12), 2.0), ((3, 10), (10,), 2.0)} <= shapes


def test_its_exception_reaches_the_user_and_a_wrong_result_is_named():
    def late(u, t):
        if t > 0.05:
            raise KeyError("my own")
        return u

    with pytest.raises(KeyError, match="my own") as caught:
        solve(problem=law({"late": late}, source="-late(u, t)"), points=16, final_time=0.1)
    assert caught.traceback[-1].name == "late"
    for function, message in (
        (lambda u: u[1:], r"half returned the shape \(15,\), and must return \(16,\)"),
        (lambda u: None, "real numbers"),
        (np.fft.fft, "complex"),
    ):
        with pytest.raises(InputError, match=message.replace("15", r"\d+").replace("16", r"\d+")):
            solve(problem=law({"half": function}, source="-half(u)"), points=16, final_time=0.1)


def test_a_callable_that_reads_a_changed_variable_is_not_remembered():
    size = [1.0]
    problem = law(initial=lambda x: size[0] + 0 * x, flux="u")
    first = solve(problem=problem, points=16, final_time=0.1)
    size[0] = 2.0
    second = solve(problem=problem, points=16, final_time=0.1)
    assert np.allclose(first.u, 1)
    assert np.allclose(second.u, 2)
    assert solve(**imexcore.stored_case(first)).u.equals(first.u)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"source": "implicit(-half(u))"}, "cannot be marked"),
        ({"source": "-halve(u)"}, "unknown function 'halve'.*half"),
        ({"source": "-half"}, "it is a function"),
        ({"flux": "half(u)", "boundary": "outflow"}, "which way the waves go"),
        ({"source": "-half(u)", "exact": {"u": "half(x)"}}, "between the grid's points"),
        ({"source": "-half(u)", "balance": "initial"}, "balance"),
        ({"flux": "u", "initial": np.sin, "boundary": "dirichlet"}, "value at an end is not known"),
        ({"functions": {"sin": half}}, "built-in function"),
    ],
)
def test_what_cannot_work_is_refused(changes, message):
    terms = {key: changes.pop(key) for key in ("flux", "source", "initial") if key in changes}
    with pytest.raises(InputError, match=message):
        solve(problem=law({"half": half}, **terms) | changes, points=16, final_time=0.1)


def test_a_run_file_never_loads_the_code_that_it_names(cli, tmp_path):
    (tmp_path / "terms.py").write_text(
        "open('loaded', 'w').close()\ndef twice(u):\n    return 2 * u"
    )
    problem = law({"twice": "terms.py:twice"}, flux="u", source="-twice(u)")
    (tmp_path / "case.yaml").write_text(
        json.dumps({"problem": problem, "points": 32, "final_time": 0.1})
    )
    assert cli("run", "case.yaml", "-o", "run.nc")[0] == 0
    (tmp_path / "loaded").unlink()
    (tmp_path / "terms.py").write_text((tmp_path / "terms.py").read_text() + "\n")
    forged = xr.load_dataset("run.nc")
    case = json.loads(forged.attrs["case"])
    case["problem"]["functions"]["twice"] = "terms.py:twice"
    forged.assign_attrs(case=json.dumps(case)).to_netcdf("forged.nc")
    assert cli("plot", "run.nc")[0] == cli("describe", "run.nc")[0] == 0
    for file, message in (("run.nc", "never loads it"), ("forged.nc", "names code")):
        for words in ([file], [f"restart={file}", "final_time=0.2"]):
            status, output = cli("run", *words, "-o", "more.nc")
            assert status == 2
            assert message in output
    assert not (tmp_path / "loaded").exists()
    more = solve(restart="run.nc", final_time=0.2, functions={"twice": lambda u: 2 * u})
    assert abs(more.u[-1] - np.exp(-0.4) * np.sin(2 * np.pi * (more.x - 0.2))).max() < 3e-4


def test_a_failing_function_fails_its_runs_alone_in_a_study(errors, tmp_path):
    (tmp_path / "terms.py").write_text("def f(u, a, t):\n    return u * (1 / a if t > 0.05 else 1)")
    problem = law({"f": "terms.py:f"}, source="-f(u, a, t)") | {"parameters": {"a": 1}}
    table = errors(f"problem: {json.dumps(problem)}\nfinal_time: 0.1\npoints: 16\na: [1, 0]")
    assert list(table["status"] == "failed") == [False, True]
    assert "ZeroDivisionError raised in the function terms.py:f" in table["reason"].iloc[1]


HEAT = {"source": "diff(k*diff(u, x), x) + diff(k, x)"}


@pytest.mark.parametrize("in_time", [False, True])
def test_a_field_is_its_formula(tmp_path, in_time):
    x, t = np.linspace(0, 1, 61), np.linspace(0, 0.2, 41)[:, None] if in_time else 0
    k = 0.02 * (2 + np.sin(2 * np.pi * x + 9 * t))
    rows = {"x": x, "k": k} | ({"t": t} if in_time else {})
    columns = dict(zip(rows, map(np.ravel, np.broadcast_arrays(*rows.values())), strict=True))
    pd.DataFrame(columns).sample(frac=1, random_state=0).to_csv(tmp_path / "k.csv", index=False)
    formula = law(**HEAT) | {"define": {"k": f"0.02*(2 + sin(2*pi*x + {9 * in_time}*t))"}}
    keys = {"points": 48, "final_time": 0.2, "dt": 5e-4}
    run = solve(problem=law(**HEAT) | {"fields": {"k": str(tmp_path / "k.csv")}}, **keys)
    assert distance(run, solve(problem=formula, **keys)) < 1e-6
    (tmp_path / "k.csv").unlink()
    run.to_netcdf(tmp_path / "run.nc")
    assert solve(**imexcore.stored_case(tmp_path / "run.nc")).u.equals(run.u)
    if in_time:
        with pytest.raises(InputError, match=r"the data cover t = 0 to 0\.2, but the run goes"):
            solve(restart=run, final_time=0.3)


def test_a_field_with_a_jump_stays_within_its_data():
    x = np.linspace(0, 1, 400)
    layers = xr.DataArray(np.where(x < 0.5, 1.0, 1e-3), {"x": x})
    problem = {"tau": "1", "f": "v - v/k", "u0": "x", "fields": {"k": layers}}
    problem["boundary"] = [{"dirichlet": 0}, {"dirichlet": 1}]
    run = solve(problem=problem, epsilon=1e-6, points=40, final_time=2000, tolerance=1e-6)
    assert np.allclose(run.v[-1], -1 / 500.5, 1e-3)


def test_a_field_in_time_alone_drives_an_end():
    t = np.linspace(0, 1, 101)
    signal = pd.DataFrame({"t": t, "g": np.sin(3 * t) ** 4})
    problem = law(initial="0", flux="u") | {"boundary": [{"dirichlet": {"u": "g"}}, "outflow"]}
    run = solve(problem=problem | {"fields": {"g": signal}}, points=200, final_time=0.8)
    typed = solve(problem=problem | {"define": {"g": "sin(3*t)^4"}}, points=200, final_time=0.8)
    assert abs(run.u[-1] - np.sin(3 * np.maximum(0.8 - run.x, 0)) ** 4).mean() < 4e-4
    assert distance(run, typed) < 1e-5


def test_a_field_on_a_plane():
    x, y = np.linspace(0, 1, 21), np.linspace(2, 0, 31)
    problem = law(initial="1", source="-k*u") | {"domain": {"x": [0, 1], "y": [0, 2]}}
    problem |= {
        "boundary": "outflow",
        "fields": {"k": xr.DataArray(np.outer(x, y**2), {"x": x, "y": y})},
    }
    run = solve(problem=problem, points=12, final_time=0.5, dt=2e-3)
    assert abs(run.u[-1] - np.exp(-0.5 * run.x * run.y**2)).max() < 1e-7
