"""Collision operators, quadratures and diffuse walls, against exact and published values."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from scipy.linalg import expm

import imexcore
from imexcore import InputError, NumericsWarning, solve, stored_case
from imexcore.collisions.operators import Operators
from imexcore.reference import euler

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")
TYPED = Path(imexcore.__file__).parent / "case" / "problems.yaml"
PROBLEMS = yaml.safe_load(TYPED.read_text(encoding="utf-8"))


def uniform(count, half_width, dimensions):
    h = 2 * half_width / count
    return Operators(h * (np.arange(count) + 0.5) - half_width, np.full(count, h), dimensions)


def gas(source, nodes=None, initial=None, **more):
    """The smooth wave of the built-in `bgk`, with no equation for its moments."""
    wave = "(1 + sin(pi*x)/5)/sqrt(2*pi*T0)*exp(-(v - 1/4)^2/(2*T0))"
    f = {"over": "v", "inertia": "epsilon", "flux": "epsilon*v*f", "source": source}
    return {
        "domain": [-1, 1],
        "velocities": {"v": nodes or {"uniform": 32, "range": [-10, 10]}},
        "define": {
            "r": "integral(f)",
            "u": "integral(v*f)/r",
            "T": "integral(v^2*f)/r - u^2",
            "M": "r/sqrt(2*pi*T)*exp(-(v - u)^2/(2*T))",
            "q": "integral((v - u)^3*f)/r",
            "T0": "1 + cos(pi*x)/5",
        },
        "relaxing": {"f": f | {"initial": initial or wave}},
        "moments": {"rho": "r", "E": "integral(v^2*f)/2"},
        "points": 16,
        "final_time": 0.05,
    } | more


def flat_gas(source="boltzmann(f)", count=16, half_width=7.5):
    f = {"over": "v", "inertia": "epsilon", "flux": "epsilon*v_x*f", "source": source}
    f["initial"] = "maxwellian((1 + sin(pi*x)/5)*exp(-((v_x - 0.2)^2 + v_y^2)/2)/(2*pi))"
    nodes = {"square": count, "range": [-half_width, half_width]}
    return {"domain": [-1, 1], "velocities": {"v": nodes}, "relaxing": {"f": f}, "points": 8}


@pytest.mark.parametrize(
    ("nodes", "integrand", "value"),
    [
        ({"gauss": 4, "halves": True}, "abs(v)^3", 0.5),
        ({"hermite": 4}, "v^6*exp(-v^2/2)/sqrt(2*pi)", 15),
        ({"nodes": [1, -1, 0], "weights": [1, 1, 4]}, "v^2 + v + 1", 8),
        ({"cube": 2, "range": [0, 2]}, "v_x*(1 + v_y)*(2 + v_z)", 48),
    ],
)
def test_a_quadrature_is_exact_to_its_degree(nodes, integrand, value):
    f = {"over": "v", "source": "-f", "initial": integrand}
    problem = {"velocities": {"v": nodes}, "relaxing": {"f": f}, "moments": {"m": "integral(f)"}}
    run = solve(problem=problem, points=8, final_time=0.01)
    assert run.m.values[0] == pytest.approx(value, rel=1e-13)
    assert run.attrs["format_version"] == 4
    assert solve(**stored_case(run)).identical(run)


@pytest.mark.parametrize(("dimensions", "gamma"), [(2, 0), (2, 1), (3, 0), (3, 1)])
def test_the_operators_conserve_and_keep_a_maxwellian(dimensions, gamma):
    own, rng = uniform(12, 6, dimensions), np.random.default_rng(dimensions + gamma)
    v, moments = own.equilibrium.components, own.equilibrium.moments
    centres = rng.uniform(-1, 1, (2, 3, dimensions, 1))
    f = np.exp(-((v - centres) ** 2).sum(axis=2) / 2).sum(axis=0)
    equilibrium, collisions = own.maxwellian(f), own.boltzmann(f, gamma, 0)
    size = np.abs(collisions).max()
    assert np.abs((equilibrium - f) @ moments).max() < 1e-14 * (f @ moments).max()
    assert np.abs(collisions @ moments).max() < 1e-14 * (np.abs(collisions) @ moments).max()
    assert np.abs(own.boltzmann(equilibrium, gamma, 0)).max() < 1e-11 * size


def test_hard_spheres_relax_their_stress_at_the_rate_of_chapman_and_enskog():
    own = uniform(24, 9, 3)
    v = own.equilibrium.components
    maxwellian, stress = np.exp(-(v**2).sum(axis=0) / 2) / (2 * np.pi) ** 1.5, v[0] * v[1]
    change = own.boltzmann(maxwellian * (1 + 1e-4 * stress), 1, 0) @ stress
    rate = -change / (1e-4 * maxwellian * stress @ stress)
    assert rate == pytest.approx(16 / (5 * np.sqrt(np.pi)), rel=3e-3)


@pytest.mark.parametrize(
    ("name", "allowed"), [("bkw", 1e-4), pytest.param("bkw-3", 4e-4, marks=pytest.mark.slow)]
)
def test_the_solution_of_bobylev_krook_and_wu(name, allowed):
    problem = PROBLEMS[name] | {"moments": {"error": "integral(abs(f - solution))"}}
    run = solve(problem=problem, scheme="ARS(4,4,3)", dt=0.2)
    change = np.abs(run.f[-1] - run.f[0]).mean() * run.v_weight.sum()
    assert run.error[-1].max() < allowed < change / 20


@pytest.mark.parametrize("epsilon", [1, 1e-4, 1e-9, 0])
@pytest.mark.parametrize("source", ["maxwellian(f) - f", "M - f"])
def test_bgk_needs_no_equations_for_its_moments(source, epsilon):
    keys = {"epsilon": epsilon, "points": 32, "final_time": 0.05, "scheme": "BDF3"}
    run, by_hand = solve(problem=gas(source), **keys), solve(problem="bgk", **keys)
    assert np.abs(run.rho[-1] - by_hand.rho[-1]).max() < 3e-5
    assert run.attrs["steps"] < 30


@pytest.mark.parametrize(
    "source",
    [
        "M - f",
        "M*(1 + q*(v - u)*((v - u)^2/T - 3)/(18*T^2)) - f",
        "diff((v - u)*f + T*diff(f, v), v)",
    ],
    ids=["BGK", "Shakhov", "Dougherty"],
)
def test_a_coarse_grid_of_velocities_does_not_leak(source):
    run = solve(problem=gas(source, {"uniform": 16, "range": [-5, 5]}), epsilon=1e-8)
    for name in ("rho", "E"):
        assert run[name][-1].mean() == pytest.approx(run[name][0].mean().item(), rel=1e-13)
    fluid = solve(problem="bgk", epsilon=1e-8, points=16, final_time=0.05)
    assert np.abs(run.rho[-1] - fluid.rho[-1]).max() < 5e-4


def test_the_ellipsoidal_model_relaxes_its_stress_at_its_own_rate():
    """With the weight b on the true stress, the anisotropy decays as exp(-(1 - b) t/ε)."""
    problem = {"velocities": {"v": {"square": 16, "range": [-7, 7]}}, "parameters": {"b": -0.5}}
    problem["define"] = {
        "r": "integral(f)",
        **{f"P{axis}": f"integral(v_{axis}^2*f)/r" for axis in "xy"},
        **{f"T{axis}": f"(1 - b)*(Px + Py)/2 + b*P{axis}" for axis in "xy"},
        "G": "r*exp(-v_x^2/(2*Tx) - v_y^2/(2*Ty))/(2*pi*sqrt(Tx*Ty))",
    }
    f = {"over": "v", "inertia": "epsilon", "source": "G - f"}
    problem["relaxing"] = {"f": f | {"initial": "exp(-v_x^2/2.4 - v_y^2/1.6)"}}
    problem["moments"] = {"gap": "Px - Py", "energy": "Px + Py"}
    for epsilon in (1, 1e-8):
        run = solve(problem=problem, points=1, epsilon=epsilon, final_time=1, tolerance=1e-6)
        assert run.gap[-1] == pytest.approx(0.4 * np.exp(-1.5 / epsilon), abs=2e-5)
        assert run.energy[-1] == pytest.approx(2, abs=2e-5)


@pytest.mark.parametrize("loss", ["0.9999*M - f", "M - f - 0.0001*f", "M - (1 + 0.0001)*f"])
def test_a_small_true_loss_is_not_taken_for_a_leak(loss):
    run = solve(problem=gas(loss), epsilon=1e-5)
    assert run.rho[-1].mean() == pytest.approx(np.exp(-0.5), rel=1e-3)


@pytest.mark.parametrize(
    ("source", "mass", "momentum"),
    [
        ("M - exp(epsilon)*f", np.exp(-0.05), 0.25 * np.exp(-0.05)),
        ("M - f + epsilon*M", np.exp(0.05), 0.25 * np.exp(0.05)),
        ("diff((v - u)*f + T*diff(f, v), v) - epsilon*diff(f, v)", 1, 0.3),
    ],
)
def test_a_term_of_the_order_of_epsilon_still_acts(source, mass, momentum):
    problem = gas(source, {"uniform": 48, "range": [-10, 10]})
    problem["moments"]["m"] = "integral(v*f)"
    run = solve(problem=problem, epsilon=1e-6 if "exp" in source else 1e-13, points=8)
    assert (run.rho[-1].mean(), run.m[-1].mean()) == pytest.approx((mass, momentum), rel=1e-3)


def test_a_thin_absorber_is_not_taken_for_a_leak():
    problem = gas("M - where(abs(x - 0.52) < 0.01, 1.0001, 1)*f")
    run = solve(problem=problem, epsilon=1e-5, points=100, final_time=0.002)
    assert 1 - run.rho[-1].mean() == pytest.approx(0.02 * 1.2 / 100, rel=0.02)


@pytest.mark.parametrize("epsilon", [1, 1e-2, 1e-7])
def test_a_kernel_that_is_not_symmetric_against_the_matrix_exponential(epsilon):
    mu, w = np.polynomial.legendre.leggauss(8)
    kernel = (1 + 0.6 * mu[:, None] * mu + 0.3 * mu[:, None] * mu**2) / 2
    matrix = (kernel * w - np.eye(8)) / epsilon - 2j * np.pi * np.diag(mu)
    f = {"over": "mu", "inertia": "epsilon", "flux": "epsilon*mu*f", "initial": "cos(2*pi*x)"}
    f["source"] = "scatter((1 + 0.6*mu*mu_prime + 0.3*mu*mu_prime^2)/2, f) - f"
    problem = {"velocities": {"mu": {"gauss": 8}}, "relaxing": {"f": f}}
    run = solve(problem=problem, epsilon=epsilon, points=48, final_time=0.3)
    exact = (expm(0.3 * matrix).sum(axis=1)[:, None] * np.exp(2j * np.pi * run.x.values)).real
    assert np.abs(run.f[-1] - exact).max() < 5e-5
    assert run.attrs["steps"] < 70


def test_many_collisions_keep_the_default_formulation_while_the_transport_sets_the_step():
    run = solve(problem=PROBLEMS["poiseuille"], delta=10, points=8)
    assert json.loads(run.attrs["method"])["formulation"] == "implicit"


def test_the_high_field_limit_in_a_given_field():
    run = solve(problem=PROBLEMS["high-field"])
    assert np.abs(run.rho[-1] - 1 - np.cos(2 * np.pi * (run.x - 0.1)) / 2).max() < 1e-4


def test_the_high_field_limit_in_its_own_field():
    """With E_x = ρ - 1, the field decays as exp(-t) along each path of the limit equation."""
    problem = PROBLEMS["high-field"] | {"parameters": {}, "exact": None}
    problem["relaxing"] = problem["relaxing"] | {
        "E": {"inertia": 0, "flux": "phi", "source": "-E"},
        "phi": {"inertia": 0, "flux": "E", "source": "integral(f) - 1"},
    }
    run = solve(problem=problem)
    start, decay = np.linspace(-1, 2, 30001), np.exp(-0.2)
    paths = start + np.sin(2 * np.pi * start) / (4 * np.pi) * (1 - decay)
    density = 1 / (1 + (1 / (1 + np.cos(2 * np.pi * start) / 2) - 1) * decay)
    assert np.abs(run.rho[-1] - np.interp(run.x, paths, density)).max() < 2e-4
    with pytest.raises(InputError, match="only a multistep scheme"):
        solve(problem=problem, scheme="ARS(2,2,2)")


@pytest.mark.parametrize(
    ("name", "quantity", "published"),
    [
        ("couette", "stress", 0.600729),
        pytest.param("poiseuille", "flow", 1.538679, marks=pytest.mark.slow),
        pytest.param("heat-flow", "heat", 0.640853, marks=pytest.mark.slow),
        pytest.param("milne", "length", 0.7104461, marks=pytest.mark.slow),
    ],
)
def test_published_values(name, quantity, published):
    assert solve(problem=PROBLEMS[name])[quantity][-1] == pytest.approx(published, rel=1e-3)


@pytest.mark.slow
def test_the_slab_of_henyey_and_greenstein():
    run = solve(problem=PROBLEMS["cloud"])
    assert run.reflected[-1] == pytest.approx(0.097395, abs=1e-4)
    assert run.transmitted[-1] == pytest.approx(0.660958, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("share", [1, 0.6])
def test_diffuse_walls_keep_the_mass_and_bring_the_gas_to_their_temperature(share):
    wall = {"diffuse": "exp(-v^2/2.6)", "accommodation": share}
    nodes = {"gauss": 24, "halves": True, "range": [-6, 6]}
    problem = gas("maxwellian(f) - f", nodes, domain=[0, 0.1], boundary=wall)
    run = solve(problem=problem, epsilon=0.05, points=8, final_time=1.5, scheme="ARS(4,4,3)")
    assert run.rho[-1].mean() == pytest.approx(run.rho[0].mean().item(), rel=1e-12)
    assert (2 * run.E / run.rho)[-1].values == pytest.approx(1.3, abs=2e-3)


@pytest.mark.parametrize("nodes", [{"sphere": 4}, {"square": 4}, {"cube": 3}])
def test_a_mirror_on_a_line_reverses_only_the_component_across_it(nodes):
    f = {"over": "v", "flux": "v_x*f", "initial": "(2 + v_y)*(2 + cos(pi*x) + v_x*sin(pi*x))"}
    keys = {"problem": {"velocities": {"v": nodes}, "relaxing": {"f": f}}, "final_time": 0.4}
    run = solve(**keys, boundary="wall", points=32)
    x = np.pi * (run.x - 0.4 * run.v_x)
    exact = (2 + run.v_y) * (2 + np.cos(x) + run.v_x * np.sin(x))
    assert np.abs(run.f[-1] - exact).max() < 1e-4


def test_a_wall_that_absorbs_a_share_takes_that_share_of_the_stress():
    """In free flight, the stress between sliding plates is a/(2 - a) of that of diffuse ones."""
    walls = [{"diffuse": f"exp(-v_x^2 - (v_y - {u})^2)", "accommodation": 0.5} for u in (0.1, -0.1)]
    f = {"over": "v", "flux": "v_x*f", "initial": "exp(-v_x^2 - v_y^2)/pi"}
    problem = {"velocities": {"v": {"square": 12, "range": [-4, 4]}}, "relaxing": {"f": f}}
    problem |= {"boundary": walls, "quantities": {"flux": "at(integral(abs(v_x)*f)/2, 0.5)"}}
    problem["quantities"]["stress"] = "at(integral(v_x*v_y*f), 0.5)"
    run = solve(problem=problem, points=8, final_time=60)
    assert run.stress[-1] / run.flux[-1] == pytest.approx(0.2 / 3, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "epsilon", "least"), [("BDF2", 1e-8, 1.8), ("BDF3", 1e-3, 2.1), ("BDF3", 1e-8, 2.1)]
)
def test_the_penalty_keeps_the_order_with_one_evaluation_in_a_step(
    scheme, least, epsilon, monkeypatch
):
    calls, operator = [], Operators.boltzmann
    monkeypatch.setattr(Operators, "boltzmann", lambda *q: calls.append(1) or operator(*q))
    keys = {"problem": flat_gas(), "scheme": scheme, "epsilon": epsilon, "final_time": 0.2}
    runs = [solve(**keys, dt=0.2 / (40 * k), start_steps=6 * k) for k in (1, 2, 4)]
    first, second = (np.abs(runs[k].f[-1] - runs[k + 1].f[-1]).mean() for k in range(2))
    assert np.log2(first / second) > least
    assert len(calls) < sum(run.attrs["evaluations"] + 10 for run in runs)


@pytest.mark.slow
def test_a_boltzmann_shock_tube_tends_to_eulers():
    errors, exact = [], euler.shock_tube(0.15, 2.0)
    for epsilon, points in ((0.03, 32), (1e-6, 32), (1e-6, 64)):
        run = solve(problem=PROBLEMS["boltzmann-tube"], epsilon=epsilon, points=points)
        errors.append(np.abs(run.rho[-1] - exact(run.x.values)["rho"]).mean())
    assert errors[0] > 1.7 * errors[1] > 1.7**2 * errors[2]
    assert errors[2] < 0.012


def test_the_fluid_limit_of_boltzmann_is_that_of_bgk_and_is_described():
    keys = {"epsilon": 1e-9, "final_time": 0.05}
    runs = [solve(problem=flat_gas(q), **keys) for q in ("boltzmann(f)", "maxwellian(f) - f")]
    assert np.abs(runs[0].f[-1] - runs[1].f[-1]).max() < 1e-8
    assert json.loads(runs[0].attrs["method"])["collisions"] == "boltzmann"
    assert "Filbet" in imexcore.describe(runs[0])
    assert "Mieussens" in imexcore.describe(runs[1])


def test_verify_sees_the_error_of_the_velocities():
    keys = {"epsilon": 1e-8, "points": 32}
    coarse = gas("M - f", {"uniform": 10, "range": [-3, 3]})
    run, truth = solve(problem=coarse, verify=True, **keys), solve(problem=gas("M - f"), **keys)
    error = 2 * np.abs(run.E[-1] - truth.E[-1]).mean()
    assert error < run.attrs["error_E"] < 4 * error


@pytest.mark.parametrize(
    ("count", "half_width", "message"), [(16, 5, "too small"), (10, 7.5, "too coarse")]
)
def test_unfit_velocities_warn(count, half_width, message):
    with pytest.warns(NumericsWarning, match=message):
        solve(
            problem=flat_gas(count=count, half_width=half_width),
            epsilon=1,
            final_time=0.01,
            scheme="ARS(2,2,2)",
            dt=0.005,
        )


@pytest.mark.parametrize(
    ("problem", "keys", "message"),
    [
        (flat_gas(), {"scheme": "ARK4(3)6L"}, "is unstable once a step spans"),
        (flat_gas(), {"start": "rk3"}, "start: with the penalty"),
        (flat_gas("boltzmann(f, 3)"), {}, r"must lie in \[0, 2\]"),
        (flat_gas("boltzmann(f, 0, 6)"), {}, "a multiple of 4"),
        (flat_gas("v_x*boltzmann(f)"), {}, "as a term by itself"),
        (flat_gas("explicit(boltzmann(f))"), {}, "always implicit"),
        (gas("boltzmann(f)"), {}, "a `square` or a `cube`"),
        (gas("scatter(f)"), {}, r"is written scatter\(kernel, f\)"),
        (gas("scatter(x*v, f)"), {}, "a kernel may use only"),
        (gas("v_prime - f"), {}, "only in the kernel"),
        (gas("-f", boundary={"diffuse": "-1"}), {}, "must not be negative"),
        (gas("-f", boundary={"diffuse": 1, "accommodation": 2}), {}, r"must lie in \[0, 1\]"),
        (gas("-f", boundary={"inflow": 1, "accommodation": 1}), {}, "beside `diffuse`"),
        ("bgk", {"boundary": {"diffuse": 1}}, "the whole distribution as one unknown"),
        ("rw-smooth", {"f": "maxwellian(u)"}, "a problem with `velocities`"),
    ],
)
def test_what_cannot_run_is_refused_by_name(problem, keys, message):
    with pytest.raises(InputError, match=message):
        solve(problem=problem, epsilon=1e-8, final_time=0.1, **keys)


def test_a_size_that_cannot_fit_in_memory_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=4e9))
    monkeypatch.delattr(Operators, "maxwellian")
    problem = flat_gas() | {"velocities": {"v": {"cube": 64}}}
    with pytest.raises(InputError, match="this machine has 4 GB"):
        solve(problem=problem, epsilon=1, final_time=1, points=100)


def test_a_users_own_names_keep_their_meaning():
    problem = gas("scatter - v_prime*f", initial="0")
    problem |= {"define": {"scatter": 1}, "parameters": {"v_prime": 2}, "moments": {}}
    run = solve(problem=problem, epsilon=1e-9)
    assert run.f[-1].values == pytest.approx(0.5)
