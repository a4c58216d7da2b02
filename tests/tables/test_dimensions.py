"""Keys that vary together share a dimension in a large study, and rules of nodes are an axis."""

import json

import numpy as np
import pandas as pd
import pytest
import sympy as sp
import xarray as xr

import imexcore
from imexcore import plots
from imexcore.study.spans import read_span

SOLVER = """
def solve(a, b, c, d=0, r=0):
    return {"x": [0, 1], "u": [a + b + c + d + r**4] * 2}
"""


@pytest.fixture
def study(config, compute, tmp_path):
    def run(body):
        (tmp_path / "mine.py").write_text(SOLVER)
        sweep = compute(config(f"solver: mine.py:solve\nexact: '0'\n{body}"), tmp_path)
        return tmp_path / "results/s", sweep

    return run


def test_listed_cases_with_a_random_input(study):
    cases = [{"a": k, "b": 2 * k, "c": k + 0.5, "d": -k} for k in range(50)]
    folder, sweep = study(f"cases: {json.dumps(cases)}\nr: {{uniform: [0, 1], gauss: 3}}")
    next(q for q in sweep.products["s"] if q.name == "statistics").build()
    found = xr.load_dataset(folder / "statistics.nc")
    assert found["u_mean"].shape == (50, 1, 2)
    assert np.allclose(found["u_mean"][:, 0, 0], 4 * found["a"] + 0.7 + found["d"])
    for opened, name in ((imexcore.open_study, "l1_error"), (imexcore.open_solutions, "u")):
        values = opened(folder)[name]
        assert values.size <= 300
        assert (
            values.sel(a=7, b=14, c=7.5, d=-7).isel(r=1).mean() / (2 if name != "u" else 1)
            == 21.5625
        )


def test_three_sampled_inputs_stay_one_dimension(study):
    folder, _ = study("\n".join(f"{key}: {{uniform: [1, 2], samples: 200}}" for key in "abc"))
    errors = imexcore.open_study(folder)["l1_error"].squeeze()
    assert errors.shape == (200,)
    assert np.allclose(errors, 2 * (errors.a + errors.b + errors.c))


def test_a_list_of_gauss_rules_is_an_axis(study):
    folder, sweep = study("a: 0\nb: 0\nc: 0\nr: {uniform: [-1, 1], gauss: [1, 2, 3]}")
    next(q for q in sweep.products["s"] if q.name == "statistics").build()
    means = xr.load_dataset(folder / "statistics.nc")["u_mean"].sel(r_gauss=[1, 2, 3])
    assert np.allclose(means[:, 0, 0], [0, 1 / 9, 1 / 5])


@pytest.mark.parametrize("count", [7, 12])
def test_gauss_nodes_do_not_depend_on_numpy(count, monkeypatch):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    monkeypatch.setattr(
        np.polynomial.legendre, "leggauss", lambda _: (nodes * (1 + 1e-12), weights)
    )
    exact = sp.Poly(sp.legendre(count, sp.Symbol("x"))).nroots(30)
    found = read_span("r", {"uniform": [-1, 1], "gauss": count}, False).numbers
    assert found == [float(f"{float(q):.13g}") for q in exact]


@pytest.mark.parametrize("plot", [plots.convergence, plots.overview, plots.rates])
def test_the_plots_take_a_table_of_ones_own(plot):
    rows = [
        (name, n, n**-order, n / 7 + order) for name, order in (("a", 1), ("b", 3)) for n in (8, 16)
    ]
    table = pd.DataFrame(rows, columns=["scheme", "N", "error", "seconds"])
    drawn = [line.get_ydata() for axes in plot(table).axes for line in axes.lines]
    wanted = [3.0] if plot is plots.rates else [8.0**-3, 16.0**-3]
    assert any(set(np.round(wanted, 9)) <= set(np.round(q, 9)) for q in drawn)
    with pytest.raises(imexcore.InputError, match="needs a column"):
        plot(table.drop(columns="N"))
