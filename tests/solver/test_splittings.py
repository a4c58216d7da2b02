"""Additive splittings, stiff waves and constraints."""

import numpy as np
import pytest
from scipy.linalg import expm

from imexcore import InputError, NumericsWarning, solve
from imexcore.case.catalogue import SCHEMES
from imexcore.case.reading import read_case
from imexcore.case.schemes import RungeKutta
from imexcore.reference import landau
from imexcore.solver.planning.integrate import first_plan

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")
PAIRS = [name for name, scheme in SCHEMES.items() if isinstance(scheme, RungeKutta)]
IK = 2j * np.pi


def linear(u_flux="v + u/2", v_flux="u", source="u/2 - v"):
    return {
        "conserved": {"u": {"flux": u_flux, "initial": "cos(2*pi*x)"}},
        "relaxing": {"v": {"inertia": "epsilon", "flux": v_flux, "source": source, "initial": 0}},
    }


#: For each way of splitting it: the formulation, its marks, and which of its five terms are
#: implicit.
SPLITS = {
    "classical": ("classical", {}, (0, 0, 0, 1, 1)),
    "coupled": ("coupled", {}, (1, 0, 1, 1, 1)),
    "implicit mark": ("classical", {"u_flux": "v + implicit(u/2)"}, (0, 1, 0, 1, 1)),
    "explicit mark": ("coupled", {"source": "explicit(u)/2 - v"}, (1, 0, 1, 0, 1)),
}


@pytest.mark.parametrize(
    ("name", "split"),
    [
        *((q, "classical") for q in PAIRS),
        *((q, "coupled") for q in PAIRS),
        ("ARS(4,4,3)", "implicit mark"),
        ("ARS(4,4,3)", "explicit mark"),
    ],
)
def test_a_step_is_the_textbook_one_on_a_fourier_mode(name, split):
    formulation, marks, implicit = SPLITS[split]
    scheme, e, h, terms = SCHEMES[name], 0.8, 0.004, np.zeros((5, 2, 2), complex)
    terms[range(5), [0, 0, 1, 1, 1], [1, 0, 0, 0, 1]] = -IK, -IK / 2, -IK / e, 0.5 / e, -1 / e
    slow, fast, y = (
        np.tensordot(1 - np.array(implicit), terms, 1),
        np.tensordot(implicit, terms, 1),
        np.array([1, 0]),
    )
    for _ in range(5):
        stages = []
        for b, c in zip(
            (*scheme.explicit.a, scheme.explicit.b),
            (*scheme.implicit.a, (*scheme.implicit.b, 0)),
            strict=True,
        ):
            known = y + h * sum(
                (float(b[j]) * slow + float(c[j]) * fast) @ Y for j, Y in enumerate(stages)
            )
            stages.append(np.linalg.solve(np.eye(2) - h * float(c[len(stages)]) * fast, known))
        y = stages[-1]
    keys = {
        "epsilon": e,
        "dt": h,
        "final_time": 5 * h,
        "start": "rk3",
        "points": 48,
        "space_order": 9,
        "dissipation": 0,
    }
    run = solve(problem=linear(**marks), scheme=name, formulation=formulation, **keys)
    np.testing.assert_allclose(
        [run.u[-1], run.v[-1]], np.outer(y, np.exp(IK * run.x.values)).real, atol=3e-13
    )


