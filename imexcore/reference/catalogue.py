"""Which independent solution belongs to a case. To add one, add a branch to `_choose`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.problem import Problem, built_in_problems
from imexcore.reference import (
    bgk,
    blasts,
    broadwell,
    channels,
    euler,
    friction,
    ganapol,
    marshak,
    odes,
    ordinates,
    reed,
    sir,
    slab,
)
from imexcore.reference.fourier import Fields

#: At or below this ε, a limit stands for the solution. It is off by about ε in the hyperbolic
#: scaling, which is nothing beside a shock's error, and by ε² in the diffusive one.
SMALL = 1e-6
TINY = 1e-12  # the same for a smooth solution in the hyperbolic scaling
DIFFUSIVE = 1e-4  # and for a smooth one in the diffusive scaling
RADAU = 1e-10  # the least at which an ODE is solved
LARGE = 1e3  # from this ε on, particles fly freely
#: An explicit integrator is affordable for this many relaxation times.
EXPLICIT_REACH = 5000
#: The closed form stands for a Gaussian pulse up to this width.
NARROW = 0.05
STEADY = 80  # the time from which Reed's problem counts as steady
NOT_KNOWN = (
    "no independent solution is known for this case; docs/gallery.md lists the built-in problems "
    "and the values of epsilon that have one"
)


@dataclass(frozen=True)
class Known:
    label: str
    solve: Callable[[], Callable[..., Fields]]  # put off until it is needed, and then done once

    def __call__(self, *places: np.ndarray) -> Fields:
        """Some or all of the variables, at these x, and y on a plane, at the final time."""
        return self.solve()(*places)


def known_solution(case: Case) -> Known | None:
    """Only a built-in problem has one. Its parameters and its number of velocities may differ."""
    if case.restart or not _is_built_in(case.problem):
        return None
    if case.is_steady:
        return _steady_state(case.problem)
    return _choose(case.problem, case.epsilon, case.final_time)


def _is_built_in(problem: Problem) -> bool:
    original = built_in_problems().get(problem.name)
    if original is None:
        return False
    ours, theirs = problem.velocities, original.velocities
    if ours and theirs:
        ours = replace(ours, count=theirs.count)
    variant = replace(problem, parameters=original.parameters, stretches=original.stretches)
    return replace(variant, velocities=ours, homogeneous=False) == original


@lru_cache(maxsize=128)
def _steady_state(problem: Problem) -> Known | None:
    given, (nodes, weights, *_) = dict(problem.parameters), problem.quadrature or ((), ())
    if problem.name in ("couette", "poiseuille", "milne") and len(nodes) % 2 == 0:
        solver = getattr(ordinates, problem.name)
        return _known("exact steady state", solver, nodes, weights, **given)
    return _choose(problem, 1.0, STEADY) if problem.name == "reed" else None


def _known(label: str, solver: Callable[..., Any], *arguments: Any, **named: Any) -> Known:
    return Known(label, cache(partial(solver, *arguments, **named)))


@lru_cache(maxsize=128)
def _choose(problem: Problem, epsilon: float, t: float) -> Known | None:
    given, spectral = dict(problem.parameters), "spectral solution"
    nodes, weights, *_ = problem.quadrature or ((), ())
    match problem.name:
        case "broadwell" if epsilon > 0:
            return _known(spectral, broadwell.wave, epsilon, t, given["prepared"])
        case "broadwell-riemann" if epsilon > 0:
            return _known("lattice solution", broadwell.riemann, epsilon, t)
        case "sod" if epsilon <= SMALL:
            return _known("exact Euler solution", euler.shock_tube, t, given["gamma"])
        case "euler-friction" if epsilon <= SMALL:
            return _known("porous-medium limit", friction.porous_medium, t, given["gamma"])
        case "euler-friction":
            return _known(spectral, friction.gas, epsilon, t, given["gamma"])
        case "sir" if epsilon <= SMALL:
            return _known("diffusion limit", sir.epidemic, 0, t, **given)
        case "sir" if t <= EXPLICIT_REACH * epsilon**2:
            return _known(spectral, sir.epidemic, epsilon, t, **given)
        case "mixed-regime" if epsilon > 0:
            return _known(spectral, broadwell.mixed_regime, epsilon, t)
        case "slab-transport":
            return _known("matrix exponential", slab.transport, epsilon, t, len(nodes))
        case "plane-source" if given["width"] <= NARROW:
            return _known("Ganapol's closed form", ganapol.plane_source, t)
        case "line-source" if epsilon <= DIFFUSIVE:
            return _known("diffusion limit", ganapol.line_diffusion, t, given["width"])
        case "line-source" if t <= ganapol.COLLISIONS * epsilon**2:
            return _known("Ganapol's solution", ganapol.line_source, epsilon, t, given["width"])
        case "reed" if len(nodes) % 2 == 0 and t >= STEADY:
            return _known("exact steady state", reed.steady_state, len(nodes))
        case "boltzmann-tube" if epsilon <= SMALL:
            return _known("exact Euler solution", euler.shock_tube, t, 2.0)
        case "pareschi-russo" if epsilon >= RADAU:
            return _known("Radau's method", odes.pareschi_russo, epsilon, t, **given)
        case "van-der-pol" if epsilon >= RADAU:
            return _known("Radau's method", odes.van_der_pol, epsilon, t)
        case "bgk" if epsilon <= TINY:
            return _known("Euler limit", bgk.fluid_wave, t, nodes)
        case "bgk" if t <= EXPLICIT_REACH * epsilon:
            return _known(spectral, bgk.wave, epsilon, t, nodes, weights)
        case "bgk-riemann" if epsilon <= SMALL:
            return _known("exact Euler solution", bgk.fluid_tube, t, nodes)
        case "bgk-riemann" if epsilon >= LARGE:
            return _known("free flight", bgk.free_flight, t)
    return _choose_among_balance_laws(problem.name, given, epsilon, t)


def _choose_among_balance_laws(
    name: str, given: dict[str, float], epsilon: float, t: float
) -> Known | None:
    match name:
        case "shock-tube":
            return _known("exact solution", euler.riemann, t, **given)
        case "shu-osher":
            return _known("finite volumes", blasts.shu_osher, t, **given)
        case "blast-waves":
            return _known("finite volumes", blasts.blast_waves, t, **given)
        case "sedov":
            return _known("Sedov's solution", blasts.sedov, t, given["gamma"])
        case "sedov-sphere":
            return _known("Sedov's solution", blasts.sedov, t, given["gamma"], 2)
        case "lake" if given["height"] <= SMALL:
            return _known("linear theory", channels.lake, t, **given)
        case "blood-flow":
            return _known(
                "spectral solution", channels.artery, epsilon * (epsilon > TINY), t, **given
            )
        case "marshak":
            return _known("self-similar solution", marshak.wave, t, **given)
    return None
