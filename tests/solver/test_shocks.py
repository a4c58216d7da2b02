"""Shocks, vacuums and fluxes that are not convex, with default settings."""

import numpy as np
import pytest

from imexcore import InputError, RunError, solve
from imexcore.reference import euler
from tests.hunt import solvers
from tests.hunt.systems import EULER, WATER, gas_states

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")
#: The two states, γ, the jump's place, the time; and the error of BDF3 with WENO-Z by
#: characteristics and local Lax-Friedrichs splitting, at a Courant number of 0.2, in an independent
#: code.
TUBES = {
    "Sod": ((1, 0, 1), (0.125, 0, 0.1), 1.4, 0.5, 0.2, 2.5e-3),
    "Lax": ((0.445, 0.698, 3.528), (0.5, 0, 0.571), 1.4, 0.5, 0.14, 8.9e-3),
    "Toro 2": ((1, -2, 0.4), (1, 2, 0.4), 1.4, 0.5, 0.15, 6.2e-3),
    "Toro 3": ((1, 0, 1000), (1, 0, 0.01), 1.4, 0.5, 0.012, 2.5e-2),
    "Toro 5": ((1, -19.59745, 1000), (1, -19.59745, 0.01), 1.4, 0.8, 0.012, 2.4e-2),
    "LeBlanc": ((1, 0, 0.2 / 3), (1e-3, 0, 2e-10 / 3), 5 / 3, 1 / 3, 2 / 3, 5.3e-3),
}


def variation(q):
    return np.abs(np.diff(q)).sum()


def tube(name, **keys):
    left, right, gamma, jump, t, _ = TUBES[name]
    keys = {"problem": "shock-tube", "jump": jump, "final_time": t} | keys
    run = solve(**keys, **gas_states(left, right, gamma))
    return run, euler.sample(left, right, gamma, (run.x.values - jump) / t)[0]


@pytest.mark.parametrize("name", TUBES)
def test_a_riemann_problem_is_sharp_and_has_no_wiggles(name):
    run, exact = tube(name, snapshots=20)
    rho = run.rho.values[-1]
    assert np.abs(rho - exact).mean() / exact.mean() < 1.1 * TUBES[name][-1]
    assert variation(rho) < 1.02 * variation(exact)
    assert min(run.pressure.min(), run.rho.min()) > 0


@pytest.mark.parametrize(
    "keys",
    [
        {"scheme": "ARS(4,4,3)"},
        {"scheme": "SSP3(4,3,3)"},
        {"scheme": "TVB(5,5)"},
        {"scheme": "auto", "tolerance": 1e-6},
        {"scheme": "ARK4(3)6L", "tolerance": 1e-4},
    ],
)
def test_every_kind_of_scheme_keeps_the_pressure_positive(keys):
    run, exact = tube("LeBlanc", points=100, positive="P", **keys)
    assert run.pressure.min() > 0
    assert np.abs(run.rho[-1] - exact).mean() < 0.03 * exact.mean()
    assert run.steps < 15_000


def test_toros_second_test_runs_by_relaxation():
    data = {"rho": 1, "m": "where(x < 0.5, -2, 2)", "E": 3}
    conserved = {name: {"initial": q} for name, q in data.items()}
    run = solve(problem="sod", speed=3, conserved=conserved, final_time=0.15)
    exact = euler.sample(*TUBES["Toro 2"][:3], (run.x.values - 0.5) / 0.15)[0]
    assert np.abs(run.rho[-1] - exact).mean() < 4e-3
    assert run.pressure.min() > 0


def test_tracers_leave_the_gas_as_sharp():
    """With five unknowns, three waves move with the flow."""
    tracers = {name: {"flux": f"{name}*m/rho", "initial": "rho*(x < 0.5)"} for name in "ab"}
    run, exact = tube("Lax", conserved=tracers)
    assert np.abs(run.rho[-1] - exact).mean() < 8.9e-3 * exact.mean()
    assert variation(run.rho[-1]) < 1.02 * variation(exact)


