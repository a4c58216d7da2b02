"""`diff`, `balance`, and sources that are stiff and nonlinear."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erfc

from imexcore import InputError, NumericsWarning, solve
from imexcore.reference import marshak

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")
WAVE = {"u": "2 + sin(2*pi*x - t)/2"}


def law(group="conserved", boundary="periodic", **entry):
    return {group: {"u": entry}, "boundary": boundary}


@pytest.mark.parametrize(
    "problem",
    [
        law(source="-u*diff(u, x)"),
        law(source="-diff(u, x)^2/20 - diff(u, x)"),
        law(flux="u*diff(cos(2*pi*x), x)/9"),
        law(flux="u - u*diff(u^2, x)/999"),
        law("relaxing", flux="u", source="diff(u, x, 2)/999 - u"),
        law(boundary="dirichlet", flux="u - diff(u, x)/99"),
    ],
)
def test_smooth_problems_with_derivatives_have_the_design_order(exact_error, problem):
    keys = {
        "problem": problem | {"manufactured": WAVE},
        "final_time": 0.2,
        "scheme": "BDF4",
        "ladder": [64, 128],
    }
    coarse, fine = (exact_error(points=n, weno="z", **keys) for n in (64, 128))
    assert np.log2(coarse / fine) > 3.7


@pytest.mark.parametrize(
    ("product", "total"),
    [("u*diff(u, x)", 1.2), ("u^2*diff(u, x)", 1.4), ("u*diff(u^2, x)/2", 1.4)],
)
def test_a_product_follows_the_straight_path_across_a_shock(product, total):
    u = solve(
        problem=law(boundary="outflow", source=f"-{product}", initial="2*(x < 0.3)"), final_time=0.3
    ).u[-1]
    assert float(u.mean()) == pytest.approx(total, abs=2e-4)
    assert float(u.max()) < 2.01


def test_viscosity_smooths_a_jump_conserves_and_sets_the_step():
    run = solve(
        problem=law(boundary="wall", flux="-diff(u, x)/100", initial="x < 0.5"), final_time=0.2
    )
    assert float(abs(run.u[-1] - erfc((run.x - 0.5) / np.sqrt(0.008)) / 2).max()) < 4e-4
    assert float(run.u[-1].mean()) == pytest.approx(0.5, abs=1e-14)
    assert 0.05 < run.attrs["dt"] / 100 * 200**2 < 0.16


def test_the_slope_of_a_given_function_is_exact_where_smooth_and_adds_up_over_a_jump():
    problem = law(boundary="outflow", source="diff(sin(9*x) + 2*(x > 0.5), x)", initial=0)
    run = solve(problem=problem, final_time=1, points=100)
    jump = (run.u[-1] - 9 * np.cos(9 * run.x)).values / 100
    assert np.abs(np.delete(jump, [49, 50])).max() < 1e-14
    np.testing.assert_allclose(jump[49:51], 1, atol=1e-4)


def test_diff_serves_in_initial_data_and_moments():
    problem = {
        "conserved": {"u": {"initial": "sin(2*pi*x)"}, "w": {"initial": "diff(u, x, 2)"}},
        "moments": {"s": "diff(u, x)"},
    }
    run = solve(problem=problem, final_time=1, points=64).isel(time=0)
    np.testing.assert_allclose(run.w, -4 * np.pi**2 * run.u, atol=1e-13)
    np.testing.assert_allclose(run.s, 2 * np.pi * np.cos(2 * np.pi * run.x), atol=2e-7)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"source": "diff(u)"}, "write a derivative as"),
        ({"source": "diff(u, t)"}, "along a coordinate"),
        ({"flux": "diff(u, x, 2)"}, "third derivative"),
    ],
)
def test_a_derivative_that_cannot_be_taken_is_refused(entry, cause):
    with pytest.raises(InputError, match=cause):
        solve(problem=law(initial=1, **entry), final_time=1)


def atmosphere(bump=0):
    gas = {
        "rho": {"flux": "m", "initial": "exp(-x)"},
        "m": {"flux": "m^2/rho + P", "source": "-rho", "initial": 0, "odd": True},
        "E": {
            "flux": "(E + P)*m/rho",
            "source": "-m",
            "initial": f"exp(-x)/0.4 + {bump}*exp(-200*(x - 0.5)^2)",
        },
    }
    return {
        "conserved": gas,
        "define": {"P": "0.4*(E - m^2/(2*rho))"},
        "boundary": ["wall", "outflow"],
    }


@pytest.mark.parametrize(
    "keys", [{}, {"scheme": "ARS(4,4,3)"}, {"scheme": "auto", "tolerance": 1e-6}]
)
@pytest.mark.parametrize("problem", [{"problem": "lake", "height": 0}, {"problem": atmosphere()}])
def test_a_steady_state_is_kept(problem, keys):
    run = solve(**problem, **keys, balance="initial", final_time=2, points=50)
    assert all(np.array_equal(q[0], q[-1], equal_nan=True) for q in run.data_vars.values())


def test_a_tiny_wave_on_it_is_the_same_as_a_small_one():
    tiny, small = (
        solve(problem=atmosphere(bump), balance={"E": "exp(-x)/0.4"}, final_time=0.2).m[-1] / bump
        for bump in (1e-8, 1e-4)
    )
    assert float(abs(tiny - small).max()) < 2e-4 * float(abs(small).max())


def test_data_and_a_relaxing_flux_can_be_balanced():
    x = (np.arange(40) + 0.5) / 40
    problem = {"p": "u^2", "u0": np.sqrt(1 + 3 * x), "v0": -3, "boundary": "dirichlet"}
    run = solve(problem=problem, balance="initial", epsilon=0.1, final_time=1)
    assert np.array_equal(run.u[-1], run.u[0])


def test_a_state_that_is_not_steady_is_named():
    with pytest.warns(NumericsWarning, match="balance: this state is not steady"):
        solve(problem="lake", balance={"h": "1", "q": 0}, points=50)


def reaction(k):
    return law(
        "relaxing", "outflow", flux="u", source=f"-{k}*u*(u - 1)*(u - 0.5)", initial="x < 0.3"
    )


def test_a_reaction_front_has_its_speed_or_the_run_says_why_not():
    assert float(solve(problem=reaction(100), final_time=0.3).u[-1].mean()) == pytest.approx(
        0.6, abs=2e-3
    )
    with pytest.warns(NumericsWarning, match="does not resolve the reaction front at x = 0.29"):
        solve(problem=reaction(1e4), final_time=0.3)


def detonation(rate, points):
    gas = {
        "rho": {"flux": "m", "initial": "where(x < 10, 1.6812, 1)"},
        "m": {"flux": "m^2/rho + P", "initial": "rho*2.8867*(x < 10)"},
        "E": {
            "flux": "(E + P)*m/rho",
            "initial": "where(x < 10, 21.5672, 1)/0.4 + m^2/(2*rho) + 25*Y",
        },
    }
    problem = {
        "domain": [5, 20],
        "boundary": "outflow",
        "conserved": gas,
        "define": {"P": "0.4*(E - m^2/(2*rho) - 25*Y)"},
    }
    problem["relaxing"] = {
        "Y": {"flux": "Y*m/rho", "source": f"-{rate}*Y*exp(-25*rho/P)", "initial": "x >= 10"}
    }
    return solve(problem=problem, final_time=0.5, points=points)


def test_a_detonation_warns_only_if_its_reaction_zone_is_unresolved():
    assert detonation(164, 800).attrs["splitting"] == "classical"
    with pytest.warns(NumericsWarning, match="does not resolve the reaction front"):
        detonation(16418, 150)


RADIATION = {"a": 0.01372, "c": 29.98, "capacity": 0.3, "opacity": 300, "cold": 0.01}
ROBIN = [{"robin": {"E": "c", "F": 2, "value": "a*c"}}, "wall"]
FLUX = {"inertia": "1/c", "flux": "c*E/3", "source": "-300/T^3*F", "initial": 0, "odd": True}
ENERGY = {"flux": "F", "source": "c*300/T^3*(a*T^4 - E)", "initial": "a*1e-8"}
MARSHAK = {"domain": [0, 0.3], "parameters": RADIATION, "final_time": 10, "points": 60}


def heat(T):
    return float(np.mean(T - 0.01))


def test_marshaks_wave_as_a_nonlinear_pressure_stays_above_the_cold_state():
    problem = MARSHAK | {
        "p": "4*a*c/(21*90)*u^7",
        "u0": 0.01,
        "boundary": [{"dirichlet": 1}, "wall"],
    }
    run = solve(problem=problem, epsilon=0)
    assert heat(run.u[-1]) == pytest.approx(
        heat(marshak.wave(10, **RADIATION)(run.x.values)["T"]), rel=0.02
    )
    assert run.u.min() > 0.0099


def test_marshaks_wave_with_two_temperatures_is_the_same_however_it_is_typed():
    """Radiation holds a T⁴ of the heat, so 4% more at the end, and Marshak's condition lets less
    in.
    """
    material = {"inertia": 0.3, "source": "c*300/T^3*(E - a*T^4)", "initial": 0.01}
    one = solve(
        problem=MARSHAK | {"boundary": ROBIN, "relaxing": {"T": material, "E": ENERGY, "F": FLUX}}
    )
    problem = MARSHAK | {
        "boundary": ROBIN,
        "relaxing": {"E": ENERGY, "F": FLUX},
        "define": {"T": "(W - E)/0.3"},
    }
    two = solve(problem=problem | {"conserved": {"W": {"flux": "F", "initial": "0.003 + a*1e-8"}}})
    np.testing.assert_allclose((two.W - two.E)[-1] / 0.3, one["T"][-1], atol=5e-5)
    assert heat(one["T"][-1]) == pytest.approx(heat(two_temperatures()), rel=0.02)
    assert one.steps < 3000


def two_temperatures(n=400):
    """The equilibrium diffusion (0.3 T + a T⁴)_t = K (T⁷)_xx, with Marshak's condition,
    by SciPy.
    """
    a, c, dx = 0.01372, 29.98, 0.3 / n
    K = 4 * a * c / 6300

    def rate(_, T):
        end = brentq(lambda b: a * c * (b**4 - 1) + 4 * K * (b**7 - T[0] ** 7) / dx, 0, 2)
        flux = np.array([a * c * (1 - end**4) / 2, *(-K * np.diff(T**7) / dx), 0])
        return -np.diff(flux) / dx / (0.3 + 4 * a * T**3)

    return solve_ivp(rate, (0, 10), np.full(n, 0.01), "LSODA", [10], lband=1, uband=1, rtol=1e-5).y[
        :, -1
    ]


def test_a_flux_end_heats_a_cold_medium():
    """Nothing in the data foretells that the opacity will vary a millionfold."""
    run = solve(problem="marshak", boundary=[{"flux": {"T": 0.01}}, "wall"], points=50)
    assert heat(run["T"][-1]) * 0.3 == pytest.approx(0.1, rel=2e-3)
    assert 0.9 < run["T"].max() < 1.1


def test_stiff_traffic_and_friction_take_the_step_of_their_waves():
    traffic = {
        "conserved": {"rho": {"flux": "y - rho^2", "initial": "where(x < 0.5, 0.8, 0.001)"}},
        "relaxing": {
            "y": {"flux": "y*(y/rho - rho)", "source": "(rho - y)/epsilon", "initial": "rho"}
        },
        "boundary": "outflow",
    }
    run = solve(problem=traffic, epsilon=1e-6, final_time=0.4)
    assert (
        float(abs(run.rho[-1] - np.clip((1 - (run.x - 0.5) / 0.4) / 2, 0.001, 0.8)).mean()) < 2e-3
    )
    friction = {
        "conserved": {"h": {"flux": "q", "initial": "1 + exp(-100*(x - 0.5)^2)/2"}},
        "relaxing": {
            "q": {"flux": "q^2/h + 9.81*h^2/2", "source": "-q*abs(q)/h^(7/3)/epsilon", "initial": 0}
        },
    }
    keys = {"problem": friction, "epsilon": 1e-3, "final_time": 0.1}
    flood, explicit = (
        solve(**keys),
        solve(**keys, formulation="explicit", linearize="never", dt=4e-6),
    )
    assert float(abs(flood.h - explicit.h).max()) < 1e-3
    assert max(run.steps, flood.steps) < 400
