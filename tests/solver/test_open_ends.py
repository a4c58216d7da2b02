"""A given value acts only on the waves that enter."""

import numpy as np
import pytest
from scipy.optimize import brentq

from imexcore import InputError, NumericsWarning, solve
from imexcore.reference import euler
from tests.hunt import solvers
from tests.hunt.pairs import quintic
from tests.hunt.systems import EULER, gas_states

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")
G = 9.81


def typed(form, flux, start, ends):
    if form == "short":
        return {
            "problem": {"f": flux, "p": "5*u", "u0": start, "boundary": ends},
            "alpha": 0,
            "epsilon": 1e-8,
        }
    return {"problem": {form: {"u": {"flux": flux, "initial": start}}, "boundary": ends}}


def held(*values):
    return [{"dirichlet": {"u": value}} for value in values]


@pytest.mark.parametrize("form", ["conserved", "relaxing", "short"])
def test_traffic_enters_at_capacity_and_burgers_lets_nothing_in(form):
    traffic = solve(**typed(form, "u*(1 - u)", 0, [*held(1), "outflow"]), final_time=0.8)
    assert float(traffic.u[-1].mean()) == pytest.approx(0.2, abs=4e-5)
    burgers = solve(**typed(form, "u^2/2", 0, [*held(-1), "outflow"]), final_time=0.8)
    assert float(abs(burgers.u[-1]).mean()) < 1e-4


@pytest.mark.parametrize("seed", range(12))
def test_random_fluxes_and_values_agree_with_godunovs_scheme(seed):
    rng = np.random.default_rng(seed)
    f, (a, b, start) = quintic(rng), rng.random(3)
    keys = typed("conserved", "u*(c1 + u*(c2 + u*(c3 + u*(c4 + u*c5))))", "first", held("a", "b"))
    keys["problem"]["parameters"] = {f"c{k}": c for k, c in enumerate(f[::-1])} | {
        "a": a,
        "b": b,
        "first": start,
    }
    run = solve(**keys, final_time=0.8)
    fine = solvers.conservation_law(np.full(2000, start), f, 0.8, None, [a, b])[0]
    assert np.abs(run.u[-1] - fine.reshape(200, 10).mean(axis=1)).mean() < 5e-3


def test_a_wrong_value_where_waves_leave_costs_no_order():
    keys = typed("conserved", "u", "sin(3*x)", held("sin(-3*t)", 5)) | {
        "final_time": 0.5,
        "ladder": [50, 100],
    }
    runs = [solve(**keys, points=n) for n in (50, 100)]
    coarse, fine = (float(abs(run.u[-1] - np.sin(3 * (run.x - 0.5))).max()) for run in runs)
    assert fine < min(coarse / 6, 1e-6)


def channel(h, ends, bed=0, **keys):
    water = {
        "h": {"flux": "q", "initial": h},
        "q": {
            "flux": f"q^2/h + {G}*h^2/2",
            "source": f"-{G}*h*diff(b, x)",
            "initial": 0,
            "odd": True,
        },
    }
    return solve(problem={"conserved": water, "define": {"b": bed}, "boundary": ends}, **keys).isel(
        time=-1
    )


@pytest.mark.parametrize("depth", [0.1, 0])
def test_water_drains_at_the_critical_discharge(depth):
    run = channel(1, ["wall", {"dirichlet": {"h": depth}}], final_time=0.2)
    assert float(run.q[-1]) == pytest.approx(8 / 27 * np.sqrt(G), rel=2e-3)


@pytest.mark.parametrize("inflow", [{"dirichlet": {"q": 1.53}}, {"flux": {"h": 1.53}}])
def test_a_flow_over_a_bump_turns_supercritical_and_drops_its_given_depth(inflow):
    bump = "max(0, 0.2 - 0.05*(x - 10)^2)"
    run = channel(
        "0.66 - b",
        [inflow, {"dirichlet": {"h": 0.66}}],
        bump,
        domain=[0, 25],
        final_time=100,
        points=100,
    )
    critical = (1.53**2 / G) ** (1 / 3)

    def excess(h):
        return h + critical**3 / (2 * h * h) - 1.5 * critical - 0.2

    exact = brentq(excess, critical, 5), brentq(excess, 0.1, critical)
    np.testing.assert_allclose(run.h[[0, -1]], exact, rtol=4e-3)


