"""With p = τu and a large τ, the model is the wave equation: whatever leaves should be gone."""

import numpy as np
import pytest

from imexcore import solve

WAVES = {"p": "1e4*u", "tau": 1e4, "v0": 0, "boundary": "outflow", "epsilon": 1}
PULSE, SQUARE = "exp(-200*(x - 0.4)^2)", "abs(x - 0.4) < 0.1"


def left_behind(**keys):
    return float(abs(solve(problem=WAVES | {"u0": PULSE}, final_time=1, **keys).u[-1]).max())


@pytest.mark.parametrize("scheme", ["BDF2", "TVB(4,4)", "ARS(4,4,3)"])
@pytest.mark.parametrize("formulation", ["explicit", "implicit"])
def test_the_reflection_of_a_pulse_falls_with_the_grid(scheme, formulation):
    coarse, fine = (
        left_behind(scheme=scheme, formulation=formulation, points=n, dt="0.2*dx")
        for n in (100, 400)
    )
    assert fine < coarse / 3 < 0.002


@pytest.mark.parametrize(
    "keys",
    [
        {"u0": SQUARE, "dt": "0.1*dx"},
        {"u0": SQUARE, "dt": "0.1*dx", "formulation": "explicit", "diffusion": "weno"},
        {"p": "1e4*(u + u^2/20)"},
        {"scheme": "BDF2", "dt": "3*dx", "points": 1600},
    ],
)
def test_fronts_and_nonlinear_waves_and_large_steps_leave_too(keys):
    assert left_behind(**{"points": 200} | keys) < 0.003


@pytest.mark.parametrize("formulation", ["explicit", "implicit"])
@pytest.mark.parametrize("points", [100, 400])
def test_a_front_reflects_under_one_percent_at_the_automatic_step(formulation, points):
    assert left_behind(u0=SQUARE, points=points, formulation=formulation) < 0.01


@pytest.mark.parametrize("direction", [1, -1])
def test_a_wave_half_way_out_is_dalemberts(direction):
    pulse = "exp(-200*(x - 0.5)^2)"
    problem = WAVES | {"u0": pulse, "v0": f"{direction}*{pulse}"}
    run = solve(problem=problem, points=400, dt="0.1*dx", final_time=0.5)
    exact = np.exp(-200 * (run.x - 0.5 - direction / 2) ** 2)
    assert float(abs(run.u[-1] - exact).max()) < 1e-4


def test_the_relaxed_limit_has_zero_gradient():
    problem = {"u0": "cos(pi*x)", "boundary": "outflow"}
    run = solve(problem=problem, epsilon=1e-8, points=64, scheme="BDF4", dt=1e-4, final_time=0.05)
    exact = np.exp(-(np.pi**2) * 0.05) * np.cos(np.pi * run.x)
    assert float(abs(run.u[-1] - exact).max()) < 3e-11
