"""The reconstructions and the numerical fluxes, against plain NumPy and against exact solutions."""

import numpy as np
import pytest

from imexcore import InputError, NumericsWarning, solve
from imexcore.case.reading import read_case
from imexcore.case.spatial import NUMERICAL_FLUXES
from imexcore.reference.exact import exact_solution
from tests.hunt.systems import EULER, gas_states

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")

SUPERBEE = {"limiter": "max(0, min(2*r, 1), min(r, 2))"}


def minmod(*steps):
    same = (np.sign(steps) == np.sign(steps[0])).all(axis=0)
    return same * np.sign(steps[0]) * np.abs(steps).min(axis=0)


def superbee(a, b):
    one, other = minmod(2 * a, b), minmod(a, 2 * b)
    return np.where(np.abs(one) > np.abs(other), one, other)


SLOPES = [
    ("first-order", lambda a, b: 0 * a),
    ("minmod", minmod),
    ("mc", lambda a, b: minmod(2 * a, (a + b) / 2, 2 * b)),
    (SUPERBEE, superbee),
]


def burgers(q):
    """The flux, and the slowest and the fastest speed."""
    return q**2 / 2, q[0], q[0]


def gas(q):
    rho, m, E = q
    u, p = m / rho, 0.4 * (E - m**2 / (2 * rho))
    c = np.sqrt(1.4 * p / rho)
    return np.array([m, m * u + p, (E + p) * u]), u - c, u + c


def textbook_flux(name, law, left, right):
    (f, a, b), (g, c, d) = law(left), law(right)
    if name == "rusanov":
        return (f + g - np.abs([a, b, c, d]).max(axis=0) * (right - left)) / 2
    if name == "hll":
        low, high = np.minimum(np.minimum(a, c), 0), np.maximum(np.maximum(b, d), 0)
        return (high * f - low * g + low * high * (right - left)) / (high - low + 1e-300)
    if name == "godunov":
        return np.maximum(np.maximum(left, 0) ** 2, np.minimum(right, 0) ** 2) / 2
    mean = (a + c) / 2
    return (f + g - np.max([np.abs(mean), mean - a, c - mean], axis=0) * (right - left)) / 2


def textbook_run(q, law, slope, flux, steps, courant):
    """Forward Euler steps of a MUSCL scheme on a periodic grid. `courant` is Δt/Δx."""
    for _ in range(steps):
        ahead = np.roll(q, -1, 1) - q
        half = slope(np.roll(ahead, 1, 1), ahead) / 2
        faces = textbook_flux(flux, law, q + half, np.roll(q - half, -1, 1))
        q = q - courant * (faces - np.roll(faces, 1, 1))
    return q


def euler_steps(problem, steps, courant, points, **keys):
    dt = courant / points
    keys |= {"scheme": "Euler", "start": "none", "dt": dt, "final_time": steps * dt}
    run = solve(problem=problem, points=points, strict=True, **keys)
    return np.array([q.values for q in run.data_vars.values()]).swapaxes(0, 1)


@pytest.mark.filterwarnings("ignore::imexcore.NumericsWarning")
@pytest.mark.parametrize("flux", sorted({*NUMERICAL_FLUXES} - {"roe-lf"}))
@pytest.mark.parametrize(("name", "slope"), SLOPES, ids=["1", "minmod", "mc", "superbee"])
def test_burgers_equation_follows_the_textbook_to_round_off(name, slope, flux):
    problem = {
        "conserved": {"u": {"flux": "u^2/2", "initial": "where(x < 0.4, -1, 1) + sin(7*x)/3"}}
    }
    first, last = euler_steps(problem, 30, 0.2, 50, reconstruction=name, numerical_flux=flux)
    np.testing.assert_allclose(last, textbook_run(first, burgers, slope, flux, 30, 0.2), atol=1e-13)


@pytest.mark.filterwarnings("ignore::imexcore.NumericsWarning")
@pytest.mark.parametrize("flux", sorted({*NUMERICAL_FLUXES} & {"rusanov", "hll"}))
@pytest.mark.parametrize(("name", "slope"), SLOPES[:3], ids=["1", "minmod", "mc"])
def test_so_does_a_gas(name, slope, flux):
    states = gas_states((1, 0.3, 1), (0.125, 0, 0.1), 1.4)
    problem = EULER | {"parameters": states, "boundary": "periodic"}
    keys = {"reconstruction": name, "numerical_flux": flux, "fronts": "never"}
    first, last = euler_steps(problem, 30, 0.1, 50, **keys)
    np.testing.assert_allclose(last, textbook_run(first, gas, slope, flux, 30, 0.1), atol=1e-13)


