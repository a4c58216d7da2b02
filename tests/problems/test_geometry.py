"""Stretched grids, cylinders and spheres, against exact solutions and conservation."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import j0, j1, jn_zeros, lambertw

import imexcore
from imexcore import InputError, NumericsWarning, read_errors, solve, stored_case

LEFT, AROUND = "sinh(2*s)/sinh(2)", "s + sin(2*pi*s)/10"
WAVE = {"conserved": {"u": {"flux": "u", "initial": "sin(2*pi*x)"}}, "final_time": 0.3}
AIRY = {
    "conserved": {"u": {"flux": "diff(p, x)", "initial": "cos(pi*x)"}},
    "relaxing": {"p": {"inertia": 0, "flux": "-u", "source": "-p"}},
    "final_time": 0.1,
}
#: For each geometry, the first mode between walls: its wavenumber, its shape and minus its slope.
MODES = {
    "flat": (np.pi, np.cos, np.sin),
    "cylindrical": (jn_zeros(1, 1)[0], j0, j1),
    "spherical": (
        4.493409457909064,
        lambda x: np.sin(x) / x,
        lambda x: (np.sin(x) / x - np.cos(x)) / x,
    ),
}


def gas(rho, u, p, **more):
    return {
        "define": {"p": "0.4*(E - m^2/(2*rho))"},
        "conserved": {
            "rho": {"flux": "m", "initial": rho},
            "m": {"flux": "m^2/rho", "gradient": "p", "odd": True, "initial": f"rho*{u}"},
            "E": {"flux": "(E + p)*m/rho", "initial": f"{p}/0.4 + m^2/(2*rho)"},
        },
        "quantities": {"mass": "total(rho)", "energy": "total(E)"},
        "boundary": "wall",
    } | more


def mean_error(run, name, exact):
    weights = run["cell-volume"]
    return float((np.abs(run[name][-1] - exact) * weights).sum() / weights.sum())


def test_a_periodic_stretched_grid_keeps_the_order():
    runs = [solve(problem=WAVE, stretch=AROUND, points=n, scheme="BDF5") for n in (40, 80)]
    coarse, fine = (mean_error(q, "u", np.sin(2 * np.pi * (q.x - 0.3))) for q in runs)
    assert fine < 3e-5
    assert coarse / fine > 2**4.5
    assert runs[0].attrs["format_version"] == 4
    assert solve(**stored_case(runs[0])).identical(runs[0])


@pytest.mark.parametrize(
    ("geometry", "stretch"), [("flat", LEFT), ("cylindrical", None), ("spherical", LEFT)]
)
@pytest.mark.parametrize("kind", ["sound", "heat"])
def test_a_mode_between_walls_converges_and_keeps_its_mass(kind, geometry, stretch):
    k, shape, _ = MODES[geometry]
    keys = {"geometry": geometry, "stretch": stretch, "boundary": "wall", "final_time": 0.1}
    first = {"initial": lambda x: 1 + shape(k * x)}
    if kind == "sound":
        unknowns = {"u": first | {"flux": "w"}, "w": {"gradient": "u", "odd": True, "initial": 0}}
        keys, factor = keys | {"scheme": "BDF4"}, np.cos(0.1 * k)
    else:
        unknowns = {"u": first | {"flux": "-implicit(diff(u, x))"}}
        keys, factor = keys | {"scheme": "auto", "tolerance": 1e-9}, np.exp(-0.1 * k * k)
    problem = {"conserved": unknowns, "quantities": {"mass": "total(u)"}}
    runs = [solve(problem=problem, points=n, **keys) for n in (30, 60)]
    coarse, fine = (mean_error(q, "u", 1 + factor * shape(k * q.x)) for q in runs)
    assert fine < 2e-5
    assert coarse / fine > 2**2.5
    assert np.ptp(runs[1].mass_history.values) < 1e-14


@pytest.mark.parametrize(
    ("keys", "speed"),
    [
        ({"stretch": LEFT, "boundary": "outflow"}, 0.4),
        ({"geometry": "cylindrical", "stretch": LEFT}, 0),
        ({"geometry": "spherical", "boundary": "outflow"}, 0),
    ],
)
def test_a_uniform_state_stays_uniform(keys, speed):
    for fronts in ("never", "always"):
        run = solve(problem=gas(1.3, speed, 0.7, **keys), fronts=fronts, points=20, final_time=0.5)
        assert max(np.ptp(run[name].values) for name in ("rho", "m", "E")) < 1e-14


@pytest.mark.filterwarnings("error::imexcore.NumericsWarning")
@pytest.mark.parametrize("fronts", ["auto", "always"])
def test_a_star_in_balance_stays_at_rest(fronts):
    m = {"flux": "m^2/rho", "gradient": "rho^2/2", "source": "rho*diff(sin(x)/x, x)", "odd": True}
    unknowns = {"rho": {"flux": "m", "initial": "sin(x)/x"}, "m": m | {"initial": 0}}
    star = {"geometry": "spherical", "domain": [0, 2.5], "conserved": unknowns, "stretch": LEFT}
    star |= {"balance": "initial", "boundary": "wall"}
    run = solve(problem=star, fronts=fronts, points=20, final_time=3)
    assert np.abs(run.m).max() < 1e-15


def sound(kind, mark=""):
    p = {"initial": "exp(-150*(x - 1.9)^2)/x", "flux": f"{mark}(u)"}
    u = {"initial": 0, "odd": True, "gradient": f"{mark}(p)"}
    slow = {"u": u | {"inertia": 1, "source": "-1e-6*u"}}
    unknowns = {"conserved": {"p": p, "u": u}}
    unknowns = {"conserved": {"p": p}, "relaxing": slow} if kind == "relaxing" else unknowns
    return unknowns | {"geometry": "spherical", "domain": [1.4, 2.4], "boundary": "outflow"}


def error_of_the_sound(run):
    """x·p obeys the flat wave equation."""
    pulses = (np.exp(-150 * (run.x + side * run.time[-1] - 1.9) ** 2) for side in (-1, 1))
    return float(abs(run.p[-1] - sum(pulses) / 2 / run.x).max())


@pytest.mark.parametrize("formulation", ["implicit", "explicit", "classical", "coupled"])
def test_a_relaxing_velocity_has_the_speed_of_sound_in_every_formulation(formulation):
    run = solve(problem=sound("relaxing"), points=100, final_time=0.2, formulation=formulation)
    assert error_of_the_sound(run) < 3e-3
    assert run.attrs["warnings"] == "none"


@pytest.mark.parametrize(
    "problem", [sound("relaxing"), sound("conserved"), sound("conserved", "implicit")]
)
def test_a_round_wave_radiates_and_the_run_says_that_some_is_reflected(problem):
    """The pulses leave with heights of 0.36 and 0.21. A flat end's condition would leave 0.011."""
    with pytest.warns(NumericsWarning, match="reflects a part"):
        run = solve(problem=problem, points=200, final_time=0.9)
    assert error_of_the_sound(run) < 0.007


