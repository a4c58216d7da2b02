"""Orders and limits, against solutions that share no numerics with the solver."""

from functools import cache

import numpy as np
import pytest
import scipy.linalg

from imexcore import solve
from imexcore.case.catalogue import DESIGN_ORDER, SCHEMES
from imexcore.case.reading import read_case
from imexcore.case.schemes import Multistep
from imexcore.reference.exact import exact_solution
from tests.hunt.draws import WITH_A_LIMIT

pytestmark = pytest.mark.filterwarnings("ignore::imexcore.NumericsWarning")
MULTISTEP = [name for name in WITH_A_LIMIT if isinstance(SCHEMES[name], Multistep)]


def error(run, expected, q="u"):
    return float(np.abs(run[q].values[-1] - expected).mean())


@cache
def spectral(**keys):
    return solve(scheme="spectral", **keys)


def against_spectral(grids, q="u", reference_points=64, **keys):
    """The errors on a ladder of grids, and the last rate."""
    equations = {key: keys[key] for key in keys if key not in ("scheme", "start", "rusanov")}
    reference = spectral(points=reference_points, **equations)[q].values[-1]
    runs = [solve(points=n, ladder=grids, weno="linear", **keys) for n in grids]
    errors = [
        error(run.isel(x=slice(None, None, n // reference_points)), reference, q)
        for n, run in zip(grids, runs, strict=True)
    ]
    return errors, np.log2(errors[-2] / errors[-1])


@pytest.mark.parametrize(
    ("epsilon", "alpha", "gamma"),
    [(1, 1, 1), (0.01, 1, 1), (0.01, 0, 0.5), (1 / (4 * np.pi), 1, 0)],
)
def test_the_closed_form_is_the_matrix_exponential(epsilon, alpha, gamma):
    case = read_case({"problem": "linear-wave", "epsilon": epsilon, "alpha": alpha, "gamma": gamma})
    e, nu, ik = epsilon ** (1 + alpha), epsilon ** (1 - alpha), 2j * np.pi
    modes = scipy.linalg.expm(0.1 * np.array([[0, -ik], [(gamma - ik * nu) / e, -1 / e]])) @ [
        -1j,
        -1j - 1,
    ]
    expected = np.outer(modes, np.exp(ik * np.arange(128) / 128)).real
    found = np.hstack(list(exact_solution(case)(0.1).values())).T
    np.testing.assert_allclose(found, expected, atol=1e-11)


@pytest.mark.parametrize("epsilon", [1, 1e-2, 1e-8])
def test_the_spectral_solver_agrees_with_it(epsilon):
    keys = {"problem": "linear-wave", "epsilon": epsilon, "points": 16}
    exact, run = exact_solution(read_case(keys))(0.1), solve(scheme="spectral", **keys)
    assert max(error(run, exact[q][:, 0], q) for q in "uv") < 1e-12


@pytest.mark.parametrize(
    "keys", [{"u0": "where(x < 0.5, 1, 0)"}, {"f": "sign(u)"}, {"boundary": "wall"}]
)
def test_no_exact_solution_is_claimed_where_there_is_none(keys):
    assert exact_solution(read_case({"problem": "linear-wave", **keys})) is None


@pytest.mark.parametrize("scheme", MULTISTEP)
@pytest.mark.parametrize(("epsilon", "alpha"), [(0.01, 1), (1e-8, 1), (1e-8, 0.5)])
@pytest.mark.parametrize("q", ["u", "v"])
def test_design_order_from_unprepared_data(scheme, epsilon, alpha, q):
    keys = {"problem": "rw-smooth", "v0": 0, "scheme": scheme, "epsilon": epsilon, "alpha": alpha}
    undamped = (scheme, q) == ("CNAB", "v")  # an error in a stiff v alternates for ever
    assert against_spectral([256, 512], q, final_time=0.1, **keys)[1] > (
        1 if undamped else DESIGN_ORDER[scheme] - 0.3
    )


@pytest.mark.parametrize("scheme", ["BPR(3,5,3)", "ARS(4,4,3)"])
def test_runge_kutta_is_third_order_but_only_first_in_a_stiff_v(scheme):
    keys = {"problem": "rw-smooth", "scheme": scheme}
    assert against_spectral([256, 512], "v", epsilon=0.5, **keys)[1] > 2.7
    assert against_spectral([256, 512], "u", epsilon=1e-8, **keys)[1] > 2.7
    assert against_spectral([256, 512], "v", epsilon=1e-8, **keys)[1] == pytest.approx(1, abs=0.2)


def test_the_graded_start_beats_the_papers_on_unprepared_data():
    keys = {"problem": "rw-smooth", "v0": 0, "scheme": "BDF4", "epsilon": 0.01, "alpha": 0.5}
    graded, rk3 = (against_spectral([256, 512], start=start, **keys) for start in ("graded", "rk3"))
    assert graded[0][1] < rk3[0][1] / 10
    assert rk3[1] < 3.7 < graded[1]


def test_linearising_keeps_the_step_independent_of_epsilon():
    keys = {
        "problem": "rw-smooth",
        "scheme": "BDF4",
        "alpha": 0,
        "epsilon": 1e-5,
        "final_time": 0.01,
    }
    assert solve(**keys).attrs["dt"] > 20 * solve(linearize="never", **keys).attrs["dt"]
    assert against_spectral([256, 512], **keys | {"final_time": 0.1, "epsilon": 1e-8})[1] > 3.7


def test_the_papers_rusanov_speed_costs_an_order_once_fronts_have_gone():
    keys = {
        "problem": "cubic-pressure",
        "scheme": "BDF5",
        "formulation": "explicit",
        "epsilon": 1e-4,
        "alpha": 0.5,
    }
    assert against_spectral([128, 256], rusanov="paper", **keys)[1] < 4.3
    assert against_spectral([128, 256], **keys)[1] > 4.7


@pytest.mark.parametrize(
    ("keys", "order"),
    [
        ({"alpha": "0.75 + 0.25*sin(2*pi*x)", "scheme": "BDF5"}, 5),
        ({"tau": "1 + u^2", "epsilon": 0.3, "scheme": "BDF4"}, 4),
        ({"tau": "1 + u^2", "epsilon": 0.3, "scheme": "TVB(4,4)"}, 4),
        ({"tau": "1 + u^2", "epsilon": 0.3, "scheme": "ARS(4,4,3)"}, 1),
        ({"tau": "2 + sin(2*pi*x)", "f": "u*cos(2*pi*x)/4", "epsilon": 0.3, "scheme": "BDF4"}, 4),
        ({"f": "(1 - (2 + sin(2*pi*x))^3)*v", "epsilon": 1e-6, "scheme": "BDF5"}, 5),
    ],
)
def test_the_documented_orders_with_variable_coefficients(keys, order):
    found = against_spectral([128, 256], reference_points=128, problem="cubic-pressure", **keys)
    assert found[1] > order - 0.3


@pytest.mark.parametrize("name", MULTISTEP)
@pytest.mark.parametrize("formulation", ["explicit", "implicit"])
@pytest.mark.parametrize("alpha", [0, 0.5, 1])
def test_asymptotic_preservation(name, formulation, alpha):
    """At a fixed step, ε → 0 gives the multistep scheme for u_t + u_x = ν u_xx."""
    n, dt, steps, scheme = 16, 2e-4, 40, SCHEMES[name]
    a, b, (gamma, *c) = (np.array(row, float) for row in (scheme.a, scheme.b, scheme.c))
    z, nu = np.exp(2j * np.pi / n), float(alpha == 1)
    advection = -n * (1 - 1 / z) * (2 / z**2 - 13 / z + 47 + 27 * z - 3 * z**2) / 60
    diffusion = (
        nu
        * n**2
        * (z ** np.arange(-3, 4))
        @ [1 / 90, -3 / 20, 3 / 2, -49 / 18, 3 / 2, -3 / 20, 1 / 90]
    )
    y = [np.exp(-(2j * np.pi + nu * 4 * np.pi**2) * dt * k) for k in range(scheme.levels)]
    new, past = (gamma, np.array(c)) if formulation == "implicit" else (0, b)
    while len(y) <= steps:
        y.append(
            (-a + dt * b * advection + dt * past * diffusion)
            @ y[: -len(a) - 1 : -1]
            / (1 - dt * new * diffusion)
        )
    limit = (y[-1] * z ** np.arange(n)).imag
    keys = {
        "problem": "linear-wave",
        "v0": "equilibrium",
        "scheme": name,
        "formulation": formulation,
        "alpha": alpha,
    }
    keys |= {"points": n, "dt": dt, "final_time": steps * dt, "weno": "linear", "start": "exact"}
    gaps = [error(solve(epsilon=epsilon, **keys), limit) for epsilon in (1e-3, 1e-6, 1e-30, 0)]
    assert gaps[1] < gaps[0] / 10
    assert max(gaps[2:]) < 1e-12


@pytest.mark.parametrize("name", ["BPR(3,5,3)", "ARS(4,4,3)"])
@pytest.mark.parametrize("epsilon", [0.1, 1e-3])
def test_the_order_reduction_is_the_tableaus_own(name, epsilon):
    """The same numbers come from the plain IMEX Runge-Kutta step on one Fourier mode."""
    scheme, ik, e, h = SCHEMES[name], 2j * np.pi, epsilon**2, 0.002
    E, I = np.array([[0, 0], [1 / e, 0]]), np.array([[0, -ik], [-ik / e, -1 / e]])  # noqa: E741
    y = np.array([-1j, -1j - 1])
    for _ in range(10):
        stages = [y]
        for b, c in zip(scheme.explicit.a[1:], scheme.implicit.a[1:], strict=True):
            known = sum((float(b[j]) * E + float(c[j]) * I) @ Y for j, Y in enumerate(stages))
            stages.append(np.linalg.solve(np.eye(2) - h * float(c[len(stages)]) * I, y + h * known))
        y = stages[-1]
    keys = {"scheme": name, "epsilon": epsilon, "start": "rk3", "weno": "linear", "points": 256}
    run = solve(problem="linear-wave", dt=h, final_time=10 * h, **keys)
    assert error(run, (y[1] * np.exp(ik * run.x.values)).real, "v") < 1e-8


def test_cnab_keeps_its_order_where_a_stiff_rate_depends_on_the_solution():
    keys = {"problem": "rw-smooth", "alpha": 0, "epsilon": 1e-8, "final_time": 0.1, "v0": 0}
    rate = against_spectral([512, 1024], "v", scheme="CNAB", **keys)[1]
    assert rate == pytest.approx(2, abs=0.05)


def test_what_newtons_method_leaves_does_not_add_up_above_round_off():
    keys = {"problem": "cubic-pressure", "alpha": 0.5, "epsilon": 1e-3, "final_time": 0.075}
    reference = solve(scheme="spectral", points=64, **keys).u.values[-1]
    run = solve(scheme="TVB(5,5)", points=1024, weno="linear", ladder=[256, 1024], **keys)
    assert np.abs(run.u.values[-1, ::16] - reference).mean() < 1e-12
