"""Inputs on which a plain implementation of the method is silently wrong, or gives up."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import sici

from imexcore import NumericsWarning, RunError, solve

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")
HELD = [{"dirichlet": 1}, {"dirichlet": 0}]


def osher_error(f, left, right, points):
    """The mean distance from the entropy solution of a Riemann problem for a quartic flux."""
    states = np.linspace(left, right, 2001)
    speed = np.abs(np.polyval(np.polyder(f), states)).max()
    parameters = dict(zip("abcd", f, strict=False)) | {"l": left, "r": right, "s": 1.1 * speed}
    problem = {"domain": [-1, 1], "boundary": "outflow", "parameters": parameters, "p": "s^2*u"}
    problem |= {"f": "u*(d + u*(c + u*(b + u*a)))", "u0": "where(x < 0, l, r)"}
    run = solve(problem=problem, alpha=0, epsilon=1e-8, final_time=0.9 / speed, points=points)
    tilted = np.polyval(f, states) - np.outer(run.x, states) * speed / 0.9
    exact = states[(tilted * np.sign(right - left)).argmin(axis=1)]
    return np.abs(run.u.values[-1] - exact).mean() / abs(right - left)


def test_a_flux_that_is_not_convex_gives_the_entropy_solution():
    assert osher_error([0.25, 0, -1.25, 0, 0], 2, -2, 800) < 3e-3  # a standing shock has 0.1


@settings(max_examples=6)
@given(seed=st.integers(0, 10**6))
def test_random_fluxes_follow_oshers_formula(seed):
    rng = np.random.default_rng(seed)
    f = np.polyint(np.poly(rng.uniform(-1, 1, 3))) * rng.choice([-1, 1])
    assert osher_error(list(f), *rng.permutation(rng.uniform([-1.2, 0.6], [-0.6, 1.2])), 800) < 5e-3


def test_a_shock_of_a_convex_flux_stays_sharp():
    problem = {"boundary": "outflow", "p": "2*u", "f": "u^2/2", "u0": "x < 0.3"}
    u = solve(problem=problem, alpha=0, epsilon=1e-8, final_time=0.5).u.values[-1]
    assert ((u > 0.02) & (u < 0.98)).sum() <= 3


def test_a_source_that_is_stiff_in_v():
    problem = {"boundary": HELD, "u0": "1 - x", "f": "0.9*v"}
    run = solve(problem=problem, epsilon=0, final_time=1, points=160)
    assert float(abs(run.u[-1] - 1 + run.x).max()) < 1e-15


@pytest.mark.parametrize(
    ("sigma", "epsilon", "points", "error"), [(0.1, 0, 20, 4e-7), (100, 1e-4, 160, 2e-3)]
)
def test_two_layers_carry_one_flux(sigma, epsilon, points, error):
    """With ε > 0, Rusanov's dissipation passes a little more through the kink."""
    problem = {"boundary": HELD, "u0": "1 - x", "parameters": {"s": sigma}}
    problem["f"] = "where(x < 0.5, 0, 1 - s)*v"
    run = solve(problem=problem, epsilon=epsilon, final_time=3 + sigma, points=points)
    flux, x = 2 / (1 + sigma), run.x.values
    np.testing.assert_allclose(run.v[-1], flux, rtol=error)
    np.testing.assert_allclose(
        run.u[-1], np.where(x < 0.5, 1 - flux * x, flux * sigma * (1 - x)), error
    )


