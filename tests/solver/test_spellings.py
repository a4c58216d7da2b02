"""The same equations give the same answer, with or without marks and in each formulation."""

import json
from contextlib import nullcontext

import numpy as np
import pytest

from imexcore import InputError, NumericsWarning, solve
from imexcore.case.reading import read_case
from imexcore.solver.planning.integrate import first_plan

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")
MARKS = pytest.mark.parametrize("mark", ["", "implicit"])


def heat(k, mark, initial, boundary, **more):
    u = {"flux": f"{mark}(-({k})*diff(u, x))", "initial": initial}
    return {"boundary": boundary, "conserved": {"u": u}, **more}


@MARKS
@pytest.mark.parametrize("k", ["where(x < 0.5, 1, 0.001)", "max(0, 1 - 2*x)"])
def test_diffusion_stays_within_its_data(k, mark):
    run = solve(problem=heat(k, mark, "1 - x", "wall"), points=40, final_time=5)
    assert 0 < run.u.min() < run.u.max() < 1
    assert float(run.u[-1].mean()) == pytest.approx(0.5, abs=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_no_medium_makes_diffusion_amplify(seed):
    rng = np.random.default_rng(seed)
    values = {f"k{j}": 10 ** rng.uniform(-6, 0) * (rng.random() > 0.2) for j in range(3)}
    values |= dict(zip("ab", np.sort(rng.random(2)), strict=True))
    k = "where(x < a, k0, where(x < b, k1, k2))*(1 + sin(9*x)/2)"
    problem = heat(k, "implicit" * (seed % 2), rng.standard_normal(24), "wall", parameters=values)
    norms = np.square(solve(problem=problem, final_time=1, snapshots=9).u.values).sum(axis=1)
    assert (np.diff(norms) < 1e-9 * norms[0]).all()


def test_diffusion_round_an_inclusion_stays_within_its_data():
    k = "where(hypot(x - 0.5, y - 0.5) < 0.25, 0.001, 1)"
    u = {"flux": {q: f"-{k}*diff(u, {q})" for q in "xy"}, "initial": "1 - x"}
    problem = {"domain": {"x": [0, 1], "y": [0, 1]}, "boundary": "wall", "conserved": {"u": u}}
    run = solve(problem=problem, points=20, final_time=2)
    assert 0 < run.u.min() < run.u.max() < 1


@pytest.mark.parametrize("form", ["marked", "implicit", "coupled"])
def test_a_thin_layer_passes_the_true_flux(form):
    k, ends = "where(0.5 < x < 0.55, 1e-3, 1)", [{"dirichlet": {"u": 1}}, {"dirichlet": {"u": 0}}]
    keys = {"problem": heat(k, "implicit", "1 - x", ends)}
    if form != "marked":
        v = {"inertia": 1e-12, "flux": "u", "source": f"-v/{k}"}
        keys["problem"] |= {"conserved": {"u": {"flux": "v", "initial": "1 - x"}}}
        keys = {"problem": keys["problem"] | {"relaxing": {"v": v}}, "formulation": form}
    u = solve(**keys, points=40, final_time=60, scheme="auto", tolerance=1e-5).u[-1].values
    assert 40 * (u[5] - u[6]) * (0.95 + 0.05 / 1e-3) == pytest.approx(1, abs=1e-4)


FIELD = {
    "phi": {"inertia": 0, "flux": "-g", "source": "p - phi"},
    "g": {"inertia": 0, "flux": "-phi", "source": "-g"},
}


@pytest.mark.parametrize(
    ("of_p", "of_u", "field", "formulation"),
    [
        ("u", "p", {}, "implicit"),
        ("u", "p", {}, "coupled"),
        ("u", "p", FIELD, "coupled"),
        ("implicit(u)", "p", {}, "classical"),
        ("explicit(u)", "implicit(p)", {}, "classical"),
    ],
)
def test_a_pulse_leaves_through_an_outflow_end(of_p, of_u, field, formulation):
    problem = {
        "boundary": "outflow",
        "conserved": {"p": {"flux": of_p, "initial": "exp(-200*(x - 0.5)^2)"}},
        "relaxing": {"u": {"flux": of_u, "source": "-0.01*u", "initial": 0}, **field},
    }
    run = solve(problem=problem, final_time=1, points=100, formulation=formulation)
    assert abs(run.p[-1]).max() < 3e-3


@pytest.mark.parametrize("form", ["marked", "coupled"])
def test_an_implicit_flux_opens_a_fan(form):
    problem = {"domain": [-1, 1], "boundary": "outflow"}
    problem["conserved"] = {"u": {"flux": "implicit(u^2/2)", "initial": "sign(x)"}}
    if form == "coupled":
        problem["conserved"]["u"]["flux"] = "v"
        problem["relaxing"] = {"v": {"inertia": 1e-9, "flux": "2e-9*u", "source": "u^2/2 - v"}}
    run = solve(problem=problem, final_time=0.5, points=100, formulation="coupled")
    assert abs(run.u[-1] - np.clip(2 * run.x, -1, 1)).mean() < 0.015


def test_an_implicit_flux_that_is_not_convex_gives_the_entropy_solution():
    """Between 3 and -3 the flux is highest at 0, so two shocks leave a fan round that state."""
    runs = [
        solve(
            problem={
                "domain": [-1, 1],
                "boundary": "outflow",
                "conserved": {
                    "u": {"flux": f"{mark}((u^2 - 1)*(u^2 - 9)/16)", "initial": "-3*sign(x)"}
                },
            },
            final_time=0.8,
        )
        for mark in ("", "implicit")
    ]
    assert abs(runs[0].u[-1] - runs[1].u[-1]).mean() < 0.05


BREAKING = {"conserved": {"u": {"flux": "implicit(u^2/2)", "initial": "sin(2*pi*x)"}}}


def test_a_shock_that_forms_late_in_an_implicit_flux_is_followed():
    run = solve(problem=BREAKING, final_time=6, points=64)
    x = np.where(run.x < 0.5, run.x, run.x - 1)
    sawtooth = x / (6 + 1 / (2 * np.pi)) * (run.x != 0.5)
    assert abs(run.u[-1] - sawtooth).mean() < 3e-3


def test_a_step_that_lets_an_implicit_shock_overshoot_warns():
    with pytest.warns(NumericsWarning, match="too long to damp a front"):
        run = solve(problem=BREAKING, final_time=0.3, points=128, dt=0.0078, scheme="BDF2")
    assert run.u.max() > 1.2


@pytest.mark.parametrize("term", [{"flux": "diff(p, x)"}, {"source": "-diff(p, x, 2)"}])
def test_a_third_derivative_through_one_further_unknown(term):
    problem = {"domain": [0, 2 * np.pi], "conserved": {"u": term | {"initial": "sin(x)"}}}
    problem["relaxing"] = {"p": {"inertia": 0, "flux": "-u", "source": "-p"}}
    run = solve(problem=problem, points=32, final_time=0.1)
    assert abs(run.u[-1] - np.sin(run.x + 0.1)).max() < 3e-5
    ends = {"u": "sin(x + t)"}, {"u": "sin(x + t)", "p": "cos(x + t)"}
    problem["boundary"] = [{"dirichlet": q} for q in ends]
    with pytest.raises(InputError, match="under `flux`") if "source" in term else nullcontext():
        run = solve(problem=problem, points=48, final_time=0.1)
        assert abs(run.u[-1] - np.sin(run.x + 0.1)).max() < 1e-5


def test_a_viscosity_beside_a_third_derivative_must_be_a_flux_at_given_ends():
    wave = "exp(-0.1*t)*sin(x + t)"
    ends = {"u": wave}, {"u": wave, "p": wave.replace("sin", "cos")}
    chain = {q: {"inertia": 0, "flux": f"-{of}", "source": f"-{q}"} for q, of in ("pu", "qp")}
    problem = {"conserved": {"u": {"flux": "q", "source": "0.1*q", "initial": "sin(x)"}}}
    problem |= {"relaxing": chain, "domain": [0, 6], "boundary": [{"dirichlet": q} for q in ends]}
    with pytest.raises(InputError, match="under `flux`"):
        solve(problem=problem, points=48, final_time=0.5)
    problem["conserved"]["u"] |= {"flux": "q - 0.1*p", "source": 0}
    run = solve(problem=problem, points=48, final_time=0.5)
    assert abs(run.u[-1] - np.exp(-0.05) * np.sin(run.x + 0.5)).max() < 1e-4


def test_a_given_step_that_cannot_damp_an_implicit_shock_warns():
    with pytest.warns(NumericsWarning, match="too long to damp a front"):
        solve(problem=BREAKING, final_time=0.3, points=128, dt=0.02, scheme="BDF2")


def test_marks_give_way_beside_a_vacuum():
    water = {
        "h": {"flux": "implicit(q)", "initial": "x < 0.5"},
        "q": {"flux": "q^2/h + implicit(h^2/2)", "initial": 0},
    }
    keys = {"problem": {"boundary": "outflow", "conserved": water}, "final_time": 0.2}
    with pytest.warns(NumericsWarning, match="gives way to `a flux without marks`"):
        run = solve(**keys)
    assert abs(run.h[-1] - (np.clip(2 - (run.x - 0.5) / 0.2, 0, 3) / 3) ** 2).mean() < 4e-3
    with pytest.raises(InputError, match="has no limiter"):
        solve(**keys, strict=True)


def test_implicit_waves_keep_their_order_between_given_values():
    waves = {
        "p": {"flux": "implicit(u)", "initial": "sin(2*pi*x)"},
        "u": {"flux": "implicit(p)", "initial": 0},
    }
    problem = {"boundary": {"dirichlet": {"p": 0}}, "conserved": waves}
    runs = [solve(problem=problem, final_time=1, points=n) for n in (32, 64)]
    coarse, fine = (abs(run.p[-1] - run.p[0]).max() for run in runs)
    assert fine < min(3e-5, coarse / 8)


def test_schroedingers_standing_wave_is_not_taken_for_rough():
    parts = {
        "a": {"flux": "diff(b, x)", "initial": "sin(pi*x)"},
        "b": {"flux": "-diff(a, x)", "initial": 0},
    }
    problem = {"boundary": {"dirichlet": {"a": 0, "b": 0}}, "conserved": parts}
    run = solve(problem=problem, final_time=0.5, points=32)
    assert abs(run.a[-1] - np.cos(np.pi**2 / 2) * run.a[0]).max() < 3e-6


def test_sound_doubles_as_it_enters_water():
    parts = {
        "p": {"source": "-K*diff(u, x)", "initial": "exp(-400*(x - 0.25)^2)"},
        "u": {"source": "-diff(p, x)/rho", "initial": "exp(-400*(x - 0.25)^2)"},
    }
    define = {"K": "where(x < 0.5, 1, 15000)", "rho": "where(x < 0.5, 1, 800)"}
    problem = {"boundary": "outflow", "conserved": parts, "define": define}
    run = solve(problem=problem, final_time=0.3)
    assert float(run.p[-1].max()) == pytest.approx(2, abs=0.02)


@MARKS
def test_fokker_plancks_mean_decays_and_its_mass_stays(mark):
    f = {"over": "v", "source": f"{mark}(diff(v*f + diff(f, v), v))"}
    problem = {
        "velocities": {"v": {"uniform": 48, "range": [-8, 8]}},
        "relaxing": {"f": f | {"initial": "exp(-(v - 1)^2/2)/sqrt(2*pi)"}},
        "moments": {"mass": "integral(f)", "current": "integral(v*f)"},
    }
    run = solve(problem=problem, final_time=1, points=8)
    np.testing.assert_allclose(run.mass[-1], 1, atol=1e-10)
    np.testing.assert_allclose(run.current[-1], np.exp(-1), atol=2e-5)


@MARKS
def test_legendres_operator_keeps_a_constant(mark):
    f = {"over": "mu", "source": f"{mark}(diff((1 - mu^2)*diff(f, mu), mu))", "initial": 1}
    problem = {"velocities": {"mu": {"uniform": 32}}, "relaxing": {"f": f}}
    np.testing.assert_allclose(solve(problem=problem, final_time=1, points=8).f, 1, atol=1e-12)


def slope(of):
    return {"inertia": 0, "flux": f"-{of}", "source": f"-{'pqr'['upq'.index(of)]}"}


def airy(left, right):
    exact = {"u": "sin(x + t)", "p": "cos(x + t)", "q": "-sin(x + t)"}
    problem = {
        "domain": [0, 6],
        "boundary": [{"dirichlet": {q: exact[q] for q in names}} for names in (left, right)],
        "conserved": {"u": {"flux": "q", "initial": "sin(x)"}},
        "relaxing": {"p": slope("u"), "q": slope("p")},
    }
    return solve(problem=problem, final_time=1, points=64)


def test_a_third_derivative_takes_one_condition_and_two():
    run = airy("u", "up")
    assert abs(run.u[-1] - np.sin(run.x + 1)).max() < 1e-4


@pytest.mark.parametrize(("left", "right"), [("upq", "upq"), ("u", "u"), ("up", "u")])
def test_a_wrong_count_of_conditions_is_refused(left, right):
    with pytest.raises(InputError, match=r"of order 3 in x, and need [12] condition"):
        airy(left, right)


def test_a_fourth_derivative_takes_clamped_ends():
    ends = {"dirichlet": {"u": "exp(-t)*sin(x)", "p": "exp(-t)*cos(x)"}}
    problem = {
        "domain": [0, 6],
        "boundary": ends,
        "conserved": {"u": {"flux": "r", "initial": "sin(x)"}},
        "relaxing": {"p": slope("u"), "q": slope("p"), "r": slope("q")},
    }
    run = solve(problem=problem, final_time=1, points=64)
    assert abs(run.u[-1] - np.sin(run.x) / np.e).max() < 1e-4


def test_a_result_that_has_grown_into_a_sawtooth_warns():
    """Each point grows at a rate of its own, so that nothing but the last net can object."""
    u = {"source": "10*u*(sin(16*pi*x + 1) > 0)", "initial": 1}
    with pytest.warns(NumericsWarning, match=r"u has grown to 2\.2e\+04 times the data"):
        solve(problem={"conserved": {"u": u}}, points=16, final_time=1, tolerance=1e-6)
    u["source"] = "10*u"
    solve(problem={"conserved": {"u": u}}, points=16, final_time=1, tolerance=1e-6)


@pytest.mark.parametrize("form", ["inertias", "sources"])
@pytest.mark.parametrize("marks", [("", ""), ("implicit", "implicit"), ("explicit", "implicit")])
def test_a_pulse_meets_a_dense_medium_at_second_order(form, marks):
    """The impedance jumps from 1 to 200, and the speed from 1 to 0.8."""
    pulse = {"initial": "exp(-150*(x - 0.33)^2)"}
    problem = {"define": {"K": "where(x < 0.7, 1, 160)", "rho": "where(x < 0.7, 1, 250)"}}
    if form == "inertias":
        p = {"inertia": "1/K", "flux": f"{marks[0]}(u)"}
        u = {"inertia": "rho", "flux": f"{marks[1]}(p)", "source": "-1e-6*rho*u"}
    else:
        p, u = {"source": f"{marks[0]}(-K*diff(u, x))"}, {"source": f"{marks[1]}(-diff(p, x)/rho)"}
    problem["relaxing" if form == "inertias" else "conserved"] = {"p": p | pulse, "u": u | pulse}
    whole = marks[0] == marks[1]
    with nullcontext() if whole else pytest.warns(NumericsWarning, match="jump in the medium"):
        run = solve(problem=problem | {"boundary": "outflow"}, final_time=0.5, points=240)

    def wave(x):
        return np.exp(-150 * (x - 0.83) ** 2)

    x = run.x.values
    passed = 400 / 201 * wave(0.7 + (x - 0.7) / 0.8)
    exact = np.where(x < 0.7, wave(x) + 199 / 201 * wave(1.4 - x), passed)
    assert abs(run.p[-1] - exact).mean() < (0.015 if marks[0] == "implicit" else 6e-4)


def telegraph(marks, ends):
    u = {"flux": f"{marks[0]}(v)", "initial": "1 + exp(-150*(x - 0.5)^2)/2"}
    v = {"inertia": 0.1, "flux": f"{marks[1]}(u)", "source": "-10*v", "initial": 0, "odd": True}
    return {"boundary": ends, "conserved": {"u": u}, "relaxing": {"v": v}}


ROBIN = [{"robin": {"u": 1, "v": sign, "value": 1}} for sign in (1, -1)]


@pytest.mark.parametrize(
    ("marks", "ends"),
    [(("implicit", "explicit"), ROBIN), (("explicit", "implicit"), {"flux": 0.1})],
)
def test_marks_that_part_a_pair_at_an_end_give_way(marks, ends):
    keys = {"final_time": 0.44, "points": 100, "scheme": "BDF2"}
    with pytest.warns(NumericsWarning, match="fluxes of u and v to be implicit together"):
        run = solve(problem=telegraph(marks, ends), **keys)
    assert abs(run.u - solve(problem=telegraph(("", ""), ends), **keys).u).max() < 5e-3
    method = json.loads(run.attrs["method"])
    assert "marks" in method.pop("reasons")
    with pytest.warns(NumericsWarning):
        assert (solve(problem=telegraph(marks, ends), **keys | method).u == run.u).all()


def test_a_formulation_that_parts_a_pair_at_an_end_is_refused():
    with pytest.raises(InputError, match="use `coupled`"):
        solve(problem=telegraph(("implicit", ""), ROBIN), final_time=1, formulation="explicit")


def test_an_explicit_third_derivative_between_given_ends_is_refused():
    chain = {name: {"inertia": 0, "flux": of, "source": name} for name, of in ("pu", "qp")}
    ends = [{"dirichlet": {"u": 0}}, {"dirichlet": {"u": 0, "p": 0}}]
    problem = {"boundary": ends, "conserved": {"u": {"flux": "q", "initial": 0}}, "relaxing": chain}
    with pytest.raises(InputError, match="fluxes of u and q to be implicit together"):
        solve(problem=problem, final_time=1, formulation="classical")


def test_a_law_that_is_not_convex_may_hide_in_a_system():
    half = {"initial": "where(x < 0, 11.96, 0.15)/2"}
    fluxes = {"p": "sin(p + q + 2.92)/2 + p - q", "q": "sin(p + q + 2.92)/2 - p + q"}
    problem = {"domain": [-1, 1], "boundary": "outflow"}
    problem["conserved"] = {name: half | {"flux": flux} for name, flux in fluxes.items()}
    run = solve(problem=problem, final_time=0.8, points=800)
    states = np.linspace(0.15, 11.96, 4001)
    osher = states[(np.sin(states + 2.92) - run.x.values[:, None] / 0.8 * states).argmax(axis=1)]
    assert abs((run.p + run.q)[-1] - osher).mean() < 0.1  # a wrong shock leaves 0.4


@pytest.mark.parametrize("name", ["sod", "dam-break", "shock-tube", "quadrants"])
def test_gases_and_water_are_found_convex(name):
    assert not first_plan(read_case({"problem": name, "points": 32})).setup.method.inflected


@pytest.mark.parametrize("share", [0.5, -0.95])
def test_diffusion_along_a_diagonal_stays_within_its_data(share):
    fluxes = {a: f"-k*(diff(u, {a}) + s*diff(u, {b}))" for a, b in ("xy", "yx")}
    problem = {"domain": {"x": [0, 1], "y": [0, 1]}, "parameters": {"s": share}}
    problem["define"] = {"k": "where(max(abs(x - 0.5), abs(y - 0.5)) < 0.25, 1e-5, 1)"}
    problem["conserved"] = {"u": {"flux": fluxes, "initial": "cos(2*pi*x)*cos(2*pi*y)"}}
    assert abs(solve(problem=problem, points=24, final_time=0.1).u[-1]).max() <= 1
