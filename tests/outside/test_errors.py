"""The errors and rates of a user's solver, against errors that are known exactly."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import imexcore
from imexcore import InputError

MINE = "solver: {python: mine.py:solve}\n"
EXACT = "exact: {u: exp(-t)*cos(x)}\nfinal_time: 0.5\n"


def of(table, variable="u"):
    return table[table["variable"] == variable]


def test_errors_against_an_exact_solution_on_an_uneven_grid(script, errors, tmp_path):
    script()
    table = of(errors(MINE + EXACT + "points: [20, 40, 80]\nstretch: 0.5\norder: [2, 3]"))
    assert list(table["scheme"].unique()) == ["mine"]
    assert np.allclose(table["l1_error"] * table["points"] ** table["order"], 2 / np.pi, rtol=0.02)
    assert np.allclose(table["rate"].dropna(), table["order"][table["rate"].notna()], atol=0.02)
    assert list(table["steps"]) == list(table["points"])
    run = xr.load_dataset(tmp_path / "results/s" / table["file"].iloc[0])
    assert json.loads(run.attrs["case"])["keys"]["stretch"] == 0.5
    assert run.attrs["format_version"] == 4
    assert run["u"].dims == ("time", "x")
    record = json.loads((tmp_path / "results/s/provenance.json").read_text())
    assert list(record["solvers"][0]["sha256"]) == ["mine.py"]
    assert imexcore.open_solutions(tmp_path / "results/s", points=20, order=2)["u"].size == 20


@settings(max_examples=15)
@given(
    st.integers(1, 5),
    st.floats(0, 0.7),
    st.lists(st.integers(0, 9), min_size=3, max_size=3),
    st.booleans(),
    st.booleans(),
)
def test_the_order_is_found_on_grids_that_are_not_nested(order, stretch, extra, exact, backwards):
    def solve(points):
        s = (np.arange(points) + 0.5) / points
        x = (s + stretch * np.sin(2 * np.pi * s) / (2 * np.pi))[:: -1 if backwards else 1]
        return {"x": x, "u": np.cos(3 * x) + (2 + np.sin(x)) * (5 / points) ** order}

    keys = {"points": [n + k for n, k in zip((30, 55, 110), extra, strict=True)]}
    keys |= {"exact": "cos(3*x)"} if exact else {}
    assert abs(imexcore.assert_order(solve, order, **keys)["rate"].iloc[-1] - order) < 0.05
    with pytest.raises(AssertionError, match=r"(?s)the order is not.*points.*l1_error.*rate"):
        imexcore.assert_order(solve, order + 0.5, **keys)


def test_assert_order_fails_on_what_has_no_order():
    x = np.linspace(0, 1, 9)
    for solve, keys, cause in (
        (lambda points: {"x": x, "u": x * np.nan}, {}, "NaN"),
        (lambda points: {"x": x, "u": x}, {}, "round-off"),
        (lambda points: {"x": x, "w": x / points}, {"exact": {"u": "x"}}, "but not u"),
        (lambda points: {"x": x, "u": x / points**2}, {"exact": "x*t"}, "needs t"),
        (lambda points: {"x": x, "u": x / points**2, "t": 0.9}, {"final_time": 1}, "stopped at"),
    ):
        with pytest.raises(AssertionError, match=cause):
            imexcore.assert_order(solve, 2, points=[8, 16, 32], **keys)
    with pytest.raises(ZeroDivisionError):
        imexcore.assert_order(lambda points: 1 / 0, 2, points=[8, 16])
    with pytest.raises(InputError, match="no argument 'nu'"):
        imexcore.assert_order(lambda points: {}, 2, points=[8, 16], nu=1)


def test_an_ode_stepper_needs_no_grid():
    def heun(steps):
        return {"y": (1 - 1 / steps + 0.5 / steps**2) ** steps}

    table = imexcore.assert_order(heun, 2, steps=[16, 32, 64], refine="steps", exact={"y": "1/e"})
    assert abs(table["rate"].iloc[-1] - 2) < 0.05
    table = imexcore.assert_order(lambda dt: heun(round(1 / dt)), 2, dt=[0.1, 0.05, 0.02, 0.01])
    assert abs(table["rate"].iloc[-1] - 2) < 0.06


@pytest.mark.parametrize("form", ["matrix", "meshgrid", "rows", "dataset"])
def test_a_plane_in_each_form(form):
    def solve(points):
        x, y = (np.arange(points) + 0.5) / points, np.linspace(2, 0, points + 3)
        X, Y = np.meshgrid(x, y, indexing="ij")
        u = X * np.exp(Y) + 1 / points**2
        return {
            "matrix": {"x": x, "y": y, "u": u.T},
            "meshgrid": {"x": X, "y": Y, "u": u},
            "rows": {"x": X.ravel(), "y": Y.ravel(), "u": u.ravel()},
            "dataset": xr.Dataset({"u": (("x", "y"), u)}, {"x": x, "y": y}),
        }[form]

    domain = {"x": [0, 1], "y": [0, 2]}
    table = imexcore.assert_order(solve, 2, points=[8, 16], exact="x*exp(y)", domain=domain)
    assert np.allclose(table["l1_error"], [2 / 64, 2 / 256])
    assert abs(imexcore.assert_order(solve, 2, points=[12, 17, 26])["rate"].iloc[-1] - 2) < 0.2


def test_a_reference_from_a_file_or_from_another_run(script, errors, tmp_path):
    script()
    for count in (9, 500):
        x = np.linspace(0.05, 0.95, count) if count < 10 else np.linspace(0, 1, count)
        pd.DataFrame({"x": x, "u": np.cos(x) / np.e}).to_csv(tmp_path / "known.csv", index=False)
        table = of(errors(MINE + "points: [20, 40]\nreference: known.csv"))
        assert abs(table["rate"].iloc[-1] - 2) < 0.02
    table = of(errors(MINE + "points: [20, 40]\nreference: {points: 400, order: 9}\norder: 2"))
    assert np.allclose(table["l1_error"] * table["points"] ** 2, 2 / np.pi, rtol=0.01)


def test_richardson_and_statistics(script, config, compute, tmp_path):
    script()
    body = "points: [10, 20, 40]\namplitude: {uniform: [1, 2], gauss: 2}\nexpected_order: 2"
    for product in compute(config(MINE + body), tmp_path).products["s"]:
        product.build()
    limits = pd.read_csv(tmp_path / "results/s/richardson.csv").dropna(subset="observed-order")
    assert len(limits) == 2
    assert np.allclose(limits["richardson-value"], 3, atol=1e-12)
    found = (
        xr.load_dataset(tmp_path / "results/s/statistics.nc").sel(points=40).dropna("x", how="all")
    )
    assert np.allclose(found["u_std"][-1], np.cos(found.x) / np.e / 12**0.5)


WRITER = """
import sys
import numpy as np, scipy.io, xarray as xr
n, path = int(sys.argv[1]), sys.argv[2]
x = (np.arange(n) + 0.5) / n
u, kind = np.cos(x) + 1 / n**2, path.rpartition(".")[2]
if kind == "nc":
    xr.Dataset({"u": (("time", "x"), [0 * u, u])}, {"x": x}).to_netcdf(path)