@pytest.mark.parametrize("formulation", ["classical", "coupled"])
@pytest.mark.parametrize("scheme", ["BDF3", "TVB(3,3)", "Adams3", "Shu(5,3)"])
@pytest.mark.parametrize("epsilon", [1, 1e-2, 0])
def test_multistep_schemes_keep_their_order_for_every_epsilon(
    exact_error, formulation, scheme, epsilon
):
    keys = {
        "problem": linear(v_flux="epsilon*u"),
        "scheme": scheme,
        "formulation": formulation,
        "epsilon": epsilon,
    }
    coarse, fine = (
        exact_error(**keys, points=n, dt="dx/8", final_time=0.25, weno="linear", start_steps=n // 4)
        for n in (64, 128)
    )
    assert np.log2(coarse / fine) > 2.7


@pytest.mark.parametrize(
    "ends",
    ["wall", "dirichlet", "flux", [{"robin": {"u": 1, "v": 2}}, {"robin": {"u": 1, "v": -1}}]],
)
@pytest.mark.parametrize("epsilon", [1, 0.03, 0])
def test_the_coupled_splitting_keeps_third_order_at_ends(exact_error, ends, epsilon):
    solution = {"u": "2 + sin(3*x + 2*t)", "v": "cos(2*x - t)"}
    if ends == "wall":
        solution = {"u": "2 + cos(pi*x)*cos(2*t)", "v": "sin(pi*x)*cos(t)"}
    keys = {
        "problem": {"boundary": ends, "p": "u + u^2/9", "manufactured": solution},
        "formulation": "coupled",
    }
    keys |= {
        "scheme": "BDF3",
        "epsilon": epsilon,
        "final_time": 0.2,
        "dt": "dx/5",
        "start": "exact",
    }
    grids = (80, 320) if ends == "flux" else (20, 80)  # a flux end reaches its rate later
    coarse, fine = (exact_error(points=n, **keys) for n in grids)
    assert np.log2(coarse / fine) / 2 > 2.7


def test_implicit_viscosity_lifts_the_limit_on_the_step(exact_error):
    law = {"flux": "u^2/2 - implicit(u*diff(u, x))"}
    problem = {"conserved": {"u": law}, "manufactured": {"u": "2 + sin(2*pi*x - t)/2"}}
    assert exact_error(problem=problem, points=64, final_time=0.2) < 3e-7
    assert solve(problem=problem, points=64, final_time=0.2).steps < 100


def test_a_factor_marked_explicit_is_extrapolated_at_the_schemes_order(exact_error):
    problem = {
        "conserved": {"u": {"flux": "implicit(explicit(u)*u/2)"}},
        "manufactured": {"u": "2 + sin(2*pi*x - 9*t)/2"},
    }
    keys = {"problem": problem, "scheme": "BDF2", "dt": "dx/4", "final_time": 0.1, "start": "exact"}
    coarse, fine = (exact_error(points=n, **keys) for n in (40, 80))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)


def test_a_stiff_source_with_its_own_moment_is_implicit_in_the_classical_splitting():
    particles = {
        "over": "mu",
        "flux": "(1 + mu)*f",
        "source": "(mean(f) - f)/epsilon",
        "initial": "2 + sin(2*pi*x)",
    }
    problem = {"velocities": {"mu": {"gauss": 4}}, "relaxing": {"f": particles}}
    run = solve(problem=problem, formulation="classical", epsilon=1e-7, points=64, final_time=0.5)
    assert float(abs(run.f[-1] - 2 - np.sin(2 * np.pi * (run.x - 0.5))).max()) < 2e-4
    assert run.steps < 300


def test_hyperbolic_kdv_has_the_published_distances_from_its_limit():
    """Biswas, Ketcheson, Ranocha and Schütz, J. Sci. Comput. 103, 90 (2025)."""
    keys = {
        "problem": "kdv",
        "scheme": "ARS(4,4,3)",
        "formulation": "coupled",
        "dt": 0.005,
        "start_steps": 2,
    }
    limit = solve(epsilon=0, **keys).isel(time=-1)
    for epsilon, published in ((0.1, (3.76, 3.13, 3.60)), (1e-7, (5.36e-6, 4.89e-6, 6.31e-6))):
        gap = solve(epsilon=epsilon, **keys).isel(time=-1) - limit
        np.testing.assert_allclose(np.sqrt(80 * (gap**2).mean()).to_array(), published, rtol=0.02)


def test_by_default_a_stiff_wave_is_implicit_at_a_step_that_does_not_depend_on_it():
    runs = [solve(problem="kdv", points=256, epsilon=epsilon) for epsilon in (1e-3, 1e-7)]
    assert {(run.steps, run.attrs["scheme"], run.attrs["splitting"]) for run in runs} == {
        (192, "ARK4(3)6L", "coupled")
    }
    soliton = 3.6 / np.cosh(np.sqrt(10.8) * (runs[1].x - 20) / 6) ** 2
    assert float(abs(runs[1].u[-1] - soliton).max()) < 0.15


