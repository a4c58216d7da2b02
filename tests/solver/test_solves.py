"""The implicit solves that run in Python accept no unsolved equation, and lose no signal."""

import signal

import numpy as np
import pytest

from imexcore import RunError, solve
from imexcore.solver.parts.linear import updates

MEDIUM = "exp(4 + 6*sin(2*pi*x)*sin(4*pi*y))"
CROSSED = {
    "domain": {"x": [0, 1], "y": [0, 1]},
    "define": {"k": MEDIUM},
    "conserved": {
        "u": {
            "flux": {"x": "k*(a + 0.999*b)", "y": "k*(b + 0.999*a)"},
            "initial": "1 + sin(2*pi*x)*cos(2*pi*y)",
        }
    },
    "relaxing": {
        "a": {"inertia": "epsilon^2", "flux": {"x": "u"}, "source": "-a"},
        "b": {"inertia": "epsilon^2", "flux": {"y": "u"}, "source": "-b"},
    },
}


def test_a_small_update_is_not_taken_for_a_solution_when_gmres_has_failed(monkeypatch):
    monkeypatch.setattr(updates, "gmres", lambda _, right, **__: (1e-18 * right, 1))
    with pytest.raises(RunError, match="Newton"):
        solve(problem=CROSSED, points=16, epsilon=1e-8, scheme="BDF2", dt=0.1, final_time=0.2)


class Interrupted(Exception):
    pass


def test_a_signal_always_reaches_the_caller():
    def interrupt(*_):
        raise Interrupted

    solve(problem="kdv", final_time=0.5)
    previous = signal.signal(signal.SIGVTALRM, interrupt)
    try:
        for delay in np.random.default_rng(0).uniform(0.02, 0.04, 40):
            signal.setitimer(signal.ITIMER_VIRTUAL, delay)
            with pytest.raises(Interrupted):
                solve(problem="kdv", dt=2e-3, final_time=20)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


@pytest.mark.parametrize("seed", range(8))
def test_the_compiled_banded_solver_agrees_with_superlu(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    ends = (
        "periodic",
        "wall",
        "dirichlet",
        [{"flux": 0.1}, {"robin": {"u": 1, "v": -1, "value": 1}}],
    )
    v = {"inertia": "epsilon^2", "flux": "u + a*u^3", "source": "-(2 + sin(2*pi*x))*v", "odd": True}
    problem = {"boundary": ends[seed % 4], "parameters": {"a": rng.random()}, "relaxing": {"v": v}}
    problem["conserved"] = {"u": {"flux": "v", "initial": "1 + cos(2*pi*x)/2"}}
    keys = {"problem": problem, "formulation": "coupled", "scheme": "BDF2", "final_time": 0.02}
    keys |= {"epsilon": 10 ** rng.uniform(-6, -1), "points": int(rng.integers(8, 40))}
    compiled = solve(**keys)
    monkeypatch.setattr("imexcore.solver.runtime.factors.suits", lambda _: False)
    assert abs(solve(**keys).u - compiled.u).max() < 1e-9
