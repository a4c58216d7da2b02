"""The conditions on a case that involve more than one key."""

from __future__ import annotations

from imexcore.case.case import AUTO, Case
from imexcore.case.catalogue import AUTO_ORDER
from imexcore.case.kinds import positive
from imexcore.case.schemes import RungeKutta, Spectral
from imexcore.config import limits, values
from imexcore.exceptions import InputError, located
from imexcore.symbolic.expr import ZERO, Expr, apply, substitute, symbol


def check_together(case: Case) -> None:
    if (size := case.width * case.grid.size) > 2 * limits.MAX_POINTS:
        raise InputError(
            f"points: {'×'.join(map(str, case.grid.shape))} points hold {size:,} values, and "
            f"unknowns × points is limited to {2 * limits.MAX_POINTS:,}"
        )
    _check_steady(case)
    if case.points == 1:
        with located("points"):
            _check_one_point(case)
    _check_saving(case)
    _check_tolerance(case)
    _check_fourier(case)
    if case.accuracy and (taken := {"tolerance", "verify"} & dict(case.problem.parameters).keys()):
        raise InputError(f"accuracy: it sets the key `{min(taken)}`; rename that parameter")
    if case.rusanov.count(",") >= len(case.problem.axes):
        raise InputError("rusanov: a line takes one speed; a study takes a list in brackets")
    for name in case.positive:
        with located("positive"):
            _check_positive(case, name)
    if case.problem.cross and (isinstance(case.scheme, Spectral) or case.diffusion == "weno"):
        setting = "diffusion: `weno`" if case.diffusion == "weno" else "scheme: `spectral`"
        raise InputError(f"{setting} is for one dimension only")
    if case.diffusion == "weno" and case.formulation != "explicit":
        raise InputError("diffusion: `weno` is nonlinear, so it needs `formulation: explicit`")
    if isinstance(case.scheme, Spectral) and case.problem.stretches:
        raise InputError("scheme: `spectral` needs a grid without `stretch`")
    if isinstance(case.scheme, Spectral) and not (
        case.problem.periodic and case.epsilon > 0 and case.width * case.points <= 2048
    ):
        raise InputError(
            "scheme: `spectral` needs a periodic problem, ε > 0, and unknowns × points up to 2,048"
        )
    # A graded start that doubles its step as soon as it could amplifies the parasitic modes.
    needed = 2 * case.scheme.levels if case.start == "graded" else case.scheme.levels - 1
    if case.start_steps is not None and case.start_steps < needed:
        raise InputError(
            f"start_steps: the {case.start} start of {case.scheme.name} needs at least {needed}"
        )
    if case.start == "none" and (
        case.start_steps or (case.scheme.levels > 1 and not case.tolerance)
    ):
        raise InputError(
            "start: `none` takes no steps of its own, so it needs a one-step scheme or a "
            "`tolerance`, and no `start_steps`"
        )
    if case.start_substeps is not None and case.start not in ("rk3", "resolved"):
        other = "" if case.tolerance else ", or use `start: rk3`"
        raise InputError(
            f"start_substeps: the {case.start} start takes no substeps; "
            f"set `start_substeps: null`{other}"
        )
    if case.start == "resolved" and case.epsilon == 0:
        raise InputError("start: `resolved` follows the relaxation in time, so it needs ε > 0")
    with located("dt"):
        dt = positive(case.requested_dt(auto=case.dx))
    if not case.dt.uses("auto"):
        case.steps_for(dt)


def _check_steady(case: Case) -> None:
    if not case.is_steady:
        if case.residual != Case.residual:
            raise InputError("residual: it belongs beside `final_time: steady`")
        return
    if case.snapshots > 2 or case.times:
        raise InputError(
            "final_time: a steady run saves its data and its end; leave out `snapshots` and `times`"
        )
    if case.start == "exact":
        raise InputError("start: a steady run cannot take `exact`, and has no need of it")
    system = case.model.system
    formulas = (*system.formulas, *(q for end in system.all_ends for q in end.data))
    if any(_as_typed(q).uses("t") for q in formulas):
        raise InputError("final_time: `steady` needs equations and ends that do not use t")


