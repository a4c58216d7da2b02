"""Refuse a scheme that cannot take the problem's collision terms."""

from __future__ import annotations

import numpy as np

from imexcore.case.schemes import RungeKutta
from imexcore.case.stepped import partition_of
from imexcore.equations.collisions import penalised
from imexcore.equations.system import VANISHING
from imexcore.exceptions import InputError
from imexcore.solver.parts.time.penalty import stiffest_stable
from imexcore.solver.planning.startup import PAPERS_RK
from imexcore.solver.runtime.passes import Setup
from imexcore.symbolic.evaluation import value
from imexcore.symbolic.expr import unmarked


def check_collisions(setup: Setup, steps: int) -> None:
    """Raise InputError if the scheme or its start-up cannot handle the collision terms.

    `steps` is 0 under a tolerance; the step is then taken to be the CFL limit of the transport.
    """
    case, partition = setup.case, partition_of(setup.case)
    if partition is None or case.model.system.velocity is None:
        return
    starter = PAPERS_RK if case.actual_start == "rk3" and steps else None
    if partition.lags_a_field and (isinstance(setup.scheme, RungeKutta) or starter):
        changes = ["BDF2 or BDF3"] * isinstance(setup.scheme, RungeKutta)
        changes += ["`start: graded`"] * bool(starter)
        raise InputError(
            "scheme: the collisions and a field depend on each other, and only a multistep scheme "
            f"with the graded start can extrapolate that field; use {', and '.join(changes)}"
        )
    if not setup.method.collisions_in_numpy:
        return
    at = setup.initial.at | {"epsilon": max(case.epsilon, VANISHING)}
    rates = [value(penalised(e)[2] / unmarked(e.inertia), at) for e in partition.pointwise]
    rate = max(float(np.max(q)) for q in rates)
    fastest = np.abs(at[case.model.system.velocity.data]).max()
    dt = case.duration / steps if steps else min(case.duration, case.dx / fastest)
    for key, scheme, advice in (
        ("scheme", setup.scheme, "a BDF scheme or ARS(2,2,2)"),
        ("start", starter, "`start: graded`"),
    ):
        if scheme and rate * dt > (most := stiffest_stable(scheme)):
            raise InputError(
                f"{key}: with the penalty of Boltzmann's operator, {scheme.name} is unstable once "
                f"a step spans over {most:g} collision times, and this one spans {rate * dt:.2g}; "
                f"use {advice}"
            )