def test_a_stream_through_an_outflow_end_keeps_its_speed():
    problem = gas(1, -1, 1e-6, geometry="spherical", boundary="outflow")
    with pytest.warns(NumericsWarning, match="reflects a part"):
        run = solve(problem=problem, points=50, final_time=0.3)
    assert abs(run.m / run.rho + 1)[-1, -20:].max() < 1e-3


def test_a_gradient_of_a_relaxing_unknown_between_given_ends():
    """The gradient of a conserved unknown is a flat flux, and this z has no flux of its own."""
    m = {"odd": True, "initial": "exp(-150*(x - 1.5)^2)"}
    shared = {"domain": [1, 2], "boundary": "dirichlet", "final_time": 0.3}
    shared["relaxing"] = {"z": {"inertia": 0.05, "gradient": "m", "source": "-z"}}
    round_ = shared | {"conserved": {"m": m | {"gradient": "z"}}, "geometry": "spherical"}
    flat = shared | {"conserved": {"m": m | {"flux": "z"}}}
    one, two = (solve(problem=q, points=200).m[-1] for q in (round_, flat))
    assert abs(one - two).max() < 3e-4


@pytest.mark.parametrize("keys", [{"geometry": "spherical"}, {"stretch": LEFT}])
def test_a_potential_between_walls_has_the_mean_zero_over_the_volume(keys):
    potential = {"phi": {"inertia": 0, "flux": "-diff(phi, x)", "source": "rho"}}
    problem = {"conserved": {"rho": {"initial": "x^2"}}, "relaxing": potential, "boundary": "wall"}
    run = solve(problem=problem | keys, points=40, final_time=0.1)
    k = 2 * ("geometry" in keys)  # the mean of the source is (k + 1)/(k + 3)
    exact = run.x**2 / (2 * k + 6) - run.x**4 / (4 * k + 12)
    exact -= (k + 1) / (k + 3) * (1 / (2 * k + 6) - 1 / (4 * k + 20))
    assert mean_error(run, "phi", exact) < 6e-5


