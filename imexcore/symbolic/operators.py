"""The operators over the velocities that a formula may call: scatter, maxwellian and boltzmann.

Each maps a whole distribution at a point to another. The compiled step never holds one. A stiff
source with one is solved in NumPy, by solver/runtime/collisions.py.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

from imexcore.exceptions import InputError
from imexcore.symbolic.evaluation import WEIGHT
from imexcore.symbolic.expr import OVER_VELOCITIES, ZERO, Expr, apply, symbol, walk

#: Its value has the methods `maxwellian` and `boltzmann`.
GAS = symbol("<gas>", wide=True)
#: Half the diagonal of the box of velocities.
REACH = symbol("<largest velocity>")
#: After the name of a velocity's component, it means that of the incoming particle in a kernel.
#: Its values lie along the second last axis, so a kernel comes out on (incoming, outgoing).
PRIME = "_prime"
_USAGE = {
    "scatter": ((2,), "scatter(kernel, f)"),
    "maxwellian": ((1,), "maxwellian(f)"),
    "boltzmann": ((1, 2, 3), "boltzmann(f), boltzmann(f, γ) or boltzmann(f, γ, directions)"),
}


def operator(name: str, arguments: list[Expr]) -> Expr:
    counts, usage = _USAGE[name]
    if len(arguments) not in counts:
        raise InputError(f"{name} is written {usage}")
    if name == "scatter":
        return apply(name, *arguments, WEIGHT)
    if name == "boltzmann":
        arguments = [*arguments, ZERO, ZERO][:3]
    return apply(name, *arguments, GAS)


def operators_in(formulas: Iterable[Expr], *names: str) -> list[Expr]:
    """Those with these names, or else all."""
    return [node for node in _operators(tuple(formulas)) if not names or node.op in names]


@lru_cache(maxsize=1024)
def _operators(formulas: tuple[Expr, ...]) -> tuple[Expr, ...]:
    """Every run of a kinetic problem asks several times, so the answer is kept."""
    return tuple(node for node in walk(formulas) if node.op in OVER_VELOCITIES)


def operand(node: Expr) -> Expr:
    """The distribution that an operator acts on."""
    return node.args[node.op == "scatter"]
