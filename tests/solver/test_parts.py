"""The parts of the method: higher orders in space, the symbol, and what `explain` shows of them."""

import re

import numpy as np
import pytest

from imexcore import InputError, solve
from imexcore.case.reading import read_case
from imexcore.reference.exact import exact_solution
from imexcore.solver.analysis.stability import find_growth
from imexcore.solver.core.kernels import SOURCES
from imexcore.solver.parts.space import dissipation
from imexcore.solver.parts.time.stages import stages_of
from imexcore.solver.planning.integrate import _Run, first_plan
from imexcore.solver.runtime.passes import Host

VARYING = {
    "p": "u + u^3/3",
    "f": "u^2/4 - (1 + sin(2*pi*x))/4*v",
    "manufactured": {"u": "1 + sin(2*pi*x - t)/4", "v": "cos(2*pi*x + t)/4"},
}


@pytest.mark.parametrize("order", [5, 7, 9])
@pytest.mark.parametrize("formulation", ["explicit", "implicit"])
@pytest.mark.parametrize(("problem", "grids"), [("linear-wave", (16, 24)), (VARYING, (48, 64))])
def test_the_error_in_space_has_its_order(order, formulation, problem, grids):
    errors = []
    for points in grids:
        keys = {"problem": problem, "points": points, "epsilon": 0.05, "final_time": 0.01}
        keys |= {"space_order": order, "weno": "linear", "formulation": formulation}
        run = solve(**keys, scheme="BDF5", dt=2e-5, rusanov="equilibrium")
        errors.append(abs(run.u[-1] - exact_solution(read_case(keys))(0.01)["u"][:, 0]).mean())
    assert order - 0.4 < np.log(errors[0] / errors[1]) / np.log(grids[1] / grids[0]) < order + 1.5


def test_a_coarse_grid_shows_the_time_error_of_a_fifth_order_scheme():
    keys = {
        "problem": "linear-wave",
        "points": 48,
        "epsilon": 0,
        "final_time": 0.1,
        "scheme": "BDF5",
    }
    exact = exact_solution(read_case(keys))(0.1)["u"][:, 0]
    runs = [solve(**keys, space_order=9, dt=dt, start="exact") for dt in (2e-3, 1e-3)]
    coarse, fine = (float(abs(run.u[-1] - exact).max()) for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(5, abs=0.15)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"boundary": "wall"}, "periodic"),
        ({"weno": "z"}, "linear weights"),
        ({"points": 10}, "12 points"),
        ({"space_order": 6}, "5, 7"),
    ],
)
def test_higher_orders_are_refused_where_they_do_not_apply(keys, cause):
    with pytest.raises(InputError, match=f"space_order: .*{cause}"):
        solve(**{"problem": "linear-wave", "space_order": 9} | keys)


def predicted_and_observed_growth(h, **keys):
    """Of the fastest-growing mode, in a step. The data hold all modes, at a tiny amplitude."""
    data = np.random.default_rng(0).normal(size=(2, 24)) * 1e-60
    problem = {"f": "u/2", "u0": data[0], "v0": data[1], "source": "-u/9"}
    keys |= {"problem": problem, "weno": "linear", "epsilon": 0.3, "dt": h, "final_time": 60 * h}
    case = read_case(keys | {"start": "rk3", "snapshots": 7})
    run = _Run(first_plan(case), Host(lambda _: None), print)
    xi, growth = 2 * np.pi * np.arange(1, 13) / 24, np.zeros(12)
    find_growth(run.plan.analysis.frozen, stages_of(case.scheme), xi, h, case.dx, 0, 20, growth)
    fields = np.array([q[-3:, :, 0] for q in run.take(60).results.values()])
    sizes = abs(np.fft.rfft(fields))[..., 1 + growth.argmax()].sum(axis=0)
    return growth.max(), np.log(sizes[2] / sizes[0]) / 20


@pytest.mark.parametrize(
    ("h", "keys"),
    [
        (0.012, {"scheme": "BDF3", "formulation": "explicit"}),
        (0.012, {"scheme": "TVB(3,3)", "formulation": "explicit", "diffusion": "weno"}),
        (0.02, {"scheme": "BDF5", "space_order": 9}),
        (0.013, {"scheme": "ARS(4,4,3)", "formulation": "explicit", "space_order": 7}),
        (0.016, {"scheme": "TVB(4,4)", "rusanov": "weighted"}),
    ],
)
def test_the_analysis_predicts_how_fast_an_unstable_run_grows(monkeypatch, h, keys):
    monkeypatch.setattr("imexcore.solver.planning.integrate.VERDICT.blow_up", 1e150)
    predicted, observed = predicted_and_observed_growth(h, **keys)
    assert predicted > 0.05
    assert observed == pytest.approx(predicted, rel=0.06)


def test_a_new_dissipation_reaches_the_analysis_by_itself(monkeypatch):
    class Heavy(dissipation.PaperRusanov):
        def speeds(self, waves):
            on_u, on_v = super().speeds(waves)
            return 20 * on_u, on_v

    monkeypatch.setattr("imexcore.solver.planning.integrate.VERDICT.blow_up", 1e150)
    assert predicted_and_observed_growth(0.002, rusanov="paper")[0] == 0
    monkeypatch.setitem(dissipation.DISSIPATIONS, "weighted", Heavy())
    predicted, observed = predicted_and_observed_growth(0.002, rusanov="weighted")
    assert predicted > 0.05
    assert observed == pytest.approx(predicted, rel=0.06)


def test_every_file_that_numba_compiles_is_in_the_caches_key(root):
    package = root / "imexcore"
    kernels = {
        str(f.relative_to(package)) for f in package.rglob("*.py") if "@kernel" in f.read_text()
    }
    assert kernels <= set(SOURCES)


def test_explain_shows_the_split_the_parts_and_the_code(cli):
    status, output = cli("explain", "problem=broadwell", "weno=z")
    assert status == 0
    assert re.search(r"z:\n\s+e = epsilon\n", output)
    for words in (
        "sigma[z] = ",
        "weno5-z",
        "predict:",
        "«flux of rho»[i] = ",
        "rho[i]@1",
    ):
        assert words in output
    assert "define void @predict" in cli("explain", "problem=broadwell", "--llvm")[1]