def test_the_biharmonic_equation_in_a_shell():
    mode, slope = "exp(-t)*sin(x)/x", "exp(-t)*(cos(x)/x - sin(x)/x^2)"
    steps = ("p", "gradient", "u"), ("q", "flux", "p"), ("r", "gradient", "q")
    chain = {q: {"inertia": 0, key: f"-{of}", "source": f"-{q}"} for q, key, of in steps}
    problem = {"geometry": "spherical", "domain": [1, 7], "relaxing": chain}
    problem["conserved"] = {"u": {"flux": "r", "initial": "sin(x)/x"}}
    ends = {"u": mode, "p": slope}, {"u": mode, "q": f"-{mode}"}
    problem["boundary"] = [{"dirichlet": q} for q in ends]
    run = solve(problem=problem, points=96, final_time=1)
    assert abs(run.u[-1] - np.exp(-1) * np.sin(run.x) / run.x).max() < 2e-6


def swirl(**terms):
    """The slowest mode of a viscous vortex in a pipe, and its largest error."""
    z = jn_zeros(1, 1)[0]
    v = terms | {"odd": True, "initial": lambda x: j1(z * x)}
    problem = {"geometry": "cylindrical", "conserved": {"v": v}, "boundary": {"dirichlet": 0}}
    run = solve(problem=problem, points=32, final_time=0.05)
    return float(abs(run.v[-1] - j1(z * run.x) * np.exp(-(z**2) * 0.05)).max())


@pytest.mark.filterwarnings("error::imexcore.NumericsWarning")
@pytest.mark.parametrize("divergence", ["diff(v, x) + v/x", "diff(x*v, x)/x"])
def test_a_vector_laplacian_as_a_gradient_is_accurate_at_the_centre(divergence):
    assert swirl(gradient=f"-({divergence})") < 1e-7


def test_a_vector_laplacian_whose_terms_cancel_at_the_centre_warns():
    with pytest.warns(NumericsWarning, match="cancel at the centre"):
        assert swirl(flux="-diff(v, x)", gradient=0, source="-v/x^2") > 1e-3


@pytest.mark.parametrize("fronts", ["auto", "never"])
def test_a_standing_wave_that_starts_at_rest_is_no_front(fronts):
    p, u = (
        {"flux": "u", "initial": "sin(pi*x)/(pi*x)"},
        {"gradient": "p", "odd": True, "initial": 0},
    )
    problem = {"conserved": {"p": p, "u": u}, "boundary": {"dirichlet": {"p": 0}}}
    run = solve(problem=problem, geometry="spherical", points=32, final_time=0.3, fronts=fronts)
    assert abs(run.u[-1] - MODES["spherical"][2](np.pi * run.x) * np.sin(0.3 * np.pi)).max() < 1e-5


@pytest.mark.parametrize(("fronts", "allowed"), [("auto", 1e-4), ("always", 3e-4)])
def test_a_steady_flow_from_a_source_stays_between_given_ends(fronts, allowed):
    unknowns = {"p": {"flux": "u", "initial": 1}, "u": {"gradient": "p", "initial": "1/x^2"}}
    problem = {"geometry": "spherical", "domain": [1, 2], "conserved": unknowns}
    problem["boundary"] = [{"dirichlet": {"u": 1}}, {"dirichlet": {"p": 1}}]
    run = solve(problem=problem, points=32, final_time=1, fronts=fronts)
    assert abs(run.u[-1] - 1 / run.x**2).max() < allowed


