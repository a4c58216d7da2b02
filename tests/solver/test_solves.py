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