@pytest.mark.parametrize("scheme", ["BDF3", "ARS(4,4,3)"])
def test_the_limiter_conserves_as_a_flood_wets_a_closed_basin(scheme):
    run = solve(
        problem="dam-break", boundary="wall", points=100, final_time=0.4, scheme=scheme, snapshots=9
    )
    assert run.h.min() > 0
    np.testing.assert_allclose(run.h.mean("x"), 0.5, rtol=1e-13)
    assert run.steps < 700


def test_a_gas_that_is_torn_apart_leaves_a_vacuum():
    run = solve(
        problem=EULER | {"parameters": gas_states((1, -5, 0.4), (1, 5, 0.4), 1.4)}, final_time=0.07
    )
    assert 0 < run.rho[-1].min() < 0.005
    assert run.steps < 400


def test_water_that_is_torn_apart_runs_dry():
    problem = WATER | {"parameters": {"h_l": 1, "h_r": 0.5, "u_l": -3, "u_r": 3}}
    run = solve(problem=problem, final_time=0.1)
    exact = solvers.shallow_riemann((1, -3), (0.5, 3), (run.x.values - 0.5) / 0.1)[0]
    assert np.abs(run.h[-1] - exact).mean() < 8e-3


def test_positive_is_local_and_keeps_the_order():
    """Two waves that touch zero. The correction of one must leave the other's total alone."""
    problem = {"conserved": {"u": {"flux": "u", "initial": "sin(pi*x)^4"}}}
    errors = []
    for points in (64, 128):
        run = solve(
            problem=problem,
            positive="u",
            points=points,
            final_time=0.3,
            scheme="BDF5",
            weno="linear",
            ladder=[64, 128],
        )
        errors.append(float(abs(run.u[-1] - np.sin(np.pi * (run.x - 0.3)) ** 4).mean()))
        assert run.u.min() >= 0
    assert np.log2(errors[0] / errors[1]) > 4.5
    block = {
        "conserved": {"u": {"flux": "u", "initial": "(abs(x - 0.2) < 0.1) + (x > 0.6)"}},
        "boundary": "outflow",
    }
    u = solve(problem=block, positive="u", final_time=0.05, weno="linear").u.values[-1]
    assert u.min() >= 0
    assert u[:100].mean() == pytest.approx(0.4, abs=1e-12)


def test_positive_takes_only_what_the_conserved_unknowns_decide():
    with pytest.raises(InputError, match=r"positive: .*`define`.*'z'"):
        solve(problem="broadwell", positive="z")


def test_a_system_that_loses_its_real_speeds_fails_and_says_so():
    problem = {
        "conserved": {
            "a": {"flux": "b", "source": -4, "initial": "1 + sin(2*pi*x)/9"},
            "b": {"flux": "a^2", "initial": 0},
        }
    }
    with pytest.raises(RunError, match="wave speed turned complex"):
        solve(problem=problem, final_time=0.4, points=32)


def osher_errors(seed, points):
    """Ours and Godunov's, over the jump, for a Riemann problem of a random quintic flux."""
    rng = np.random.default_rng(seed)
    f = np.polyint(np.poly(rng.uniform(-1, 1, 4))) * rng.choice([-1, 1])
    left, right = rng.permutation(rng.uniform([-1.2, 0.4], [-0.4, 1.2]))
    states = np.linspace(left, right, 4001)
    t = 0.4 / np.abs(np.polyval(np.polyder(f), states)).max()
    law = {"flux": "u*(c1 + u*(c2 + u*(c3 + u*(c4 + u*c5))))", "initial": "where(x < 0.5, l, r)"}
    parameters = {f"c{k}": c for k, c in enumerate(f[::-1])} | {"l": left, "r": right}
    run = solve(
        problem={"conserved": {"u": law}, "parameters": parameters, "boundary": "outflow"},
        final_time=t,
        points=points,
    )
    tilted = np.polyval(f, states) - np.outer((run.x - 0.5) / t, states)
    exact = states[(tilted * np.sign(right - left)).argmin(axis=1)]
    first = solvers.conservation_law(run.u.values[0], f, t, "outflow")[0]
    return [np.abs(u - exact).mean() / abs(right - left) for u in (run.u.values[-1], first)]


