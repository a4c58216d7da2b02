import re
import warnings

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from imexcore import NumericsWarning, RunError, solve
from imexcore.case.catalogue import SCHEMES
from imexcore.case.reading import read_case
from imexcore.case.schemes import Multistep
from imexcore.reference.exact import exact_solution
from tests.hunt.draws import WITH_A_LIMIT

#: AGSA takes a stage 3.6 steps back in time, which no jump survives.
schemes = st.sampled_from([name for name in WITH_A_LIMIT if name != "AGSA(3,4,2)"])
formulations = st.sampled_from(["explicit", "implicit"])
epsilons = st.just(0.0) | st.floats(-4, 0).map(lambda power: 10.0**power) | st.just(1e-8)
alphas = st.sampled_from([0, 1]) | st.floats(0, 1)


def auto_step(**keys):
    """The step for a run of some 300 steps, which is long enough to show an instability."""
    keys = {"problem": "linear-wave", **keys}
    dt = solve(**keys | {"final_time": 0.1 / keys["points"]}).attrs["dt"]
    run = solve(
        **keys | {"final_time": min(300 * dt * (10 if dt > 0.099 / keys["points"] else 1), 1)}
    )
    return run.attrs["dt"], run


@settings(max_examples=60)
@given(
    scheme=schemes,
    formulation=formulations,
    epsilon=epsilons,
    alpha=alphas,
    points=st.sampled_from([32, 100, 160, 512, 4096]),
)
@example(scheme="BDF4", formulation="implicit", epsilon=0.03, alpha=1, points=160)
@example(scheme="BDF5", formulation="implicit", epsilon=0.01, alpha=1, points=160)
@example(scheme="BDF5", formulation="implicit", epsilon=0.003, alpha=1, points=4096)
def test_auto_follows_the_exact_solution(**keys):
    _, run = auto_step(weno="linear", **keys)
    case = read_case({"problem": "linear-wave", **keys})
    exact = exact_solution(case)(run.attrs["final_time"])["u"][:, 0]
    error = np.abs(run.u.values[-1] - exact).mean()
    leeway = 3 if isinstance(SCHEMES[keys["scheme"]], Multistep) else 30  # for order reduction
    assert error < leeway * run.attrs["time_error_u"] + 0.05 * (2 * np.pi / keys["points"]) ** 4
    assert run.attrs["time_error"] < 0.15
    spectrum = np.abs(np.fft.rfft(run.u.values[-1], norm="forward"))
    assert spectrum[2:].max() < 1e-8  # no other mode has grown out of round-off


@settings(max_examples=20)
@given(
    scheme=schemes,
    formulation=formulations,
    epsilon=epsilons,
    alpha=alphas,
    points=st.sampled_from([50, 400]),
    problem=st.sampled_from(["linear-riemann", "rw-square"]),
)
def test_auto_keeps_jumps_bounded(**keys):
    run = solve(final_time=0.1 if keys["points"] == 50 else 0.01, snapshots=5, **keys)
    first = run.u.values[0]
    assert np.abs(run.u.values - (first.max() + first.min()) / 2).max() < 0.75 * np.ptp(first)


@pytest.mark.parametrize("scheme", ["BDF4", "TVB(5,5)", "BDF5"])
def test_the_start_bridges_the_unstable_band_on_rough_data(scheme):
    keys = {"problem": "rw-riemann", "epsilon": 0.004, "points": 4096, "final_time": 0.05}
    run, safe = solve(scheme=scheme, **keys), solve(scheme="BDF2", dt="0.02*dx", **keys)
    assert run.attrs["dt"] > 0.1 * 4 / 4096
    assert float(abs(run.u - safe.u).max()) < 1e-5


@settings(max_examples=25)
@given(
    scheme=schemes,
    formulation=formulations,
    epsilon=epsilons,
    alpha=alphas,
    points=st.sampled_from([64, 256]),
)
def test_auto_is_not_timid(**keys):
    """Unless twice the step is past a Courant number of 1, it really amplifies noise."""
    keys |= {"problem": "linear-wave", "gamma": 0.5, "weno": "linear"}
    dt = auto_step(**keys)[0]
    assume(2 * dt < 1 / keys["points"])
    noise = np.random.default_rng(1).normal(size=keys["points"])
    with warnings.catch_warnings(action="ignore"), pytest.raises(RunError):
        solve(u0=noise, v0=0, dt=2 * dt, final_time=20000 * dt, **keys)


@pytest.mark.parametrize("scheme", WITH_A_LIMIT)
@pytest.mark.parametrize("points", [64, 4096])
def test_ap_implicit_steps_like_dx_in_the_diffusive_limit(scheme, points):
    run = solve(problem="linear-wave", scheme=scheme, points=points, epsilon=1e-6, final_time=0.125)
    assert run.attrs["dt"] * points * SCHEMES[scheme].span > 0.5


@pytest.mark.parametrize(
    ("scheme", "r"), [("BDF2", 4 / 3), ("BDF3", 20 / 21), ("BDF4", 32 / 45), ("BDF5", 256 / 465)]
)
def test_the_explicit_diffusive_limit_is_the_textbook_one(scheme, r):
    """r = |ϱ(-1)/σ(-1)|, and the sixth-order stencil's largest eigenvalue is 272/45."""
    keys = {
        "problem": "linear-wave",
        "scheme": scheme,
        "formulation": "explicit",
        "epsilon": 0,
        "gamma": 0,
        "points": 64,
    }
    central = solve(**keys).attrs["dt"]
    assert 0.58 < central * 64**2 / (r * 45 / 272) < 0.72
    assert 2 < solve(diffusion="weno", **keys).attrs["dt"] / central < 2.9


