"""What the spectral peers share: SciPy's integrators, and runs of a Dedalus solver."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np
from scipy.integrate import ode, odeint, solve_ivp

from benchmarks.contest import Entry, Families, Result

STEPS = sorted({round(2 ** (k / 4)) for k in range(4, 56)})
#: Dedalus starts a multistep scheme at first order, so short first steps pay. Each ramp is
#: (scheme, how many steps grow up to the full one).
RAMPS = [("SBDF4", 12), ("SBDF4", 6), ("SBDF4", 18), ("RK443", 0), ("RK443", 6), ("SBDF3", 6)]
GROWTH = 1.5

Function = Callable[[float, np.ndarray], Any]
#: Builds a Dedalus solver, and returns it with the initial values of its fields.
Builder = Callable[[int], tuple[Any, Sequence[np.ndarray | float]]]


def integrate(
    method: str, rate: Function, jacobian: Function, y: np.ndarray, t: float, **options: Any
) -> tuple[float, np.ndarray]:
    """Seconds, and y at time t. `method` is odeint, vode, or one of solve_ivp's."""
    start = time.process_time()
    if method == "odeint":
        y = odeint(rate, y, [0, t], Dfun=jacobian, tfirst=True, mxstep=20_000, **options)[-1]
    elif method == "vode":
        solver = ode(rate, jacobian).set_integrator("vode", method="bdf", nsteps=20_000, **options)
        y = solver.set_initial_value(y).integrate(t)
    else:
        implicit = {} if method == "DOP853" else {"jac": jacobian}
        y = solve_ivp(rate, (0, t), y, method, **implicit | options).y[:, -1]
    return time.process_time() - start, y


def _march(built: Callable[[], Any], scheme: str, ramp: int, steps: int, t: float) -> Result:
    import dedalus.public as d3

    solver, initial = built()
    solver.timestepper = getattr(d3, scheme)(solver)  # with no history; the clock may go on
    for field, values in zip(solver.state, initial, strict=True):
        field.change_scales(1)
        field["g"] = values
        field.change_layout("c")
    lengths = np.concatenate([GROWTH ** np.arange(-ramp, 0.0), np.ones(steps)])
    lengths = (lengths * (t / lengths.sum())).tolist()
    start = time.process_time()
    for dt in lengths:
        solver.step(dt)
    elapsed, field = time.process_time() - start, solver.state[0]
    field.change_scales(1)
    return elapsed, solver.dist.local_grid(field.domain.bases[0]), field["g"].copy()


def dedalus(build: Builder, sizes: Sequence[int], t: float) -> Families:
    """A solver is built once, so its matrices and its plans for the transforms cost nothing.

    There is none if Dedalus is not installed.
    """
    if find_spec("dedalus") is None:
        return []
    built = {n: cache(partial(build, n)) for n in sizes}
    return [
        [
            Entry(
                f"{scheme}, {n} modes, {ramp} growing and {steps} equal steps",
                partial(_march, built[n], scheme, ramp, steps, t),
                built[n],
            )
            for steps in STEPS
        ]
        for (scheme, ramp), n in product(RAMPS, sizes)
    ]
