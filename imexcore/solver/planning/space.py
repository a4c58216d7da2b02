"""Choose the reconstruction and the numerical flux, and what takes their place at fronts."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

from imexcore.case.case import Case
from imexcore.case.probing import hides_waves
from imexcore.case.schemes import Scheme
from imexcore.case.spatial import FIFTH_ORDER_WENO, as_key, order_of
from imexcore.case.stepped import partition_of, plain
from imexcore.case.stiffness import has_jumps, is_layered, starts_with_a_jump
from imexcore.equations import speeds
from imexcore.equations.characteristics import moving_groups
from imexcore.equations.implicit_waves import damped
from imexcore.equations.partition import Partition
from imexcore.equations.split import is_curved, split
from imexcore.equations.system import System
from imexcore.equations.waves import undamped
from imexcore.exceptions import InputError
from imexcore.solver.assembly.method import Upwinding
from imexcore.solver.parts.fluxes import numerical_flux
from imexcore.solver.parts.space.face_flux import FaceFlux
from imexcore.solver.parts.space.reconstruction import reconstruction
from imexcore.solver.parts.time.stages import real_interval
from imexcore.solver.planning.choices import Choice, Choices, Lessons
from imexcore.symbolic.expr import ONE, ZERO

_NO_WAVES = "no conserved unknown has an explicit flux with waves of its own"
_REFLECTS = "by components, weno3 would reflect some of a wave that leaves"
_SHARED_WAVES = "only Rusanov's flux damps a wave of which a part is implicit"
DAMPING_SHARE = 0.4  # of a scheme's stable real interval, that the implicit waves' damping may use
AT_FRONTS = "it is the default at fronts"


class Flow(NamedTuple):
    """Properties of the explicit flux of the conserved unknowns that decide the upwinding."""

    moves: bool  # whether it has any wave
    system: bool  # whether some unknowns share their waves,
    decomposable: bool  # and no implicit flux moves those
    hard: bool  # whether it is more than convex scalar laws
    implicit: bool = False  # whether an implicit flux has waves too


@lru_cache(maxsize=256)
def flow_of(system: System, moved: frozenset[str]) -> Flow:
    found = [Flow(False, False, False, False)]
    for own in split(system).axes:
        matrix = speeds.drift_matrix(own, own.A, speeds.relaxation(own.e, own.sigma, ONE), ONE)
        for i, *others in moving_groups(matrix):
            free = not any(own.u[j].data in moved for j in (i, *others))
            hard = is_curved(matrix[i][i], own.u[i]) or any(q is not ZERO for q in own.products[i])
            hard |= matrix[i][i].uses("x") and not own.v
            found.append(Flow(True, bool(others), bool(others) and free, hard or bool(others)))
    return Flow(*map(any, zip(*found, strict=True)))


def choose_damping(case: Case, scheme: Scheme, choices: Choices) -> tuple[str, float]:
    """Return when damping of the implicit waves begins, and its largest Courant number.

    The start follows `fronts`, unless the ends, rough data or a low order need damping at once.
    """
    partition = partition_of(case)
    if not (partition and _has_implicit_waves(partition)) or case.reconstruction == "fourier":
        return "", 0.0
    courant, fronts = round(DAMPING_SHARE * min(real_interval(scheme), 2), 2), choices["fronts"]
    rough = starts_with_a_jump(plain(case)) or is_layered(plain(case))
    low = order_of(case.given_reconstruction or "weno5-js") <= 2
    if fronts.value == "always" or low or rough or ends_need_damping(case):
        return "the start", courant
    return ("a front", courant) if fronts.value == "auto" else ("", 0.0)


def ends_need_damping(case: Case) -> bool:
    """Whether an end can excite grid-scale oscillations in the implicit waves.

    An outflow end can. An end with given values can only if no relaxation damps those waves.
    """
    partition, system = partition_of(case), plain(case).model.system
    assert partition is not None
    kinds = {end.kind for end in system.all_ends}
    waves = (q for axis in range(len(system.axes)) for q in damped(partition, axis))
    return "outflow" in kinds or ("open" in kinds and undamped(system).issuperset(waves))


@lru_cache(maxsize=256)
def _has_implicit_waves(partition: Partition) -> bool:
    return any(damped(partition, axis) for axis in range(len(partition.whole.axes)))


def choose_space(case: Case, choices: Choices, lessons: Lessons) -> tuple[str, Upwinding | None]:
    """Return the name of the reconstruction, and the extra upwind flux if one is needed."""
    partition, system = partition_of(case), case.model.system
    flow = flow_of(
        system, frozenset(e.name for e in partition.spatial) if partition else frozenset()
    )
    flow = flow._replace(implicit=bool(partition and _has_implicit_waves(partition)))
    if hides_waves(plain(case).model.system):
        flow = _without_known_waves(case, flow)
    given = case.given_reconstruction
    # A wider stencil would read ghosts that a single point cannot fill.
    name = "first-order" if case.points == 1 else given or "weno5-js"
    choices.take("reconstruction", as_key(given), name)
    if case.weno_scale and not name.startswith("weno"):
        choices.overrule("weno_scale", f"{case.weno_scale:g}", f"{name} has no WENO weights")
    if name == "fourier":
        choices.take("fronts", case.fronts == "never" and "never", "never", "`fourier` has none")
        return name, None
    flux = _flux(case, "numerical_flux", flow, choices) or "rusanov"
    choices.take("numerical_flux", case.numerical_flux == flux and flux, flux)
    #: Rusanov's flux of a high-order reconstruction is part of every step. Others replace it.
    replaced = flow.moves and (flux != "rusanov" or order_of(name) <= 2)
    given_ends = any(end.kind == "open" for end in system.all_ends)
    choices["fronts"] = fronts = _fronts(case, flow, choices, lessons, replaced, given_ends)
    by_components = FaceFlux(reconstruction(name), numerical_flux(flux))
    front_name, front_flux = _at_fronts(case, flow, choices, name, flux, replaced)
    if fronts.value != "never" and flow.moves:
        own = FaceFlux(reconstruction(front_name), numerical_flux(front_flux), True)
        return name, Upwinding(own, "the start" if fronts.value == "always" else "a front")
    if replaced or (given_ends and flow.moves):
        return name, Upwinding(by_components, "the start" if replaced else "a rough end")
    return name, None


def _without_known_waves(case: Case, flow: Flow) -> Flow:
    """Refuse the keys that need the flux's wave structure, which a Python function hides.

    Only the componentwise Rusanov flux works with just a bound on the wave speeds.
    """
    for key in ("numerical_flux", "front_flux", "fronts", "positive"):
        if getattr(case, key) not in ("", "rusanov", "never", ()):
            raise InputError(f"{key}: it needs the waves of the flux, which a function hides")
    return flow._replace(moves=False)


def _flux(case: Case, key: str, flow: Flow, choices: Choices) -> str:
    """Return the numerical flux that this key names, or "" if it is unset or overruled."""
    name: str = getattr(case, key)
    if name in ("", "rusanov"):
        return name
    if not flow.moves:
        choices.overrule(key, name, _NO_WAVES, "rusanov")
        return ""
    needs = numerical_flux(name).NEEDS
    if needs == "scalar" and flow.system:
        other = "roe" if flow.decomposable and not flow.implicit else "rusanov"
        raise InputError(
            f"{key}: `{name}` is for a scalar law, and this is a system; try `{other}`"
        )
    if needs == "waves" and flow.system and not flow.decomposable:
        raise InputError(
            f"{key}: `{name}` needs the waves of the whole flux, and this splitting takes a part "
            "of that flux implicitly; use `rusanov`"
        )
    if flow.implicit:
        choices.overrule(key, name, _SHARED_WAVES, "rusanov")
        return ""
    return name


def _fronts(
    case: Case, flow: Flow, choices: Choices, lessons: Lessons, replaced: bool, given_ends: bool
) -> Choice:
    if not (flow.moves or flow.implicit) and case.fronts != "never":
        if case.fronts == "always":
            choices.overrule("fronts", "always", _NO_WAVES, "never")
        return Choice("never", _NO_WAVES)
    outflow = any(end.kind == "outflow" for end in case.model.system.all_ends)
    reflects = case.given_reconstruction == "weno3" and flow.system and outflow
    if reflects and case.fronts == "never":
        choices.overrule("fronts", "never", _REFLECTS, "always")
    elif case.fronts in ("always", "never"):
        return Choice(case.fronts)
    if reflects:
        return Choice("always", _REFLECTS)
    if replaced:
        return Choice("always", "only Rusanov's flux at a high order waits for a front")
    if case.weno == "linear":
        return Choice("never", "linear weights are meant for smooth solutions")
    if not (
        flow.hard or flow.implicit or given_ends or case.front_flux or case.front_reconstruction
    ):
        return Choice("never", "a convex scalar law does as well by components")
    if case.strict and not case.fronts:
        rough = has_jumps(plain(case))
        reason = f"the run is strict, and its data have {'a' if rough else 'no'} jump"
        return Choice("always" if rough else "never", reason)
    return lessons.choices.get("fronts", Choice("auto", "a sensor looks for a front"))


def _at_fronts(
    case: Case, flow: Flow, choices: Choices, name: str, flux: str, replaced: bool
) -> tuple[str, str]:
    """Choose the reconstruction and the numerical flux for characteristic upwinding at fronts.

    Each is recorded in `choices` only if it differs from the one for smooth solutions.
    """
    front_name, front_flux = case.front_reconstruction, _flux(case, "front_flux", flow, choices)
    unused = "the flux is never taken by characteristics" * (
        choices["fronts"].value == case.fronts == "never" or not flow.moves
    )
    if front_name and (unused or name not in FIFTH_ORDER_WENO):
        reason = unused or f"it replaces only a fifth-order WENO, and not {name}"
        choices.overrule("front_reconstruction", front_name, reason)
        front_name = ""
    if front_flux not in ("", flux) and (unused or replaced):
        reason = unused or "it replaces only Rusanov's flux at a high order"
        choices.overrule("front_flux", front_flux, reason)
        front_flux = ""
    if choices["fronts"].value == "never" or not flow.moves:
        return name, flux
    usual = "roe-lf" if flow.decomposable and not (replaced or case.numerical_flux) else flux
    for key, given, default, plain_one in (
        ("front_reconstruction", front_name, case.given_reconstruction or "weno5-z1", name),
        ("front_flux", front_flux, usual, flux),
    ):
        if (given or default) != plain_one:
            choices.take(key, given, default, AT_FRONTS)
    return front_name or case.given_reconstruction or "weno5-z1", front_flux or usual