def test_random_fluxes_give_the_entropy_solution_more_sharply_than_godunov():
    ours, godunovs = np.transpose([osher_errors(seed, 200) for seed in range(40)])
    assert np.median(ours) < min(3e-3, np.median(godunovs))
    assert max(osher_errors(seed, 1600)[0] for seed in np.argsort(ours)[-6:]) < 1.5e-3


def test_a_pressure_that_is_not_convex_gives_the_entropy_solution():
    """The p-system with a cubic stress, against Lax and Friedrichs' scheme."""
    problem = {
        "boundary": "outflow",
        "conserved": {
            "w": {"flux": "-v", "initial": "where(x < 0.5, 2, -1.5)"},
            "v": {"flux": "-w^3 - w", "initial": 0},
        },
    }
    run, x = solve(problem=problem, final_time=0.1, points=400), solvers.centres(8000)
    q = np.array([np.where(x < 0.5, 2, -1.5), 0 * x])
    for _ in range(3000):
        q = np.pad(q, ((0, 0), (1, 1)), "edge")
        flux = -np.array([q[1], q[0] ** 3 + q[0]])
        q = (q[:, 2:] + q[:, :-2] - 0.1 / 3000 * 8000 * (flux[:, 2:] - flux[:, :-2])) / 2
    assert np.abs(run.w[-1] - np.interp(run.x, x, q[0])).mean() < 0.012


def _osher(flux, left, right, speeds):
    """The entropy solution of a Riemann problem, at these values of x/t."""
    u = np.linspace(min(left, right), max(left, right), 4001)
    gains = flux(u) - speeds[:, None] * u
    return u[(gains.argmin if left < right else gains.argmax)(axis=1)]


def _not_convex(seed):
    """A flux with its parameters, and two states. The first four trap WENO in a wrong shock."""
    known = [
        (1, 2.92, 0, 11.96, 0.15),
        (1, 0.81, 0, 12.11, 1.5),
        (0, 1.5006, 12.25, 3.535, -3.535),
        (0, 1, 9, 3, -3),
    ]
    if seed < len(known):
        return known[seed]
    rng = np.random.default_rng(seed)
    if seed % 2:
        return 1, rng.uniform(0, 6), 0, *rng.uniform(-2, 14, 2)
    root = rng.uniform(2, 3.6) * rng.choice([-1, 1])
    inner = rng.uniform(0.2, 0.6) * root
    return 0, inner**2, root**2, *(root * rng.uniform(0.95, 1.05, 2) * [1, -1])


@pytest.mark.parametrize("seed", range(16))
def test_a_shock_across_an_inflection_tends_to_oshers_solution(seed):
    wavy, p, q, left, right = _not_convex(seed)
    scale = 2.3 * max(q, 1) ** 1.5
    flux = "sin(u + c)" if wavy else "(u^2 - c)*(u^2 - d)/scale"
    problem = {
        "domain": [-1, 1],
        "boundary": "outflow",
        "parameters": {"c": p, "d": q, "scale": scale, "a": left, "b": right},
        "conserved": {"u": {"flux": flux, "initial": "where(x < 0, a, b)"}},
    }
    run = solve(problem=problem, final_time=0.8, points=800)
    f = (lambda u: np.sin(u + p)) if wavy else (lambda u: (u * u - p) * (u * u - q) / scale)
    exact = _osher(f, left, right, run.x.values / 0.8)
    assert np.abs(run.u[-1] - exact).mean() < 3e-3 * abs(left - right)