def test_a_shock_leaves_through_an_outflow_end_without_a_trace():
    sod = {"rho_l": 1, "u_l": 0, "p_l": 1, "rho_r": 0.125, "p_r": 0.1}
    run = solve(problem="shock-tube", final_time=0.35, **sod)
    exact = euler.middle(*euler.SOD, 1.4)[1]
    np.testing.assert_allclose(run.pressure[-1, -60:], exact, rtol=8e-3)


def test_a_pressure_can_be_given_where_a_gas_leaves_slowly():
    rest = {"rho_l": 1, "u_l": 0, "p_l": 1, "rho_r": 1, "p_r": 1, "points": 100}
    run = solve(
        problem="shock-tube", boundary=["wall", {"dirichlet": {"P": 0.5}}], final_time=0.5, **rest
    )
    speed = 5 * np.sqrt(1.4) * (1 - 0.5 ** (1 / 7))
    np.testing.assert_allclose(
        [run.pressure[-1, -1], run.velocity[-1, -1]], [0.5, speed], rtol=1e-3
    )
    with pytest.raises(InputError, match="too many conditions"):
        solve(problem="shock-tube", boundary={"dirichlet": {"rho": 1, "m": 0, "E": 1, "P": 1}})


def test_a_system_keeps_third_order_with_one_value_at_each_end(exact_error):
    water = {"h": {"flux": "q"}, "q": {"flux": "q^2/h + h^2/2"}}
    problem = {
        "conserved": water,
        "manufactured": {"h": "2 + sin(3*x + 2*t)/4", "q": "1 + cos(2*x - t)/4"},
    }
    problem["boundary"] = [{"dirichlet": {"q": None}}, {"dirichlet": {"h": None}}]
    coarse, fine = (
        exact_error(problem=problem, points=n, final_time=2, ladder=[40, 160]) for n in (40, 160)
    )
    assert np.log2(coarse / fine) / 2 > 2.8


def acoustics(boundary, p, u, kind="conserved"):
    problem = {"boundary": boundary, "conserved": {"p": {"flux": "u", "initial": p}}}
    problem.setdefault(kind, {})["u"] = {"flux": "p", "initial": u}
    return problem


@pytest.mark.parametrize("kind", ["dirichlet", "flux"])
def test_one_value_for_two_waves_is_stable_at_a_short_step(kind):
    problem = acoustics({kind: {"p": "-sin(2*pi*t)"}}, "sin(2*pi*x)", "sin(2*pi*x)")
    run = solve(problem=problem, points=128, final_time=8, dt="auto/4", snapshots=9)
    assert abs(run.p - np.sin(2 * np.pi * (run.x - run.time))).max() < 2e-5


@pytest.mark.parametrize("kind", ["conserved", "relaxing"])
@pytest.mark.parametrize(("given", "shape"), [("p", "sin"), ("u", "cos")])
def test_a_standing_wave_keeps_its_order_though_each_unknown_turns_flat(kind, given, shape):
    problem = acoustics({"dirichlet": {given: 0}}, f"{shape}(pi*x)", 0, kind)
    for points in (32, 64, 200, 256):
        run = solve(problem=problem, points=points, final_time=4, snapshots=9)
        exact = getattr(np, shape)(np.pi * run.x) * np.cos(np.pi * run.time)
        assert abs(run.p - exact).max() < 25 / points**3, points


def test_a_standing_wave_on_a_plane():
    unknowns = {
        "p": {"flux": {"x": "u", "y": "v"}, "initial": "sin(pi*x)*sin(pi*y)"},
        "u": {"flux": {"x": "p"}, "initial": 0},
        "v": {"flux": {"y": "p"}, "initial": 0},
    }
    problem = {"domain": {"x": [0, 1], "y": [0, 1]}, "boundary": {"dirichlet": {"p": 0}}}
    run = solve(problem=problem | {"conserved": unknowns}, points=32, final_time=4, snapshots=9)
    exact = np.sin(np.pi * run.x) * np.sin(np.pi * run.y) * np.cos(np.pi * 2**0.5 * run.time)
    assert abs(run.p - exact).max() < 3e-4


def test_the_stages_of_a_pair_are_not_taken_for_a_front():
    wave = "-sin(2*pi*t)"
    problem = acoustics({"dirichlet": {"p": wave, "u": wave}}, "sin(2*pi*x)", "sin(2*pi*x)")
    run = solve(problem=problem, points=32, final_time=8, scheme="ARK4(3)6L", snapshots=9)
    assert abs(run.p - np.sin(2 * np.pi * (run.x - run.time))).max() < 7e-3