elif kind in ("npz", "mat"):
    np.savez(path, x=x, u=u) if kind == "npz" else scipy.io.savemat(path, {"x": x, "u": u})
else:
    (np.save if kind == "npy" else np.savetxt)(path, np.column_stack([x, u]))
"""


@pytest.mark.slow
def test_a_command_may_write_any_format(script, errors):
    script(WRITER)
    words = json.dumps([sys.executable, "mine.py", "{points}", "{output}"])
    solvers = ", ".join(
        f"{{command: {words}, format: {q}, name: {q}}}" for q in ("nc", "npz", "mat", "npy", "dat")
    )
    table = errors(f"solver: [{solvers}]\nexact: cos(x)\npoints: [10, 20]\noutputs: [table]")
    assert len(table) == 10
    assert np.allclose(table["l1_error"] * table["points"] ** 2, 1)


def test_six_printed_digits_are_pointed_out():
    def solve(points):
        x = np.arange(points) / points
        return {"x": x, "u": np.round(np.cos(x) + 1e-4 / points**4, 6)}

    with pytest.raises(AssertionError, match="write 17 digits"):
        imexcore.assert_order(solve, 4, points=[16, 32, 64], exact="cos(x)")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("solver: {python: none.py:f}", "there is no file"),
        ("solver: {python: no.such.module:f}", "no module"),
        ("solver: {pyton: mine.py:solve}", "did you mean 'python'"),
        ("solver: {command: ./a 1}", "list of words"),
        ("solver: {command: [./absent, '{output}']}", "build it first"),
        ("solver: {command: [echo, '{points}']}", "no word holds {output}"),
        ("solver: {command: [echo, '{pionts}', '{output}']}\npoints: 8", "did you mean 'points'"),
        ("solver: {command: [echo, '{output}']}\npoints: [8, 16]", "points would not reach"),
        ("solver: {python: mine.py:solve, depends: [a.c]}", "there is no file"),
        ("solver: imexcore\npoints: 8", "needs the key 'problem'"),
        (MINE + "exact: {u: nu*x}", "unknown name 'nu'"),
        (MINE + "reference: exact", "give the study an `exact`"),
        (MINE + "outputs: [cost-time]", "not made for an outside solver"),
        (MINE + "problem: linear-wave\ndt: [auto, auto/2]", "cannot know what `auto` is"),
    ],
)
def test_bad_input_is_refused_before_any_run(script, errors, body, message):
    script()
    with pytest.raises(InputError, match=message):
        errors(body)