def test_hyperbolic_bbm_is_its_soliton():
    soliton = "1 + 0.6*sech(sqrt(1/6)*(x - 1.2*t)/2)^2"
    relaxing = {
        "v": {"inertia": "epsilon^2", "flux": "u", "source": "w", "initial": "1.2*diff(w, x)"},
        "w": {"flux": "epsilon^2*w", "source": "-v", "initial": "diff(u, x)"},
    }
    problem = {
        "domain": [-90, 90],
        "conserved": {"u": {"flux": "u^2/2 + v", "initial": soliton}},
        "relaxing": relaxing,
    }
    run = solve(problem=problem, epsilon=0.01, points=256, final_time=30)
    assert (
        float(abs(run.u[-1] - 1 - 0.6 / np.cosh(np.sqrt(1 / 6) * (run.x - 36) / 2) ** 2).max())
        < 3e-3
    )
    assert run.steps < 300


@pytest.mark.parametrize("keys", [{"scheme": "BDF3"}, {"scheme": "auto", "tolerance": 1e-3}])
def test_schemes_that_are_not_a_stable_keep_to_what_is_stable(keys):
    run = solve(problem="kdv", points=128, epsilon=1e-7, final_time=5, **keys)
    assert float((run.w[-1] ** 2).mean()) < float((run.w[0] ** 2).mean()) * 1.01
    assert run.steps < 5000


def test_low_mach_flow_has_the_step_of_the_flow_and_the_design_order(exact_error):
    steps = []
    for mach in (0.1, 1e-4):
        keys = {
            "problem": "low-mach",
            "epsilon": mach,
            "scheme": "ARS(4,4,3)",
            "ladder": [32, 64],
            "final_time": 0.2,
            "start_steps": 2,
        }
        coarse, fine = (exact_error(points=n, **keys) for n in (32, 64))
        assert np.log2(coarse / fine) > 2.7
        steps.append(solve(points=32, **keys).steps)
    assert abs(steps[0] - steps[1]) <= 1


@pytest.mark.parametrize("boundary", ["periodic", "wall"])
def test_keller_segel_grows_at_the_rate_of_linear_theory(boundary):
    relaxing = {
        "j": {"inertia": "epsilon^2", "flux": "n", "source": "-j", "odd": True},
        "s": {"inertia": 0, "flux": "c", "source": "s", "odd": True},
        "c": {"inertia": 0, "flux": "-s", "source": "n - c"},
    }
    problem = {
        "conserved": {"n": {"flux": "j + 60*n*s", "initial": "1 + 1e-6*cos(2*pi*x)"}},
        "relaxing": relaxing,
    }
    run, k2 = (
        solve(problem=problem, boundary=boundary, epsilon=1e-6, points=32, final_time=0.1),
        4 * np.pi**2,
    )
    growth = np.log(np.ptp(run.n.values[-1]) / np.ptp(run.n.values[0])) / 0.1
    assert growth == pytest.approx(k2 * (60 / (1 + k2) - 1), rel=1e-4)


FIELDS = {
    "field": {"E": {"inertia": 0, "flux": "E", "source": "1 - n", "odd": True}},
    "potential": {
        "E": {"inertia": 0, "flux": "phi", "source": "-E", "odd": True},
        "phi": {"inertia": 0, "flux": "E", "source": "1 - n"},
    },
}