def test_a_shock_enters_by_two_values_unless_the_inflow_turns_supersonic():
    def tube(mach):
        rho, speed = 6 * mach**2 / (mach**2 + 5), mach * 1.4**0.5
        problem = EULER | {
            "parameters": gas_states((1, 0, 1), (1, 0, 1), 1.4),
            "boundary": [{"dirichlet": {"rho": rho, "m": speed * (rho - 1)}}, "outflow"],
        }
        run = solve(problem=problem, points=200, final_time=0.25)
        return abs(run.rho[-1] - np.where(run.x < speed / 4, rho, 1)).mean()

    assert tube(1.5) < 0.012
    with pytest.warns(NumericsWarning, match="3 waves enter at x = 0, but .* only 2"):
        tube(2.05)


def test_rounding_in_a_lake_at_rest_is_no_instability():
    unknowns = {
        "h": {"flux": "q", "initial": "1 - 0.3*x"},
        "q": {"flux": "q^2/h + h^2/2", "source": "-0.3*h", "initial": 0},
    }
    ends = [{"dirichlet": {"q": 0}}, {"dirichlet": {"h": 0.7}}]
    run = solve(problem={"conserved": unknowns, "boundary": ends}, points=32, final_time=20)
    assert abs(run.q).max() < 1e-13
    assert run.steps < 3000


@pytest.mark.parametrize("formulation", ["implicit", "classical"])
def test_a_relaxation_system_warns_once_a_wave_meets_too_many_values(formulation):
    gas = {
        "conserved": {
            "rho": {"flux": "m", "initial": "1 + 0.9*(abs(x - 0.5) < 0.15)"},
            "m": {"flux": "z", "initial": 0},
        },
        "relaxing": {
            "z": {"inertia": "epsilon", "flux": "epsilon*m", "source": "rho^2 + m^2 - 2*rho*z"}
        },
        "boundary": "dirichlet",
    }
    keys = {"problem": gas, "epsilon": 1e-8, "points": 100, "formulation": formulation}
    assert solve(**keys, final_time=0.2).attrs["warnings"] == "none"
    with pytest.warns(NumericsWarning, match="gives 2 values, but only 1 can enter"):
        solve(**keys, final_time=0.7)


@pytest.mark.parametrize(("formulation", "allowed"), [("classical", 1e-7), ("coupled", 1e-3)])
def test_an_end_that_was_rough_at_first_does_not_stay_at_first_order(formulation, allowed):
    """The P1 model of radiation, with Marshak's condition. A constant slope gave 1e-2 and 2e-3."""
    problem = {
        "conserved": {"E": {"flux": "F", "source": "1 - E", "initial": 0}},
        "relaxing": {"F": {"flux": "E/3", "source": "-F", "odd": True}},
        "boundary": ["wall", {"robin": {"E": 1, "F": -2, "value": 0}}],
    }
    run, k = solve(problem=problem, points=32, final_time=30, formulation=formulation), 3**0.5
    exact = 1 - np.cosh(k * run.x) / (np.cosh(k) + 2 * k / 3 * np.sinh(k))
    assert abs(run.E[-1] - exact).max() < allowed


def test_a_flux_end_recovers_from_data_that_do_not_meet_it():
    """Heat enters a cold rod. The steady state is linear, so every stencil is exact on it."""
    problem = {"conserved": {"u": {"flux": "-diff(u, x)", "initial": 0}}}
    problem["boundary"] = [{"flux": 1}, {"dirichlet": 0}]
    run = solve(problem=problem, points=20, final_time=10, second_derivatives="explicit")
    assert abs(run.u[-1] - (1 - run.x)).max() < 1e-10


@pytest.mark.parametrize("formulation", ["implicit", "classical"])
def test_cars_queue_at_a_red_light(formulation):
    """No wave enters at that end until its flux is imposed."""
    problem = {"conserved": {"u": {"flux": "u*(1 - u)", "initial": 1 / 3}}}
    problem["boundary"] = [{"dirichlet": 1 / 3}, {"flux": 0}]
    run = solve(problem=problem, points=100, final_time=1.2, formulation=formulation)
    assert run.u[-1].mean() == pytest.approx(0.6, abs=1e-9)
    assert abs(run.u[-1] - np.where(run.x > 0.6, 1, 1 / 3)).mean() < 0.01