def test_a_tolerance_passes_the_projection_of_data_on_a_stretched_plane():
    viscous = "0.01*(diff({0}, x, 2) + diff({0}, y, 2))"
    u = {"flux": {"x": "u^2 + p", "y": "u*v"}, "initial": "sin(x)*cos(y)"}
    v = {"flux": {"x": "u*v", "y": "v^2 + p"}, "initial": "-cos(x)*sin(y)"}
    problem = {
        "domain": {"x": [0, 2 * np.pi], "y": [0, 2 * np.pi]},
        "stretch": {"x": AROUND},
        "conserved": {k: q | {"source": viscous.format(k)} for k, q in {"u": u, "v": v}.items()},
        "relaxing": {"p": {"inertia": 0, "flux": {"x": "u", "y": "v"}}},
    }
    run = solve(problem=problem, points=16, final_time=0.3, scheme="auto", tolerance=1e-5)
    pressure = (np.cos(2 * run.x) + np.cos(2 * run.y)) / 4 * np.exp(-0.04 * 0.3)
    assert mean_error(run, "p", pressure) < 0.015


def test_helmholtzs_equation_as_a_constraint_in_a_sphere():
    u = {"inertia": 0, "flux": "-diff(u, x)", "source": "u", "initial": 0.5}
    problem = {"geometry": "spherical", "boundary": {"dirichlet": {"u": 1}}, "relaxing": {"u": u}}
    run = solve(problem=problem, points=20, final_time="steady")
    assert np.abs(run.u[-1] - np.sin(run.x) / run.x / np.sin(1)).max() < 1e-6
    assert run.attrs["final_time"] < 10


def test_nohs_implosion_and_its_mass():
    """The shock compresses the gas by 6³, after it has travelled at a fifth of the gas's speed."""
    inflow = {"dirichlet": {"rho": "(1 + t)^2", "m": "-(1 + t)^2", "E": "0.5001*(1 + t)^2"}}
    problem = gas(1, -1, 4e-5, geometry="spherical", boundary=inflow, stretch=LEFT)
    run = solve(problem=problem, points=200, final_time=0.6)
    assert run.rho[-1].sel(x=0.08, method="nearest") == pytest.approx(216, rel=0.06)
    assert run.rho[-1].sel(x=0.5, method="nearest") == pytest.approx(2.2**2, rel=0.01)
    assert run.mass[-1] == pytest.approx(1.6**3 / 3, rel=1e-3)


@pytest.mark.slow
def test_sedovs_sphere(measure):
    found = measure("sedov-sphere", points=100)
    assert np.ptp(found.run.energy_history.values) < 1e-10
    assert found.run.x[found.run.rho[-1].argmax("x")] == pytest.approx(1.0328, abs=0.02)
    assert found.errors["pressure"] < 4e-3


def test_the_critical_slab_of_sood_forster_and_parsons():
    psi = {"over": "mu", "flux": "mu*psi", "source": "c*mean(psi) - psi", "initial": "cos(x)"}
    problem = {"domain": [-0.7366036, 0.7366036], "boundary": "vacuum", "relaxing": {"psi": psi}}
    problem |= {"velocities": {"mu": {"gauss": 16, "halves": True}}, "parameters": {"c": 1.4}}

    def growth(c):
        run = solve(problem=problem, c=c, points=100, final_time=12, times=[10])
        before, after = run.psi.sum(("x", "mu"))[-2:].values
        return np.log(after / before) / 2

    assert abs(growth(1.4)) < 3e-4
    assert growth(1.41) > 5e-3


def test_the_critical_sphere_of_sood_forster_and_parsons():
    coarse, fine = (solve(problem="critical-sphere", velocities=n) for n in (8, 16))
    assert abs(fine.growth[-1]) < abs(coarse.growth[-1]) < 1.5e-3
    assert solve(problem="critical-sphere", c=1.41, velocities=8).growth[-1] > 5e-3


@pytest.mark.slow
def test_particles_in_a_sphere_are_conserved_and_fly_straight():
    psi = {"over": "mu", "flux": "mu*psi", "initial": "exp(-20*x^2)"}
    problem = {"velocities": {"mu": {"gauss": 16}}, "relaxing": {"psi": psi}, "boundary": "wall"}
    problem |= {"geometry": "spherical", "quantities": {"mass": "total(mean(psi))"}}
    run = solve(problem=problem, points=80, final_time=0.2, dt="auto/4")
    exact = np.exp(-20 * (run.x**2 - 0.4 * run.x * run.mu + 0.04))
    assert np.abs(run.psi[-1] - exact).max() < 1e-3
    assert np.ptp(run.mass_history.values) < 1e-15