@pytest.mark.parametrize(
    ("field", "boundary"), [("field", "periodic"), ("potential", "periodic"), ("potential", "wall")]
)
@pytest.mark.parametrize("scheme", ["BDF3", "ARK4(3)6L"])
def test_a_plasma_oscillates_at_its_frequency(field, boundary, scheme):
    fluid = {
        "n": {"flux": "m", "initial": "1 + 1e-6*cos(2*pi*x)"},
        "m": {"flux": "m^2/n + n/100", "source": "-n*E", "initial": 0, "odd": True},
    }
    run = solve(
        problem={"conserved": fluid, "relaxing": FIELDS[field], "boundary": boundary},
        scheme=scheme,
        points=32,
        final_time=3,
        dt=0.02,
    )
    exact = np.cos(3 * np.sqrt(1 + 0.04 * np.pi**2)) * np.cos(2 * np.pi * run.x)
    assert float(abs((run.n[-1] - 1) * 1e6 - exact).max()) < 1e-3
    assert abs(float(run[list(FIELDS[field])[-1]][-1].mean())) < 1e-15


def test_drift_in_a_field_of_its_own_keeps_that_fields_mean_at_zero():
    """The field is part of a nonlinear solve.

    Without diffusion, 1/n - 1 decays as exp(-t) along a path.
    """
    problem = {
        "conserved": {"n": {"flux": "-n*E", "initial": "1 + cos(2*pi*x)/2"}},
        "relaxing": FIELDS["field"],
    }
    run = solve(problem=problem, points=64, final_time=0.5)
    assert 1 / float(run.n[-1, 0]) - 1 == pytest.approx(-np.exp(-0.5) / 3, rel=1e-5)
    assert abs(float(run.E[-1].mean())) < 1e-15


def test_landau_damping_has_the_rate_of_linear_theory():
    run = solve(problem="landau")
    assert landau.frequency().imag == pytest.approx(-0.15336, abs=1e-5)
    assert landau.measured_rate(run.history_time.values, run.field_history.values) == pytest.approx(
        -0.15336, rel=3e-3
    )


def test_frequent_collisions_turn_the_plasma_into_a_fluid():
    run = solve(problem="landau", nu=1e3, velocities=32, final_time=5)
    exact = (1 - 5 / 7 * (1 - np.cos(5 * np.sqrt(7 / 4)))) * np.cos(run.x / 2)
    assert float(abs((run.density[-1] - 1) * 1e3 - exact).max()) < 5e-3


def test_strong_cross_diffusion_takes_the_usual_step():
    relaxing = {
        j: {"inertia": 0, "flux": p, "source": f"-{j}"}
        for j, p in (("j", "a + 0.9*b"), ("k", "b + 0.9*a"))
    }
    problem = {
        "conserved": {
            "a": {"flux": "j", "initial": "sin(2*pi*x)"},
            "b": {"flux": "k", "initial": 0},
        },
        "relaxing": relaxing,
    }
    run = solve(problem=problem, final_time=0.1)
    exact = expm(-0.4 * np.pi**2 * np.array([[1, 0.9], [0.9, 1]]))[0, 0] * np.sin(2 * np.pi * run.x)
    assert float(abs(run.a[-1] - exact).max()) < 1e-5
    assert run.steps <= 40


def test_sound_that_decays_is_not_called_an_instability():
    changes = {
        "relaxing": {"m": {"source": 0}},
        "conserved": {"rho": {"initial": "1 + 1e-4*cos(pi*x/10)"}},
    }
    run = solve(
        problem="euler-friction",
        epsilon=0.01,
        scheme="ARS(4,4,3)",
        dt="0.3*dx",
        points=100,
        **changes,
    )
    assert float(abs(run.rho[-1] - 1).max()) < 1e-10


def test_a_pair_whose_parts_keep_different_times_says_where_that_matters():
    keys = {"scheme": "AGSA(3,4,2)", "epsilon": 1e-6, "points": 32}
    with pytest.warns(NumericsWarning, match="may lose its order .* `formulation: coupled`"):
        solve(problem="broadwell", **keys)
    for more in ({"problem": "broadwell", "formulation": "coupled"}, {"problem": "linear-wave"}):
        assert solve(**keys, **more).attrs["warnings"] == "none"


def test_the_automatic_step_counts_the_stages_outside_it(exact_error):
    """Those of AGSA lie from 3.6 steps back to 3.5 ahead."""
    keys = {"problem": "linear-wave", "epsilon": 1, "points": 64, "final_time": 1}
    errors = [exact_error(scheme=scheme, **keys) for scheme in ("AGSA(3,4,2)", "ARS(2,2,2)")]
    assert errors[0] < 2 * errors[1]


