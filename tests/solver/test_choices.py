"""`rusanov: auto` must keep the acoustic dissipation wherever a front can arise."""

import numpy as np
import pytest

from imexcore import solve

SQUARE = "abs(x - 0.4) < 0.15"


@pytest.mark.parametrize("keys", [{"dt": "auto/16"}, {"diffusion": "weno"}])
def test_nonlinear_weights_leave_no_ripples_after_a_front_has_decayed(keys):
    """By t = 65 eτ the front has gone, and the longest wave is all that diffusion has left."""
    keys = {"formulation": "explicit", "epsilon": 0.1, "points": 256, "final_time": 0.65, **keys}
    u = solve(problem={"u0": SQUARE, "v0": 0}, scheme="TVB(3,3)", **keys).u.values[-1]
    assert np.ptp(u) < 1e-6


def test_nor_after_a_smooth_wave_has_broken():
    problem = {"p": "u + u^3", "u0": "exp(-100*(x - 0.4)^2)", "v0": 0}
    keys = {"scheme": "BDF4", "weno": "z", "epsilon": 0.16, "points": 256, "dt": "auto/4"}
    assert np.ptp(solve(problem=problem, final_time=1.7, **keys).u.values[-1]) < 1e-6


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, "equilibrium"),
        ({"points": 32}, "equilibrium"),
        ({"u0": 1, "v0": 0}, "equilibrium"),
        ({"final_time": 1e-3}, "paper"),
        ({"u0": SQUARE, "v0": 0}, "paper"),
        ({"v0": SQUARE}, "paper"),
        ({"u0": "x", "v0": 0}, "paper"),
        ({"boundary": "wall"}, "paper"),
        ({"alpha": "0.75 + sin(2*pi*x)/4"}, "paper"),
    ],
)
def test_the_run_says_which_speed_it_used(keys, expected):
    assert solve(problem="cubic-pressure", **keys).attrs["rusanov"] == expected