@pytest.mark.filterwarnings("ignore::imexcore.NumericsWarning")
def test_and_so_does_third_order_weno():
    problem = {"conserved": {"u": {"flux": "u", "initial": "where(x < 0.4, 0, 1) + sin(7*x)/3"}}}
    (first,), (last,) = euler_steps(problem, 20, 0.1, 40, reconstruction="weno3")
    for _ in range(20):
        least = (2 * np.pi / 40 * np.ptp(first) / 2) ** 2
        behind, ahead = first - np.roll(first, 1), np.roll(first, -1) - first
        weights = np.array([1 / (least + behind**2) ** 2, 2 / (least + ahead**2) ** 2])
        faces = first + (weights * [behind, ahead]).sum(axis=0) / weights.sum(axis=0) / 2
        first = first - 0.1 * (faces - np.roll(faces, 1))
    np.testing.assert_allclose(last, first, atol=1e-13)


@pytest.mark.parametrize("name", ["first-order", "mc", "weno5-z"])
def test_roes_flux_keeps_a_standing_contact_that_rusanovs_smears(name):
    problem = EULER | {"parameters": gas_states((1, 0, 1), (0.25, 0, 1), 1.4)}
    keys = {"problem": problem, "reconstruction": name, "points": 40, "final_time": 0.3}
    roe, rusanov = (solve(**keys, numerical_flux=q).rho for q in ("roe", "rusanov"))
    assert abs(roe[-1] - roe[0]).max() < 1e-12 < 0.1 < abs(rusanov[-1] - rusanov[0]).max()


@pytest.mark.parametrize("flux", NUMERICAL_FLUXES)
@pytest.mark.parametrize("name", ["first-order", "minmod", "weno5-js"])
def test_every_flux_opens_a_fan_through_a_sonic_point(name, flux):
    law = {"conserved": {"u": {"flux": "u^2/2", "initial": "sign(x - 0.5)"}}, "boundary": "outflow"}
    run = solve(problem=law, final_time=0.3, reconstruction=name, numerical_flux=flux)
    assert abs(run.u[-1] - np.clip((run.x - 0.5) / 0.3, -1, 1)).mean() < 0.03


@pytest.mark.parametrize(
    ("keys", "axis"),
    [
        ({"reconstruction": "first-order", "numerical_flux": "roe"}, "x"),
        ({"reconstruction": "mc", "numerical_flux": "roe-lf"}, "y"),
        ({"reconstruction": SUPERBEE, "fronts": "never"}, "x"),
        ({"reconstruction": "weno3", "numerical_flux": "roe"}, "y"),
        ({"reconstruction": "fourier"}, "y"),
    ],
)
def test_a_plane_repeats_a_line(keys, axis):
    def water(place, flux):
        h = {"flux": flux("q"), "initial": f"1 + sin(2*pi*{place})/9"}
        return {"conserved": {"h": h, "q": {"flux": flux("q^2/h + h^2/2"), "initial": "h/3"}}}

    keys = keys | {"dt": 0.002, "final_time": 0.1}
    line = solve(problem=water("x", str), points=24, **keys)
    problem = water(axis, lambda flux: {axis: flux}) | {"domain": {"x": [0, 1], "y": [0, 1]}}
    plane = solve(problem=problem, points={"x": 8, "y": 8, axis: 24}, **keys)
    np.testing.assert_allclose(plane.h[-1].mean("xy".replace(axis, "")), line.h[-1], atol=1e-12)


WAVY = {
    "p": "u + u^3/3",
    "f": "u^2/4 - (1 + sin(2*pi*x))/4*v",
    "manufactured": {"u": "1 + sin(2*pi*x - t)/4", "v": "cos(2*pi*x + t)/4"},
}


def error(**keys):
    case = read_case(keys)
    run, exact = solve(**keys), exact_solution(case)(case.final_time)
    return max(float(abs(run[q][-1].values.ravel() - exact[q][:, 0]).mean()) for q in exact)


