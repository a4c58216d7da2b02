"""Run the comparisons named on the command line (see COMPARISONS), or all of them."""

from __future__ import annotations

import contextlib
import logging
import sys
import tempfile
import warnings

import numpy as np

from benchmarks.peers import broadwell, claw, kdv, plane, riemann, slab, smooth, tubes
from benchmarks.steps import step_timer
from benchmarks.timing import best_of, seconds


def step() -> None:
    """A whole step here, against one evaluation of SharpClaw's WENO5 right-hand side."""
    from clawpack import pyclaw
    from clawpack.riemann import acoustics_1D

    solver = pyclaw.SharpClawSolver1D(acoustics_1D)
    solver.weno_order, solver.char_decomp, solver.dt = 5, 0, 1e-4
    timers = {name: step_timer(1024, formulation=name) for name in ("explicit", "implicit")}
    state = claw.acoustics(solver, (0, 1), np.array(smooth.initial(1024)), 1.0).state
    solver.cfl.set_global_max(0.0)

    def right_hand_side() -> float:
        return 1e9 * seconds(lambda: [solver.dq_hyperbolic(state) for _ in range(50)]) / 50 / 1024

    costs = best_of(timers | {"SharpClaw": right_hand_side}, 5)
    print("ns a point, at 1,024 points")
    for name, cost in costs.items():
        print(f"  {name:<10}{cost:6.1f}   {costs['SharpClaw'] / cost:.2f}×")


COMPARISONS = {
    "step": step,
    "smooth": smooth.main,
    "broadwell": broadwell.main,
    "slab": slab.main,
    "riemann": riemann.main,
    "tubes": tubes.main,
    "kdv": kdv.main,
    "vortex": plane.vortex,
    "quadrants": plane.quadrants,
    "quadrants-race": plane.quadrants_race,
}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # PyClaw leaves a log
        for name in sys.argv[1:] or COMPARISONS:
            COMPARISONS[name]()