def test_a_sphere_that_absorbs_an_inflow_is_accurate_though_its_end_is_rough():
    problem = {"geometry": "spherical", "velocities": {"mu": {"gauss": 16}}}
    problem["relaxing"] = {"f": {"over": "mu", "flux": "mu*f", "source": "-f", "initial": 0}}
    problem |= {"moments": {"u": "mean(f)"}, "boundary": {"inflow": {"f": 1}}}
    run = solve(problem=problem, points=30, final_time=8)
    x, (mu, weights) = run.x[15].item(), np.polynomial.legendre.leggauss(40)
    exact = weights @ np.exp(-x * mu - np.sqrt(1 - x**2 * (1 - mu**2))) / 2
    assert run.u[-1, 15].item() == pytest.approx(exact, abs=7e-4)


def test_a_cylinder_on_a_plane_against_a_manufactured_solution():
    u = {"flux": {"x": "x*u - diff(u, x)/20", "y": "u^2/2"}}
    problem = {"domain": {"x": [0, 1], "y": [0, 1]}, "conserved": {"u": u}}
    problem |= {"geometry": "cylindrical", "stretch": {"y": AROUND}}
    problem |= {"boundary": {"x": "dirichlet", "y": "periodic"}}
    problem["manufactured"] = {"u": "2 + cos(2*x)*sin(2*pi*y - t)/2"}
    runs = [solve(problem=problem, points=n, final_time=0.05) for n in (16, 32)]
    coarse, fine = (
        mean_error(q, "u", 2 + np.cos(2 * q.x) * np.sin(2 * np.pi * q.y - 0.05) / 2) for q in runs
    )
    assert fine < 3e-4
    assert coarse / fine > 8


def test_data_probes_slopes_and_restarts_use_the_true_positions():
    x = np.linspace(0, 1, 101)
    problem = WAVE | {"stretch": AROUND, "moments": {"slope": "diff(u, x)"}}
    problem["conserved"] = {
        "u": {"flux": "u", "initial": xr.DataArray(np.sin(2 * np.pi * x), {"x": x})}
    }
    problem["quantities"] = {"probe": "at(u, 0.37)", "square": "total(u^2)"}
    run = solve(
        restart=solve(problem=problem, points=80, final_time=0.1), final_time=0.3, points=96
    )
    assert run.probe[-1] == pytest.approx(np.sin(2 * np.pi * 0.07), abs=1e-4)
    assert run.square[-1] == pytest.approx(0.5, abs=1e-4)
    assert np.abs(run.slope[-1] - 2 * np.pi * np.cos(2 * np.pi * (run.x - 0.3))).max() < 0.02
    assert "stretched" in imexcore.describe(run)


def test_a_step_in_a_given_function_has_its_whole_slope():
    u = {"flux": "u", "source": "diff(x > 0.3, x)", "initial": 0}
    problem = {"conserved": {"u": u}, "boundary": [{"dirichlet": 0}, "outflow"], "stretch": LEFT}
    assert solve(problem=problem, points=50, final_time=3).u[-1, -5] == pytest.approx(1, abs=2e-3)


def test_a_study_and_verify_weigh_the_error_by_the_volume(config, compute, tmp_path):
    body = """
        problem: bessel
        scheme: BDF4
        stretch: sinh(2*s)/sinh(2)
        points: [32, 64]
        verify: true
    """
    compute(config(body), tmp_path)
    row = read_errors(tmp_path / "results" / "s").query("variable == 'u'").iloc[-1]
    run = xr.load_dataset(tmp_path / "results" / "s" / row.file)
    k = jn_zeros(0, 1)[0]
    exact = j0(k * run.x) * np.exp(-0.2 * k * k / (1 + np.sqrt(1 - 0.04 * k * k)))
    assert row.l1_error == pytest.approx(mean_error(run, "u", exact) / 2, rel=1e-3)
    assert row.rate > 3
    assert row.l1_error < row["estimated-error"] < 100 * row.l1_error


def test_a_linear_problem_has_its_exact_solution_on_a_stretched_grid(config, compute, tmp_path):
    body = f"""
        problem: linear-wave
        epsilon: 1
        scheme: BDF4
        stretch: {AROUND}
        points: [32, 64]
        reference: exact
    """
    compute(config(body), tmp_path)
    assert read_errors(tmp_path / "results" / "s").rate.min() > 3.7


