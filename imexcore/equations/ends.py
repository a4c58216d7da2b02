"""Which unknown each boundary condition determines."""

from __future__ import annotations

from dataclasses import dataclass

from imexcore.equations.split import Split, joined
from imexcore.equations.system import End
from imexcore.exceptions import InputError
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import WEIGHT
from imexcore.symbolic.expr import ONE, ZERO, Expr, apply, substitute, symbol, where


@dataclass(frozen=True)
class Closure:
    """At an open end, u_i and its partner v_j are found together, so that `condition` is zero."""

    i: int
    j: int
    condition: Expr


class _Unpaired(InputError):
    pass


def fits_the_pairs(split: Split, end: End) -> bool:
    """If not, the conditions need the `coupled` splitting.

    Raises InputError if none could serve.
    """
    try:
        closures(split, end)
    except _Unpaired:
        return False
    crossed = any(not split.v[j].wide for j in split.crossed)  # a slope along the end drives it
    return not (crossed and end.kind in ("open", "outflow"))


def state_conditions(split: Split, end: End) -> list[tuple[int, Expr]]:
    """The conditions on unknowns that no relaxing unknown carries, such as a given pressure.

    With each comes the unknown that it sets: the last one in it that nothing else sets.
    """
    plain = [i for i in range(len(split.u)) if not split.is_carried(i)]
    names, taken, found = {split.u[i].data for i in plain}, dict(end.given), {}
    for condition in sorted(end.conditions, key=lambda q: len(q.names & names)):
        if (used := condition.names.intersection(split.system.names)) and used <= names:
            free = [i for i in plain if split.u[i].data in used and split.u[i] not in taken]
            if not (free := [i for i in free if i not in found]):
                raise InputError(
                    f"there are too many conditions on {' and '.join(sorted(used))} at one end"
                )
            found[free[-1]] = condition
    return sorted(found.items())


def closures(split: Split, end: End, outward: int = 1) -> list[Closure]:
    """Raises InputError for conditions that leave an unknown open, or that fix one twice."""
    given = dict(end.given)
    pairs = {i: j for i in range(len(split.u)) if (j := split.partner(i)) is not None}
    on_states = [condition for _, condition in state_conditions(split, end)]
    conditions = [condition for condition in end.conditions if condition not in on_states]
    for i, j in pairs.items():
        u, v = split.u[i], split.v[j]
        if (u in given) != (v in given):
            conditions.append(u - given[u] if u in given else v - given[v])
    for q, distribution, value in end.inflow:
        if any(u.names <= distribution.names and u not in given for u in split.u):
            conditions.append(_entering(split, q, outward, distribution - value))
    found: dict[int, Closure] = {}
    for condition in conditions:
        used = condition.names.intersection(split.system.names)
        owners = [i for i, j in pairs.items() if used <= split.u[i].names | split.v[j].names]
        if not owners:
            error = _Unpaired if used and split.system.velocity is None else InputError
            raise error(
                f"a condition on {' and '.join(sorted(used)) or 'no unknown'} does not fit: it "
                "must concern one conserved unknown and the relaxing unknown that is its flux"
            )
        if owners[0] in found:
            raise InputError(f"there are two conditions on {split.u[owners[0]].data} at one end")
        found[owners[0]] = Closure(owners[0], pairs[owners[0]], condition)
    if end.kind == "open":
        _check_complete(split, end, found)
    return list(found.values())


def speed_of(split: Split, q: Expr) -> Expr:
    """The derivative of q's own flux by q."""
    return derivative(joined(split.G[split.v.index(q)]), q)


def heading(split: Split, q: Expr) -> Expr:
    """A multiple of q's speed. It is taken at ε = 1, since the speed itself may vanish with ε."""
    speed = split.k[split.v.index(q)] * speed_of(split, q)
    return substitute(speed, {symbol("epsilon"): ONE})


def _entering(split: Split, q: Expr, outward: int, mismatch: Expr) -> Expr:
    """The mismatch, summed over the velocities that enter.

    The weight s + 3s²/2, for the relative speed s, is close to Chandrasekhar's. So a boundary layer
    that the grid does not resolve leaves nearly the right density outside it.
    """
    velocity = heading(split, q)
    s = abs(velocity) / apply("top", abs(velocity))
    return apply("sum", where(outward * velocity < 0, WEIGHT * (s + 1.5 * s * s), 0) * mismatch)


def _check_complete(split: Split, end: End, found: dict[int, Closure]) -> None:
    """What diffuses or streams must be told what to do at an open end."""
    given, entering = dict(end.given), [own[0] for own in (*end.inflow, *end.diffuse)]
    if end.diffuse:
        _check_diffuse(split, end)
    for v in split.v:
        if v.wide and v not in entering and speed_of(split, v) is not ZERO:
            raise InputError(
                f"{v.data} needs `inflow`, `vacuum` or `diffuse` at an end that has values"
            )
    for i, u in enumerate(split.u):
        streams = any(A.wide for A in split.A[i])
        if (split.partner(i) is not None or streams) and i not in found and u not in given:
            if not streams and (any(q in split.v for q in given) or u in dict(end.fluxes)):
                raise _Unpaired(f"{u.data} has no condition at an end that has values")
            hint = (
                "if it is part of what flows in, state the `distribution`"
                if streams
                else "give it a value there, beside the others or in place of one"
            )
            raise InputError(f"{u.data} has no condition at an end that has values; {hint}")


def _check_diffuse(split: Split, end: End) -> None:
    """A wall balances the fluxes of plain distributions, each at its own velocity."""
    wide = [j for j, v in enumerate(split.v) if v.wide]
    names = [split.v[j].data for j in wide]
    carried = any(e.flux.uses(*names) for e in split.system.equations if not e.unknown.wide)
    if carried or any(split.p[j] for j in wide):
        raise InputError(
            "diffuse: such a wall needs the whole distribution as one unknown; take its moments "
            "with integral() under `define`, and leave out their own equations"
        )
    for q, _ in end.diffuse:
        flux, speed = joined(split.G[split.v.index(q)]), speed_of(split, q)
        if speed is ZERO or flux.names & {*split.system.names} != q.names or speed.uses(q.data):
            raise InputError(f"diffuse: the flux of {q.data} must be its velocity times {q.data}")
    if end.accommodation is not ONE and end.inflow:
        raise InputError("accommodation: it cannot be combined with `inflow` at the same end")