def test_a_pair_without_a_limit_says_so_before_the_run():
    keys = {"problem": "broadwell", "scheme": "SSP3(4,3,3)", "points": 32}
    with pytest.raises(InputError, match=r"no limit as ε → 0 .* `formulation: coupled`"):
        solve(**keys, epsilon=1e-8)
    with pytest.warns(NumericsWarning, match="no limit as ε → 0"):
        solve(**keys, epsilon=0.01)
    limit, stiff = (
        solve(**keys, epsilon=epsilon, formulation="classical") for epsilon in (0, 1e-12)
    )
    np.testing.assert_allclose(stiff.z, limit.z, atol=1e-9)


@pytest.mark.parametrize("scheme", ["ARK3(2)4L", "ARK4(3)6L", "ARK5(4)8L"])
@pytest.mark.parametrize(
    ("formulation", "epsilon"),
    [("implicit", 1), ("classical", 1), ("classical", 1e-8), ("coupled", 1e-3)],
)
def test_an_embedded_pair_meets_its_tolerance(exact_error, scheme, formulation, epsilon):
    keys = {
        "problem": linear(v_flux="epsilon*u"),
        "scheme": scheme,
        "formulation": formulation,
        "epsilon": epsilon,
    }
    for tolerance in (1e-4, 1e-7):
        assert (
            exact_error(
                **keys,
                tolerance=tolerance,
                points=32,
                space_order=9,
                final_time=0.5,
                rusanov="equilibrium",
            )
            < 10 * tolerance
        )
    assert solve(**keys, tolerance=1e-4, points=32, final_time=0.5).steps < 80


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"problem": "landau", "formulation": "explicit"}, "constraints cannot be explicit"),
        ({"problem": "marshak", "relaxing": {"F": {"flux": "explicit(T)"}}}, "without inertia"),
        (
            {"problem": "bgk", "relaxing": {"f": {"flux": "implicit(epsilon*v*f)"}}},
            "over the velocities",
        ),
        ({"problem": "reed", "relaxing": {"psi": {"source": "diff(psi, mu)"}}}, "uniform velocity"),
        ({"problem": "broadwell", "scheme": "ARS(2,2,2)", "tolerance": 1e-4}, "embedded estimate"),
    ],
)
def test_what_no_splitting_can_do_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        solve(**keys)


@pytest.mark.parametrize(
    ("scheme", "formulation"),
    [("ARS(4,4,3)", "implicit"), ("ARS(4,4,3)", "classical"), ("BDF3", "classical")],
)
def test_a_run_knows_its_time_error_in_a_stiff_unknown(scheme, formulation):
    keys = {"problem": "broadwell", "epsilon": 1e-8, "points": 128}
    run = solve(**keys, scheme=scheme, formulation=formulation)
    finer = solve(**keys, scheme=scheme, formulation=formulation, dt=run.dt / 16, start="graded")
    error = float(abs(run.z[-1] - finer.z[-1]).sum() * (run.x[1] - run.x[0]))
    assert 0.3 < run.time_error_z / error < 6


@pytest.mark.parametrize("formulation", ["implicit", "classical", "coupled"])
def test_a_given_flux_passes_an_end_that_meets_a_front(formulation):
    problem = {"u0": 0, "v0": 0, "boundary": [{"flux": 1}, "wall"]}
    run = solve(problem=problem, epsilon=1, final_time=0.5, points=100, formulation=formulation)
    assert float(run.u[-1].mean()) == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize("epsilon", [0.3, 1])
def test_waves_that_an_uneven_dissipation_would_amplify_are_damped_from_the_start(epsilon):
    """No explicit flux damps the density. The analysis would otherwise ask for a million steps."""
    plan = first_plan(read_case({"problem": "gresho", "epsilon": epsilon}))
    assert plan.steps < 1000
    assert "without damping" in plan.choices["fronts"].reason