@pytest.mark.parametrize("formulation", ["explicit", "implicit", "classical", "coupled"])
def test_fourier_is_exact_to_the_error_in_time_on_a_few_points(formulation):
    keys = {"problem": WAVY, "epsilon": 0.1, "final_time": 0.004, "formulation": formulation}
    keys |= {"scheme": "BDF4", "dt": 1e-4, "points": 16}
    assert error(**keys, reconstruction="fourier") < 1e-9 < 1e-5 < error(**keys)


@pytest.mark.parametrize("problem", ["linear-wave", "oblique-wave", "slab-transport"])
def test_so_is_it_with_implicit_diffusion_on_a_plane_and_over_velocities(problem):
    points = (15, 30) if problem == "slab-transport" else (9, 18)
    keys = {"problem": problem, "epsilon": 1e-6, "scheme": "auto", "tolerance": 1e-9}
    coarse, fine = (solve(**keys, points=n, reconstruction="fourier") for n in points)
    u = next(iter(coarse.data_vars))
    shared = fine[u].sel({axis: slice(None, None, 2) for axis in "xy" if axis in fine.dims})
    assert abs(coarse[u].values - shared.values).max() < 1e-7


def test_fourier_says_when_it_does_not_resolve_the_solution():
    law = {"conserved": {"u": {"flux": "u^2/2", "initial": "sin(2*pi*x)"}}}
    solve(problem=law, final_time=0.1, points=64, reconstruction="fourier")
    with pytest.warns(NumericsWarning, match="`fourier` does not resolve u at t = 0.2"):
        solve(problem=law, final_time=0.2, points=64, reconstruction="fourier")


def test_first_order_says_when_its_dissipation_rivals_the_diffusion():
    keys = {"problem": "linear-wave", "reconstruction": "first-order", "formulation": "explicit"}
    solve(**keys, epsilon=1e-8, points=32)
    with pytest.warns(NumericsWarning, match="adds .*% to the diffusion"):
        solve(**keys, epsilon=0.03, points=32, rusanov="paper")


@pytest.mark.parametrize("ends", ["dirichlet", "flux"])
@pytest.mark.parametrize(
    ("keys", "order"),
    [
        ({"reconstruction": "mc", "epsilon": 0}, 2),
        ({"reconstruction": "weno3", "epsilon": 0.5}, 3),
        ({"numerical_flux": "roe", "epsilon": 1e-3}, 3),
        ({"reconstruction": "first-order", "formulation": "classical", "epsilon": 1}, 1),
        ({"numerical_flux": "roe", "formulation": "classical", "epsilon": 1}, 3),
    ],
)
def test_the_parts_keep_their_order_at_open_ends(keys, order, ends):
    problem = WAVY | {"boundary": ends, "tau": "1 + u^2/4"}
    coarse, fine = (error(problem=problem, final_time=0.2, points=n, **keys) for n in (64, 128))
    assert np.log2(coarse / fine) > order - 0.35


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"problem": "sod", "reconstruction": "fourier"}, "reconstruction: .*periodic"),
        ({"problem": "sod", "reconstruction": "linear7"}, "reconstruction: .*periodic"),
        ({"reconstruction": "fourier", "numerical_flux": "roe"}, "no two states"),
        ({"reconstruction": "fourier", "fronts": "always"}, "no two states"),
        ({"problem": "shock-tube", "numerical_flux": "godunov"}, "for a scalar law"),
        ({"problem": "low-mach", "numerical_flux": "roe"}, "part of that flux implicitly"),
        ({"reconstruction": {"limiter": "2*r/(1 + r)"}}, "not finite at r = -1"),
        ({"reconstruction": {"limiter": "min(s, 1)"}}, "limiter: .*'s'"),
        ({"reconstruction": "minmood"}, "did you mean 'minmod'"),
        ({"start": "none"}, "one-step scheme"),
    ],
)
def test_what_cannot_work_together_is_refused_with_the_reason(keys, cause):
    with pytest.raises(InputError, match=cause):
        solve(**{"problem": "linear-wave"} | keys)


def test_a_sweep_refuses_it_before_any_run(cli, config):
    path = config("problem: shock-tube\nnumerical_flux: [roe, godunov]")
    status, output = cli("sweep", path)
    assert (status, "scalar law" in output) == (2, True)
    assert not (path.parent / "results" / "s" / "runs").exists()
