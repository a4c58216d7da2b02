"""The built-in problems in two dimensions."""

import numpy as np
import pytest
import xarray as xr

from imexcore import solve
from imexcore.case.reading import read_case
from imexcore.reference import ganapol
from imexcore.reference.catalogue import known_solution

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")


def totals(q):
    return q.sum(["x", "y"]).values


def test_barenblatts_solution_is_never_negative_and_keeps_its_mass():
    run = solve(problem="barenblatt-2d", points=48, snapshots=10)
    exact = np.maximum(1 / 4 - (run.x**2 + run.y**2) / 32, 0) / 2
    assert abs(run.u[-1] - exact).mean() < 1e-4
    assert run.u.min() == 0
    np.testing.assert_allclose(totals(run.u), totals(run.u)[0], rtol=3e-13)


def test_four_shocks_keep_their_symmetry_and_agree_with_pyclaw(root):
    run = solve(problem="quadrants", points=60, final_time=0.3)
    rho, m, n = (run[name].values[-1] for name in ("rho", "m", "n"))
    assert max(abs(rho - rho.T).max(), abs(m - n.T).max()) < 1e-8
    theirs = np.load(root / "tests" / "plane" / "pyclaw-quadrants.npy")
    assert abs(rho - theirs).mean() < 0.02
    assert abs(run.rho.values[0] - theirs).mean() > 0.1


def test_greshos_vortex_keeps_its_energy_in_the_same_steps_at_any_mach_number():
    fast, slow = (
        solve(problem="gresho", scheme="BDF2", epsilon=mach, points=32, final_time=0.25)
        for mach in (0.1, 1e-4)
    )
    assert fast.steps == slow.steps
    for run in (fast, slow):
        assert abs(run.rho - 1).max() < 0.01
        assert 0.99 < run.kinetic_energy[-1] / run.kinetic_energy[0] < 1
        for name in ("rho", "m", "E"):
            assert abs(np.ptp(totals(run[name]))) < 1e-14 * totals(abs(run[name]))[0]


def error(**keys):
    run = solve(problem="line-source", **keys)
    x, y = np.meshgrid(run.x, run.y)
    known = known_solution(read_case({"problem": "line-source"} | keys))(x, y)["phi"]
    return float(abs(run.phi[-1] - known).sum() / known.sum())


def test_the_line_sources_error_falls_as_the_ordinates_grow():
    few, more, most = (error(points=36, width=0.2, final_time=0.7, velocities=n) for n in (2, 4, 8))
    assert few > 4 * more > 16 * most
    assert most < 0.02


def test_the_line_source_diffuses_in_the_limit():
    assert error(points=32, width=0.2, final_time=0.05, velocities=2, epsilon=1e-6, dt=0.005) < 1e-3


def test_ganapols_line_source_has_the_moments_of_the_transport_equation():
    """Its mass is 1, and the mean of r² is 2w² + 4(t - 1 + exp(-t))/3."""
    r = np.linspace(0, 3, 3001)
    phi = 2 * np.pi * r * ganapol.line_source(1, 2, 0.1)(r, 0 * r)["phi"]
    found = [np.sum(phi * r**power) * r[1] for power in (0, 2)]
    np.testing.assert_allclose(found, [1, 0.02 + 4 * (1 + np.exp(-2)) / 3], rtol=1e-5)


def test_particles_between_mirrors_are_those_of_a_quarter_of_the_plane():
    keys = {"problem": "line-source", "velocities": 4, "width": 0.3, "final_time": 0.3, "dt": 0.01}
    keys["weno"] = "linear"  # or its scale would be each domain's own
    whole = solve(**keys, points=24)
    ends = ["wall", "vacuum"]
    quarter = solve(
        **keys, points=12, domain={"x": [0, 1.5], "y": [0, 1.5]}, boundary={"x": ends, "y": ends}
    )
    np.testing.assert_allclose(quarter.g, whole.g[..., 12:, 12:], atol=1e-9)


def test_a_square_of_velocities_flies_freely():
    f = {"over": "v", "flux": {"x": "v_x*f", "y": "v_y*f"}, "initial": "sin(2*pi*(x + y))"}
    problem = {
        "domain": {"x": [0, 1], "y": [0, 1]},
        "velocities": {"v": {"square": 3, "range": [-3, 3]}},
        "relaxing": {"f": f},
        "moments": {"area": "integral(1 + 0*f)"},
    }
    run = solve(problem=problem, points=32, final_time=0.1)
    exact = np.sin(2 * np.pi * (run.x + run.y - 0.1 * (run.v_x + run.v_y)))
    assert abs(run.f[-1] - exact).max() < 1e-3
    np.testing.assert_allclose(run.area, 36)


WATER = {
    "domain": {"x": [0, 1], "y": [0, 1]},
    "boundary": "wall",
    "conserved": {
        "h": {"flux": {"x": "p", "y": "q"}, "initial": "1 - b"},
        "p": {
            "flux": {"x": "p^2/h + h^2/2", "y": "p*q/h"},
            "source": "-h*diff(b, x)",
            "odd": "x",
            "initial": 0,
        },
        "q": {
            "flux": {"x": "p*q/h", "y": "q^2/h + h^2/2"},
            "source": "-h*diff(b, y)",
            "odd": "y",
            "initial": 0,
        },
    },
    "points": 32,
    "final_time": 0.3,
}


def test_a_lake_stays_at_rest_over_a_step():
    lake = WATER | {"define": {"b": "((x - 0.5)^2 + (y - 0.4)^2 < 0.05)/2"}, "balance": "initial"}
    run = solve(problem=lake)
    xr.testing.assert_equal(run.h[-1].drop_vars("time"), run.h[0].drop_vars("time"))
    with pytest.warns(UserWarning, match="not steady"):
        solve(problem=lake, conserved={"h": {"initial": "1 - b + y/2"}})


@pytest.mark.parametrize("scheme", ["BDF3", "SSP3(4,3,3)"])
def test_a_round_dam_breaks_onto_a_dry_bed(scheme):
    column = {"h": {"initial": "(x - 0.5)^2 + (y - 0.5)^2 < 0.04"}}
    run = solve(problem=WATER | {"define": {"b": 0}}, conserved=column, scheme=scheme, snapshots=9)
    h = run.h.values
    assert h.min() >= 0
    assert h[-1, 16, 0] > 0.01
    np.testing.assert_allclose(totals(run.h), totals(run.h)[0], rtol=1e-13)
    assert max(abs(h[-1] - q).mean() for q in (h[-1].T, h[-1, ::-1])) < 2e-3


def test_a_pulse_of_sound_leaves_through_four_outflow_ends():
    pulse = {"u": {"initial": "exp(-100*((x - 0.5)^2 + (y - 0.5)^2))"}}
    relaxing = {name: {"source": f"-{name}/1000", "initial": 0} for name in "vw"}
    keys = {"problem": "oblique-wave", "conserved": pulse, "relaxing": relaxing, "final_time": 4}
    run = solve(**keys, domain={"x": [0, 1], "y": [0, 1]}, boundary="outflow")
    assert abs(run.u[-1]).max() < 0.01