def test_auto_copes_when_the_solution_leaves_its_range():
    problem = {"p": "u^3", "u0": 0.1, "v0": 0, "f": "2*sin(2*pi*x)*u"}
    keys = {"problem": problem, "epsilon": 0, "points": 64, "final_time": 0.5}
    explicit, implicit = solve(formulation="explicit", **keys), solve(dt=1e-3, **keys)
    assert explicit.u.max() > 0.3  # so p′ has grown ninefold
    assert float(abs(explicit.u - implicit.u).max()) < 1e-3


@pytest.mark.parametrize(
    "keys",
    [
        {"scheme": "BDF2", "formulation": "explicit", "epsilon": 1e-6, "dt": "0.25*dx^2"},
        {"scheme": "BDF4", "epsilon": 0.03, "dt": "0.05*dx"},
        {"scheme": "BDF5", "epsilon": 0.01, "dt": "0.05*dx"},
    ],
)
def test_an_unstable_step_is_told_a_stable_one(keys):
    keys = {"problem": "linear-wave", "points": 160, "final_time": 0.5, **keys}
    with pytest.warns(NumericsWarning, match="unstable") as heard, pytest.raises(RunError):
        solve(**keys)
    named = re.search(r"dt = (\S+) is stable", str(heard[0].message))[1]
    with warnings.catch_warnings(action="error"):
        assert float(abs(solve(**keys | {"dt": named}).u[-1]).max()) < 1e-6


@pytest.mark.parametrize("scheme", ["BDF3", "TVB(4,4)", "BDF5"])
def test_an_unresolved_nonlinear_layer_relaxes_to_the_right_shock(scheme):
    """At α = 0 the limit flux is √(1 + u²) - 1, and v starts far from it."""
    run = solve(problem="rw-riemann", scheme=scheme, alpha=0, epsilon=0)
    speed = (np.sqrt(17) - np.sqrt(5)) / 2
    assert float(run.x[(run.u[-1] > 3).sum()]) == pytest.approx(2 + speed / 4, abs=0.04)


def test_a_runaway_fails_instead_of_crawling():
    with pytest.raises(RunError, match="ran away"):
        solve(
            problem={"p": "u + u^9/1e6", "u0": 0, "f": "9e7*sin(2*pi*x)"},
            formulation="explicit",
            epsilon=0,
            points=16,
            final_time=1,
            v0=0,
        )


def test_fractions_and_multiples_of_auto():
    keys = {"problem": "linear-wave", "formulation": "explicit", "epsilon": 0, "points": 32}
    assert solve(dt="auto/4", **keys).attrs["steps"] == 4 * solve(**keys).attrs["steps"]
    with pytest.warns(NumericsWarning, match="unstable"), pytest.raises(RunError):
        solve(dt="3*auto", **keys)


def test_auto_follows_a_moving_boundary_value():
    problem = {"u0": 0, "boundary": [{"dirichlet": "sin(200*t)"}, "wall"]}
    keys = {"problem": problem, "epsilon": 0, "final_time": 0.5, "points": 32}
    assert float(abs(solve(**keys).u - solve(dt=1e-5, **keys).u).max()) < 2e-3


@pytest.mark.parametrize("tau", [1e4, "1e4*(1 + u^2/99)"])
def test_auto_depends_on_the_speed_of_sound_and_not_on_how_it_is_written(tau):
    keys = {"problem": "linear-wave", "gamma": 0, "final_time": 1}
    slow, plain = solve(p="1e4*u", tau=tau, **keys), solve(**keys)
    assert slow.attrs["dt"] > plain.attrs["dt"] / 2


def test_auto_sees_the_explicit_diffusion_of_an_unknown_in_equilibrium():
    """T follows U, so the term -T/3 is an explicit pressure."""
    problem = {
        "conserved": {"U": {"flux": "F", "initial": "2 + sin(2*pi*x)/2"}},
        "relaxing": {
            "T": {"inertia": "epsilon^2", "source": "U - T - T^4", "initial": 1},
            "F": {"inertia": "epsilon^2", "flux": "(U - T)/3", "source": "-F", "initial": 0},
        },
    }
    keys = {"problem": problem, "epsilon": 0.01, "final_time": 0.1, "points": 128, "scheme": "BDF5"}
    run, fine = solve(**keys), solve(**keys, dt=1e-5)
    assert run.attrs["warnings"] == "none"
    assert float(abs(run.U[-1] - fine.U[-1]).max()) < 3e-8


def test_a_step_that_is_halved_for_accuracy_passes_the_band_of_unstable_steps():
    """Two halvings lead to 120 steps, which grow a wave of six cells to an error of 0.037."""
    m = {"odd": True, "initial": "exp(-150*(x - 0.5)^2)", "flux": "z"}
    problem = {"boundary": "wall", "conserved": {"m": m}, "final_time": 0.3}
    problem["relaxing"] = {"z": {"inertia": 0.05, "flux": "m", "source": "-z"}}
    run, fine = (solve(problem=problem, points=100, dt=dt) for dt in ("auto", 1e-4))
    assert abs(run.m[-1] - fine.m[-1]).max() < 0.02


@pytest.mark.parametrize("boundary", ["periodic", "wall"])
def test_an_explicit_source_limits_the_step_through_the_mode_that_no_diffusion_damps(boundary):
    u = {"flux": "-implicit(1000*diff(u, x))", "source": "1000*(1 - u)", "initial": "cos(2*pi*x)"}
    problem = {"conserved": {"u": u}, "boundary": boundary}
    run = solve(problem=problem, points=16, final_time=8, scheme="BDF3")
    assert run.u[-1].values == pytest.approx(1, abs=1e-12)