@pytest.mark.parametrize(
    ("m", "epsilon"), [(0.5, 0.01), (2, 1e-3), (2, 1e-8), (3, 1e-3), (3, 1e-8)]
)
def test_damping_by_a_power_of_v(m, epsilon):
    problem = {"domain": [-np.pi, np.pi], "parameters": {"m": m}, "u0": "cos(x)", "v0": "sin(x)"}
    keys = {"problem": problem | {"f": "v - sign(v)*abs(v)^m"}, "epsilon": epsilon, "final_time": 1}
    reference = solve(**keys, scheme="BDF2", dt=2e-4, points=800).u.values[-1]
    coarse, fine = (
        np.abs(solve(**keys, points=n).u.values[-1] - reference[:: 800 // n]).mean()
        for n in (100, 400)
    )
    assert fine < min(coarse / 8, 3e-5)


@pytest.mark.parametrize("scale", [1e-12, 1e-6, 1e12])
def test_the_units_of_u_do_not_matter(scale):
    keys = {"problem": "linear-riemann", "points": 200}
    scaled = solve(u0=f"{scale}*where(x <= 2, 4, 2)", **keys)
    np.testing.assert_allclose(scaled.u / scale, solve(**keys).u, rtol=3e-13)


@pytest.mark.parametrize("length", [2.0**-20, 2.0**20])
def test_nor_do_those_of_x_and_t(length):
    def final(L):
        problem = {"domain": [0, L], "boundary": "wall", "parameters": {"L": L}, "v0": 0}
        problem |= {"f": "u^2/L", "u0": "1 + (x < L/3)"}
        keys = {"epsilon": 0.1 * L, "final_time": 0.02 * L**2, "tolerance": 1e-4}
        return solve(problem=problem, points=64, **keys).u[-1]

    np.testing.assert_allclose(final(length), final(1), rtol=1e-14)


def test_a_fractional_power_bears_an_undershoot():
    problem = {"domain": [-4, 4], "boundary": "wall", "p": "u^1.5", "u0": "max(1 - x^2, 0)"}
    run = solve(problem=problem, epsilon=0, final_time=0.5, points=100)
    assert float(run.u[-1].max()) == pytest.approx(0.4986, abs=2e-4)


@pytest.mark.parametrize(
    "problem",
    [
        {"p": "u^3", "u0": "sqrt(max(1 - x^2, 0))"},
        {"u0": "1/(1 + exp(x/0.01))"},
        {"p": "u*sqrt(abs(u))", "u0": "max(1 - x^2, 0)"},
    ],
)
def test_a_derivative_of_the_form_zero_times_infinity(problem):
    run = solve(
        problem=problem | {"domain": [-10, 10], "boundary": "wall"}, epsilon=0, final_time=1
    )
    assert float(run.u[-1].sum()) == pytest.approx(float(run.u[0].sum()), rel=1e-14)
    assert float(abs(run.u[-1] - run.u[0]).max()) > 0.2


def test_a_density_can_be_kept_positive(exact_error):
    keys = {"problem": "barenblatt", "points": 200, "positive": "u", "snapshots": 7}
    u = solve(**keys).u.values
    assert u.min() == 0
    np.testing.assert_allclose(u.sum(axis=1), u[0].sum(), rtol=5e-15)
    assert exact_error(**keys) < 2e-4


def test_a_relaxation_time_that_varies_through_f(exact_error):
    problem = {"define": {"knudsen": "1e-5 + (tanh(1 - 11*sin(pi*x)) + tanh(1 + 11*sin(pi*x)))/2"}}
    problem |= {"f": "v + (0.6*u - v)/knudsen", "u0": "1 + sin(2*pi*x)/2", "v0": "0.6*u"}
    keys = {"problem": problem, "epsilon": 1, "final_time": 0.1, "ladder": [400, 1600]}
    u = [solve(points=n, **keys).u.values[-1, :: n // 400] for n in (400, 800, 1600)]
    assert np.log2(np.abs(u[0] - u[1]).mean() / np.abs(u[1] - u[2]).mean()) > 2.7


WAVE = "2 + sin(2*pi*x)"


@pytest.mark.parametrize(
    "problem",
    [
        {
            "relaxing": {
                "a": {"flux": "a", "source": "(b - a)/epsilon", "initial": WAVE},
                "b": {"source": "(a - b)/epsilon", "initial": WAVE},
            }
        },
        {
            "velocities": {"mu": {"gauss": 4}},
            "relaxing": {
                "a": {"source": "(mean(b) - a)/epsilon", "initial": WAVE},
                "b": {
                    "over": "mu",
                    "flux": "(1 + mu)*b",
                    "source": "(a - b)/epsilon",
                    "initial": WAVE,
                },
            },
        },
    ],
)
def test_a_stiff_exchange_moves_at_the_mean_speed(problem):
    run = solve(problem=problem, epsilon=1e-4, points=64, final_time=0.5)
    assert float(abs(run.a[-1] - 2 - np.sin(2 * np.pi * (run.x - 0.25))).max()) < 2e-3


def test_the_stated_time_error_is_near_the_true_one(exact_error):
    for keys in ({"scheme": "BDF2"}, {"scheme": "BDF3"}):
        keys |= {
            "problem": "linear-wave",
            "points": 128,
            "dt": 2e-3,
            "weno": "linear",
            "final_time": 1,
        }
        assert 0.8 < solve(**keys).attrs["time_error_u"] / exact_error(**keys) < 5


def test_a_step_that_is_stable_but_far_too_long_is_named():
    keys = {"problem": {"u0": 0, "source": "sin(2*pi*x)*cos(40*t)"}, "epsilon": 0, "points": 16}
    with pytest.warns(NumericsWarning, match="the step is too long to be accurate"):
        solve(**keys, final_time=1, dt=0.02, scheme="BDF2")


def test_an_instability_that_the_first_data_do_not_foretell_is_named():
    """The source raises u, and with it p′, until the given step is unstable."""
    keys = {"problem": {"p": "u^2", "u0": "1 + sin(2*pi*x)/9", "source": 2}, "final_time": 1}
    keys |= {"epsilon": 0, "formulation": "explicit", "points": 16}
    with pytest.raises(RunError, match=r"blew up|unstable"):
        solve(dt=2e-4, **keys)
    np.testing.assert_allclose(solve(**keys).u[-1], 3, rtol=2e-12)


def test_a_front_between_given_ends_leaves_the_drift_through_two_layers_alone():
    """In the steady state, σv = bu - u_x with one v."""
    problem = {"boundary": HELD, "u0": "x < 0.5", "f": "-u + where(x < 0.5, 0.9, -24)*v"}
    run = solve(
        problem=problem, epsilon=0, final_time=40, points=100, scheme="auto", tolerance=1e-6
    )
    v = 1 / (0.1 * (np.exp(0.5) - 1) + 25 * (np.e - np.exp(0.5)))
    assert np.median(abs(run.v[-1] / v - 1)) < 2e-3


@pytest.mark.parametrize("points", [1, 8])
@pytest.mark.parametrize(("scheme", "allowed"), [("BDF3", 1e-7), ("ARS(4,4,3)", 1e-10)])
def test_a_denominator_may_pass_through_zero(points, scheme, allowed):
    """The rates of Hodgkin and Huxley have such removable singularities."""
    unknowns = {"V": {"source": 1, "initial": -1.003}, "n": {"source": "sin(V)/V", "initial": 0}}
    keys = {"points": points, "scheme": scheme, "dt": 0.01, "final_time": 2}
    run = solve(problem={"conserved": unknowns}, **keys)
    assert abs(run.V[-1] - 0.997).max() < 1e-13
    assert abs(run.n[-1] - sici(0.997)[0] - sici(1.003)[0]).max() < allowed


def test_a_diffusion_in_tiny_units_of_length_has_a_step():
    u = {"flux": "-1e-14*diff(u, x)", "initial": "cos(pi*x/5e-6)"}
    problem = {"domain": [0, 5e-6], "boundary": "wall", "conserved": {"u": u}}
    run = solve(problem=problem, points=16, final_time=500)
    assert abs(run.u[-1] - run.u[0] * np.exp(-0.2 * np.pi**2)).max() < 1e-4
