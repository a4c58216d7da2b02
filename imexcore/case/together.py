"""The conditions on a case that involve more than one key."""

from __future__ import annotations

from imexcore.case.case import AUTO, Case
from imexcore.case.catalogue import AUTO_ORDER
from imexcore.case.kinds import positive
from imexcore.case.schemes import RungeKutta, Spectral
from imexcore.config import limits, values
from imexcore.exceptions import InputError, located


def check_together(case: Case) -> None:
    if (size := case.width * case.grid.size) > 2 * limits.MAX_POINTS:
        raise InputError(
            f"points: {'×'.join(map(str, case.grid.shape))} points hold {size:,} values, and "
            f"unknowns × points is limited to {2 * limits.MAX_POINTS:,}"
        )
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
        raise InputError(
            f"start_substeps: the {case.start} start takes no substeps; "
            "use `start: rk3` or `start: resolved`, or set `start_substeps: null`"
        )
    if case.start == "resolved" and case.epsilon == 0:
        raise InputError("start: `resolved` follows the relaxation in time, so it needs ε > 0")
    with located("dt"):
        dt = positive(case.requested_dt(auto=case.dx))
    if not case.dt.uses("auto"):
        case.steps_for(dt)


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
        raise InputError("tolerance: it chooses the first steps too, so leave out the start's keys")
    elif case.dt.uses("auto") and case.dt != AUTO:
        raise InputError("dt: beside a `tolerance` it is the longest step, and cannot use `auto`")