@pytest.mark.parametrize(
    ("unknowns", "message"),
    [
        ({"p": {"flux": "u"}, "u": {"flux": "p", "odd": True}}, "belongs under `gradient`"),
        ({"u": {"source": "diff(u, x, 2)"}}, "not the spherical Laplacian"),
    ],
)
def test_a_flat_spelling_warns_in_a_sphere(unknowns, message):
    problem = {"conserved": {name: q | {"initial": 0} for name, q in unknowns.items()}}
    with pytest.warns(NumericsWarning, match=message):
        solve(problem=problem, geometry="spherical", boundary="wall", points=8, final_time=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stretch": "s/2"}, "must map 0 to 0 and 1 to 1"),
        ({"stretch": "s + sin(2*pi*s)/5"}, "must rise"),
        ({"stretch": "s^2", "boundary": "wall"}, "at s = 0 its slope is 0"),
        ({"stretch": "max(s/2, 1.5*s - 0.5)", "boundary": "wall"}, "jumps near s = 0.5"),
        ({"stretch": "0.9*s + 0.1*(s > 0.5)"}, "jumps near s = 0.5"),
        ({"stretch": LEFT}, "the same at both ends"),
        ({"stretch": "x"}, "unknown name 'x'"),
        ({"stretch": AROUND, "scheme": "spectral"}, "without `stretch`"),
        ({"geometry": "spherical"}, "a radius cannot be periodic"),
        ({"geometry": "spherical", "boundary": ["outflow", "wall"]}, "centre takes no condition"),
        ({"geometry": "cylindrical", "domain": [-1, 1]}, "cannot begin at -1"),
        ({"problem": "vortex", "geometry": "spherical"}, "a sphere has only its radius"),
        ({"problem": "vortex", "stretch": AROUND}, "needs its axis"),
        ({"problem": "reed", "geometry": "cylindrical"}, "velocities need a sphere"),
        (
            {"problem": "slab-transport", "geometry": "spherical", "boundary": "wall"},
            "the whole distribution",
        ),
        ({"problem": AIRY, "geometry": "spherical", "boundary": "wall"}, "may run backwards"),
        ({"problem": "sedov-sphere", "boundary": {"flux": {"m": 0}}}, "m has a `gradient`"),
    ],
)
def test_what_a_grid_cannot_hold_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        solve(**{"problem": WAVE} | keys)


def test_parkers_wind_has_its_mass_flux_though_its_base_is_too_steep_to_count_as_smooth():
    rho = {"flux": "m", "initial": "exp(2/x - 5)*0.16/x^2"}
    m = {"flux": "m^2/rho", "gradient": "rho", "source": "-2*rho/x^2", "initial": "rho*x/2"}
    problem = {"geometry": "spherical", "domain": [0.4, 5]}
    problem["conserved"] = {"rho": rho, "m": m | {"odd": True}}
    problem["boundary"] = [{"dirichlet": {"rho": 1}}, "outflow"]
    run = solve(problem=problem, points=400, final_time=60)
    speed = np.sqrt(-lambertw(-np.exp(3 - 4 / 0.4) / 0.4**4).real)
    assert (run.m[-1] * run.x**2).median() == pytest.approx(0.16 * speed, rel=0.01)


def test_bondis_accretion_stays_between_two_ends_that_reflect():
    def density(x):
        return np.exp(1.5) / x**2 / np.sqrt(-lambertw(-np.exp(3 - 4 / x) / x**4).real)

    m = {"flux": "m^2/rho", "gradient": "rho", "source": "-2*rho/x^2", "odd": True}
    problem = {"geometry": "spherical", "domain": [1.5, 3]}
    problem["conserved"] = {
        "rho": {"flux": "m", "initial": density},
        "m": m | {"initial": "-exp(1.5)/x^2"},
    }
    ends = {"m": "-exp(1.5)/x^2"}, {"rho": float(density(3))}
    problem["boundary"] = [{"dirichlet": q} for q in ends]
    run = solve(problem=problem, points=96, final_time=30)
    assert np.abs(run.rho[-1] / density(run.x.values) - 1).max() < 1e-5


def test_a_ball_takes_in_the_heat_of_a_flux_that_changes_in_time():
    problem = {"geometry": "spherical", "boundary": {"flux": "-sin(t)"}}
    problem["conserved"] = {"u": {"flux": "-diff(u, x)", "initial": 0}}
    run = solve(problem=problem, points=40, final_time=2)
    assert (run.u[-1] * run["cell-volume"]).sum() == pytest.approx(1 - np.cos(2), rel=1e-3)