def _check_one_point(case: Case) -> None:
    problem, model = case.problem, case.model
    if problem.cross or problem.is_mapped or not problem.periodic:
        raise InputError(
            "one point stands for a uniform state, so it needs a flat and periodic line without "
            "`stretch`"
        )
    formulas = (*model.system.formulas, *model.initial.values(), *model.moments.values())
    if problem.samples or any(_as_typed(q).uses("x") for q in formulas):
        raise InputError("one point stands for a uniform state, so nothing may depend on x")
    if case.accuracy:
        raise InputError(
            "`accuracy` refines a grid; for one point, replace it by a `tolerance` and "
            "`verify: true`"
        )
    adaptive = not isinstance(case.scheme, RungeKutta) or case.scheme.embedded_order
    automatic = case.dt.uses("auto") and not isinstance(case.scheme, Spectral)
    if case.dt.uses("dx") or (automatic and not (case.tolerance and adaptive)):
        raise InputError(
            f"one point has no Δx to set the step of {case.scheme.name}; give `dt` as a number"
        )


def _as_typed(q: Expr) -> Expr:
    """Remove the artificial dependence on t that every call of a Python function is given."""
    return substitute(q, {apply("still", symbol("t")): ZERO})


def _check_positive(case: Case, name: str) -> None:
    system = case.model.system
    conserved, relaxing = ([e.name for e in own] for own in (system.conserved, system.relaxing))
    q = case.model.meanings.get(name)
    if q is None or q.wide or q.uses(*relaxing) or not q.uses(*conserved):
        raise InputError(
            f"expected conserved unknowns, of {', '.join(conserved)}, or names under `define` that "
            f"depend on those alone; not {name!r}"
        )


def _check_fourier(case: Case) -> None:
    if case.reconstruction != "fourier":
        return
    if not case.problem.periodic:
        raise InputError("reconstruction: `fourier` needs a domain that is periodic")
    flux = case.numerical_flux or case.front_flux
    if flux or case.fronts == "always":
        setting = f"the numerical flux `{flux}`" if flux else "`fronts: always`"
        raise InputError(
            f"reconstruction: `fourier` gives one value at each face, so {setting} has no two "
            "states to work on; leave out one of the two keys"
        )


def _check_saving(case: Case) -> None:
    if case.duration <= 0:
        raise InputError(
            f"final_time: it counts from t = 0, so it must lie after the restart's last time, "
            f"{values.show(case.start_time)}"
        )
    if outside := [t for t in case.times if not case.start_time <= t <= case.final_time]:
        raise InputError(
            f"times: {values.show(outside[0])} lies outside the run, which goes from "
            f"{values.show(case.start_time)} to {values.show(case.final_time)}"
        )
    most = 2 * limits.MAX_SAVED_VALUES
    if (case.snapshots + len(case.times)) * case.grid.size * case.width > most:
        raise InputError(f"snapshots: saved times × unknowns × points is limited to {most:,}")
    if not case.variables:
        raise InputError("save: the problem has no `moments`, so nothing would be saved")


def _check_tolerance(case: Case) -> None:
    if case.tolerance is None:
        if case.scheme is AUTO_ORDER and not (case.accuracy and case.has_open_steps):
            raise InputError("scheme: `auto` chooses the order by a `tolerance`; give one, as 1e-6")
    elif isinstance(case.scheme, RungeKutta) and not case.scheme.embedded_order:
        raise InputError(
            "tolerance: it needs a multistep scheme, or a pair with an embedded estimate such as "
            f"ARK4(3)6L; {case.scheme.name} is neither"
        )
    elif case.start not in ("graded", "none") or case.start_steps is not None:
        default = " (an ODE has a tolerance unless you give `dt`)" * (case.points == 1)
        raise InputError(
            "tolerance: it chooses the first steps too, so leave out `start` and "
            f"`start_steps`{default}"
        )
    elif case.dt.uses("auto") and case.dt != AUTO:
        raise InputError("dt: beside a `tolerance` it is the longest step, and cannot use `auto`")
