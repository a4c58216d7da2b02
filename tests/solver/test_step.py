"""The compiled step against docs/method/step.md in plain NumPy, and its invariants."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from imexcore import NumericsWarning, RunError, solve
from imexcore.case.catalogue import SCHEMES
from imexcore.solver.assembly.program import compile_step
from tests.hunt.draws import WITH_A_LIMIT

pytestmark = pytest.mark.filterwarnings("ignore::imexcore.NumericsWarning")


def weno(w):
    """Jiang and Shu's values on both sides of face i + 1/2, in their textbook form."""

    def upwind(a, b, c, d, e):
        beta = [
            13 / 12 * (c - 2 * d + e) ** 2 + (3 * c - 4 * d + e) ** 2 / 4,
            13 / 12 * (b - 2 * c + d) ** 2 + (b - d) ** 2 / 4,
            13 / 12 * (a - 2 * b + c) ** 2 + (a - 4 * b + 3 * c) ** 2 / 4,
        ]
        alpha = np.array([[0.3], [0.6], [0.1]]) / (1e-8 + np.array(beta)) ** 2
        values = np.array([2 * c + 5 * d - e, -b + 5 * c + 2 * d, 2 * a - 7 * b + 11 * c]) / 6
        return (alpha * values).sum(0) / alpha.sum(0)

    minus = upwind(*(np.roll(w, -k) for k in (-2, -1, 0, 1, 2)))
    plus = upwind(*(np.roll(w, -k) for k in (3, 2, 1, 0, -1)))
    return (minus + plus) / 2, plus - minus


def reference_step(scheme, implicit, U, V, dt, epsilon, alpha, rusanov):
    """For p = 2u and f = (u² - ε^2α v²)/2, periodic on [0, 1]."""
    a, b, (gamma, *c) = (np.array(row, float) for row in (scheme.a, scheme.b, scheme.c))
    n, e, nu, c = U.shape[1], epsilon ** (1 + alpha), epsilon ** (1 - alpha), np.array(c)
    theta, w, P = e / (e + dt * gamma), c - gamma * a, c if implicit else b
    F = (U**2 - epsilon ** (2 * alpha) * V**2) / 2
    (_, u_jump), (v_face, v_jump), (f_face, _), (u_face, _) = (
        np.swapaxes([weno(q) for q in Q], 0, 1) for Q in (U, V, F, U)
    )

    def d(flux):
        return (flux - np.roll(flux, 1, -1)) * n

    def gradient(p):
        return (
            sum(
                k * (np.roll(p, -j, -1) - np.roll(p, j - 1, -1))
                for j, k in ((1, 245), (2, -25), (3, 2))
            )
            * n
            / 180
        )

    drift = (1 - theta) * np.maximum(abs(U[0]), abs(np.roll(U[0], -1)))
    speed = (drift + np.sqrt(drift**2 + 4 * theta**2 * 2 * nu / e)) / 2
    if rusanov == "weighted":
        speed_on_u = theta * speed + drift
    else:
        speed_on_u = speed = np.minimum(speed, np.maximum(drift, 0.1 / n / dt))
    flux = (
        theta * w @ v_face
        + (1 - theta) * (b @ f_face - nu * P @ gradient(2 * U))
        - speed_on_u * (b @ u_jump) / 2
    )
    u, p_x = -a @ U - dt * d(flux), P @ d(2 * u_face)
    if implicit:
        u = np.linalg.solve(
            np.eye(n) - dt * (1 - theta) * nu * gamma * d(gradient(2 * np.eye(n))).T, u
        )
        p_x += gamma * d(2 * weno(u)[0])
    v = (
        -a @ V
        - dt * (w @ V - b @ F + nu * p_x) / (e + dt * gamma)
        + theta * dt * d(speed * (b @ v_jump) / 2)
    )
    return u, v


@pytest.mark.parametrize("scheme", ["Euler", "SG(3,2)", "BDF3", "TVB(4,4)", "TVB(5,5)"])
@pytest.mark.parametrize("formulation", ["explicit", "implicit"])
@pytest.mark.parametrize("points", [8, 50, 1100])
@pytest.mark.parametrize("rusanov", ["paper", "weighted"])
def test_one_step_follows_the_formulas(scheme, formulation, points, rusanov):
    s, dt = SCHEMES[scheme].levels, 0.02 / points
    keys = {
        "scheme": scheme,
        "formulation": formulation,
        "points": points,
        "epsilon": 0.1,
        "alpha": 0.5,
    }
    keys |= {
        "p": "2*u",
        "u0": "where(x < 0.4, 2, 1) + sin(2*pi*x)/3",
        "linearize": "never",
        "weno_scale": 1,
        "rusanov": rusanov,
        "start": "rk3",
    }
    run = solve(problem="rw-smooth", dt=dt, final_time=9 * dt, snapshots=10, **keys)
    U, V = (q.values[-2 : -2 - s : -1] for q in (run.u, run.v))
    u, v = reference_step(SCHEMES[scheme], formulation == "implicit", U, V, dt, 0.1, 0.5, rusanov)
    np.testing.assert_allclose(run.u[-1], u, atol=1e-12, rtol=0)
    np.testing.assert_allclose(run.v[-1], v, atol=1e-11, rtol=0)


