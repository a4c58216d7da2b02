"""What must keep its sign, for a system's formulas to stay finite and its wave speeds real."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from imexcore.equations import speeds
from imexcore.equations.characteristics import Waves, block, groups
from imexcore.equations.partition import Partition
from imexcore.equations.split import Split
from imexcore.equations.system import System
from imexcore.symbolic.evaluation import D_DX, FUNCTION
from imexcore.symbolic.expr import ONE, ZERO, Expr, symbol, unmarked, walk

DRY = 1e-60  # what stands for zero in an unknown that a formula divides by


@dataclass(frozen=True)
class Constraint:
    """A formula of the conserved unknowns.

    A `strict` one must not even come close to zero. One that is not `required` binds only while it
    has one sign everywhere, since a formula such as sin(u)/u is finite across its zero.
    """

    formula: Expr
    strict: bool
    required: bool


def root_bases(formulas: Sequence[Expr]) -> dict[Expr, Expr]:
    """What these take a root or a fractional power of, each with such a power."""
    return {
        node.args[0]: node for node in walk(formulas) if is_root(node) and node.args[0].op != "abs"
    }


def is_root(node: Expr) -> bool:
    exponent = node.args[-1] if node.op == "pow" else None
    whole = exponent is not None and exponent.op == "constant" and exponent.data.is_integer()
    return node.op == "sqrt" or (exponent is not None and not whole)


def divisors(formulas: Sequence[Expr]) -> list[Expr]:
    """The factors of what these divide by, or take the logarithm of."""
    pending, found = [], []
    for node in walk(formulas):
        negative = node.op == "pow" and node.args[1].op == "constant" and node.args[1].data < 0
        if negative or node.op in ("div", "log"):
            pending.append(node.args[0 if negative else -1])
    while pending:
        node = pending.pop()
        if node.op in ("mul", "div"):
            pending += node.args
        elif node.op in ("pow", "sqrt", "neg", "abs", "typed"):
            pending.append(node.args[0])
        elif node.op not in ("exp", "cosh"):
            found.append(node)
    return found


@lru_cache(maxsize=256)
def denominators(system: System, partition: Partition | None) -> dict[Expr, list[Expr]]:
    """Return each divisor that depends on the unknowns at one point, and the formulas that have it.

    With a `partition`, the system is its explicit part.
    """
    implicit = (q for e in (partition.implicit if partition else ()) for q in (*e.fluxes, e.source))
    wide = [e.name for e in system.equations if e.unknown.wide]
    found: dict[Expr, list[Expr]] = {}
    for formula in dict.fromkeys(map(unmarked, (*system.formulas, *implicit))):
        for q in dict.fromkeys(divisors([formula])):
            if q.uses(*system.names) and not (q.wide or q.uses(*wide, D_DX.data, FUNCTION)):
                found.setdefault(q, []).append(formula)
    return found


def constraints(
    split: Split, positive: Sequence[Expr], more: Sequence[Expr] = (), moved: Sequence[str] = ()
) -> list[Constraint]:
    """Those that the user has asked for, and those that the system and `more` formulas imply.

    None is on the unknowns that are `moved` by an implicit flux, which no limiter could undo.
    """
    conserved, relaxing = ([q.data for q in own] for own in (split.u, split.v))
    formulas = [*split.system.formulas, *more]
    strict, weak = divisors(formulas), list(root_bases(formulas))
    spreads = [] if moved else [q for along in split.axes for q in _spreads(along)]
    return [
        Constraint(q, q in strict or q in spreads, q in positive or q in spreads)
        for q in dict.fromkeys([*positive, *strict, *weak, *spreads])
        if q.uses(*conserved) and not (q.uses(*relaxing, *moved, D_DX.data) or q.wide)
    ]


def _spreads(split: Split) -> list[Expr]:
    """The variance of the equilibrium's speeds, for each group of unknowns that could lose it.

    For a gas it is proportional to the square of the speed of sound.
    """
    if split.system.velocity is not None:
        return []
    d = speeds.relaxation([e / symbol("<duration>") for e in split.e], split.sigma, ONE)
    matrix, found = speeds.drift_matrix(split, split.A, d, ONE), []
    for group in groups(matrix):
        own = block(matrix, group)
        if any(
            own[i][j] is not ZERO and own[j][i] is not ZERO
            for i in range(len(own))
            for j in range(i)
        ):
            waves = Waves(own)
            rounding = 1e-12 * waves.mean**2  # for speeds that coincide, as without a pressure
            found.append(waves.spread_squared + rounding)
    return found
