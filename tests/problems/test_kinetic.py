"""The built-in kinetic problems, with default settings, against independent solutions."""

import numpy as np
import pytest

from imexcore import solve
from imexcore.reference import slab, su_olson


@pytest.mark.parametrize("epsilon", [1, 0.1, 0.01, 1e-4, 1e-8])
@pytest.mark.parametrize("scheme", ["BDF3", "BDF4"])
def test_slab_transport_has_design_order(design_order, scheme, epsilon):
    design_order("slab-transport", scheme, (64, 128), epsilon=epsilon)


def test_slab_transport_takes_long_steps_in_the_diffusive_limit(measure):
    coarse, fine = (
        measure("slab-transport", epsilon=1e-8, points=n, final_time=1) for n in (256, 512)
    )
    for run in (coarse.run, fine.run):
        assert run.dt > 0.5 * 2 / run.sizes["x"]
    assert coarse.errors["rho"] < 6e-6
    assert fine.errors["rho"] < 1.2e-6


def test_slab_transport_converges_in_the_number_of_ordinates():
    many, errors = slab.transport(0.1, 0.25, 32), []
    for count in (2, 4, 8):
        run = solve(problem="slab-transport", epsilon=0.1, velocities={"mu": {"gauss": count}})
        errors.append(np.abs(run.rho[-1] - many(run.x.values)["rho"]).mean())
    assert errors[0] > 10 * errors[1] > 100 * errors[2]
    assert errors[2] < 1e-5


def test_su_and_olsons_table_is_met():
    run = solve(problem="su-olson", times=[1])
    for t, published in su_olson.PUBLISHED.items():
        computed = np.interp(su_olson.POSITIONS, run.x, run.U.sel(time=t))
        assert np.abs(computed - published).max() < 0.003


def test_the_plane_source_meets_ganapols_closed_form_away_from_its_fronts(measure):
    pulse = measure("plane-source")
    away = np.abs(np.abs(pulse.run.x.values) - 1) > 0.1
    assert pulse.misses["phi"][away].max() < 0.003


def test_reeds_problem_reaches_the_exact_steady_state(measure):
    reed = measure("reed")
    phi, miss, x = reed.run.phi.values[-1], reed.misses["phi"], reed.run.x.values
    assert miss.max() < 0.01 * phi.max()
    assert miss.sum() < 4e-4 * phi.sum()
    beside_a_jump = np.abs(x[:, None] - [2, 3]).min(axis=1) < 0.02
    assert (miss / phi)[~beside_a_jump].max() < 0.01
    assert (miss / phi).max() < 0.03


@pytest.mark.parametrize(("problem", "epsilon"), [("slab-transport", 1e-8), ("bgk", 0)])
def test_fifth_order_in_the_stiff_limit_needs_weno_z(measure, design_order, problem, epsilon):
    """The default weights, WENO-JS, fall a little short there, as docs/kinetic.md says."""
    design_order(problem, "BDF5", (100, 200), epsilon=epsilon, weno="z")
    keys = {"scheme": "BDF5", "epsilon": epsilon, "ladder": [100, 200]}
    coarse, fine = (measure(problem, points=n, **keys).errors for n in (100, 200))
    assert all(coarse[q] > 2**4.5 * fine[q] for q in fine)


@pytest.mark.parametrize(
    ("scheme", "epsilon"), [("BDF3", 1), ("BDF3", 0.01), ("BDF3", 0), ("BDF5", 1), ("BDF5", 0.01)]
)
def test_a_bgk_wave_has_design_order_and_conserves(design_order, scheme, epsilon):
    run = design_order("bgk", scheme, (100, 200), epsilon=epsilon).run
    width = float(run.v[1] - run.v[0])
    for name, weight in (("rho", 1), ("m", run.v), ("E", run.v**2 / 2)):
        totals = run[name].mean("x").values
        assert abs(totals[-1] - totals[0]) < 1e-13
        of_f = width * (weight * run.f[-1]).sum("v").mean("x")
        assert abs(of_f - totals[0]) < 1e-13


def test_a_bgk_shock_tube_tends_to_eulers_solution(measure):
    fluid = measure("bgk-riemann", epsilon=1e-8)
    assert fluid.errors["rho"] < 8e-3
    assert (
        measure("bgk-riemann", epsilon=1e-8, points=100).errors["rho"] > 1.6 * fluid.errors["rho"]
    )
    gained = (fluid.run[["rho", "m", "E"]].diff("time").mean("x")).to_array().values.ravel()
    np.testing.assert_allclose(gained, [0, 0.1 * (1 - 0.1), 0], atol=5e-11)  # the ends' pressures


def test_a_bgk_shock_tube_tends_to_free_flight(measure):
    velocities = {"v": {"uniform": 96, "range": [-7, 7]}}
    errors = measure("bgk-riemann", epsilon=1e4, points=100, velocities=velocities).errors
    assert max(errors[q] for q in ("rho", "m", "E")) < 1.5e-3