@settings(max_examples=20)
@given(
    scheme=st.sampled_from(WITH_A_LIMIT),
    formulation=st.sampled_from(["explicit", "implicit"]),
    boundary=st.sampled_from(["periodic", "wall"]),
    alpha=st.sampled_from([0.5, 1, "0.75 + 0.25*sin(2*pi*x + 1)"]),
    epsilon=st.sampled_from([0.5, 1e-2, 1e-8, 0]),
    model=st.sampled_from([{}, {"p": "u + u^3/3", "tau": "1 + u^2"}]),
    points=st.integers(8, 70),
)
def test_mass_is_conserved_to_round_off(model, **keys):
    run = solve(
        problem="rw-smooth", u0="where(x < 0.3, 1, 0.5)", v0=0, final_time=0.03, **model, **keys
    )
    mass = run.u.mean("x").values
    assert abs(mass[1] - mass[0]) < 2e-14


@pytest.mark.parametrize("formulation", ["explicit", "implicit"])
def test_a_wall_is_a_mirror(formulation):
    keys = {
        "epsilon": 0.05,
        "final_time": 0.01,
        "dt": 1e-5,
        "formulation": formulation,
        "scheme": "TVB(3,3)",
    }
    model = {"p": "u + u^3", "u0": "1 + cos(pi*x)/2", "v0": "sin(pi*x)"}
    wall = solve(problem={**model, "boundary": "wall"}, points=20, **keys)
    ring = solve(problem={**model, "domain": [0.025, 2.025]}, points=40, **keys)
    np.testing.assert_allclose(wall.u, ring.u[:, :20], atol=1e-11)
    np.testing.assert_allclose(wall.v, ring.v[:, :20], atol=1e-9)


@pytest.mark.parametrize("start", ["graded", "rk3", "exact"])
@pytest.mark.parametrize("scheme", ["BDF4", "ARS(4,4,3)"])
def test_snapshots_are_the_states_of_shorter_runs(start, scheme):
    keys = {"problem": "linear-wave", "scheme": scheme, "start": start, "dt": 0.001}
    long = solve(final_time=0.02, snapshots=5, **keys)
    assert long.time.values[-1] == 0.02
    for k in (1, 3):
        np.testing.assert_allclose(long.u[k], solve(final_time=0.005 * k, **keys).u[-1], atol=1e-8)


def test_the_final_time_is_met_by_shrinking_the_step():
    run = solve(problem="linear-wave", final_time=0.1, dt=0.0007)
    assert (run.attrs["steps"], run.attrs["dt"]) == (143, 0.1 / 143)


def test_a_blow_up_names_the_case_the_time_and_a_remedy():
    pattern = r"linear-wave, BDF3, explicit, epsilon=1e-06.* blew up at t = 0\.0\d+, .*is stable"
    with pytest.warns(NumericsWarning), pytest.raises(RunError, match=pattern):
        solve(problem="linear-wave", formulation="explicit", epsilon=1e-6, dt=1e-4, final_time=10)


@pytest.mark.parametrize("formulation", ["explicit", "implicit"])
def test_nan_is_caught_under_fast_math(formulation):
    problem = {"u0": "1 + sin(2*pi*x)/2", "v0": "9*sin(2*pi*x)", "f": "sqrt(u)/9"}
    with pytest.raises(RunError, match="blew up"):
        solve(problem=problem, formulation=formulation, epsilon=1, final_time=0.2, dt=1e-4)


def test_newton_fails_clearly():
    problem = {"p": "sin(u)", "u0": 1, "v0": 0, "f": "30*sin(2*pi*x)"}
    with pytest.raises(RunError, match="Newton's method did not converge"):
        solve(problem=problem, epsilon=0, final_time=1, dt=0.01)


def test_every_function_compiles_to_what_numpy_computes():
    terms = (
        "sin(u) cos(u) tan(u) sinh(u) cosh(u) tanh(u) exp(u) log(u) sqrt(u) abs(-u) sign(u) asin(u)"
    )
    terms += " acos(u) atan(u) erf(u) erfc(u) min(u,x) max(u,x)"
    terms += " where(0.2<u<x,u,2) u^1.5 2^u 1/u (not(u<x))"
    f = "+".join(terms.split())
    keys = {"epsilon": 0, "alpha": 0, "scheme": "Euler", "start": "rk3", "points": 16}
    run = solve(problem={"f": f, "u0": "0.5 + sin(2*pi*x)/4"}, final_time=1e-9, dt=1e-9, **keys)
    np.testing.assert_allclose(run.v[1], run.v[0], rtol=1e-14)  # v0 is from NumPy


def test_parameters_recompile_nothing():
    solve(problem="cubic-pressure", points=16, epsilon=1)
    compiled = compile_step.cache_info().misses
    solve(problem="cubic-pressure", points=24, gamma=0.1, epsilon=0.3, alpha=0.5)
    assert compile_step.cache_info().misses == compiled
