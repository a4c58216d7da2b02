"""The calls of a user's functions. Each is made once for a level, between two compiled loops."""

from __future__ import annotations

from typing import Any, NamedTuple

from imexcore.codegen.loops import Call, Loop
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.assembly.gradients import with_ghosts
from imexcore.symbolic.evaluation import FUNCTION
from imexcore.symbolic.expr import Expr


class FunctionCall(NamedTuple):
    function: str  # the name of its symbol
    #: The row of each argument, or its formula if it is one number.
    arguments: list[Expr]
    result: Expr


class Supply(NamedTuple):
    """A request for the fields that change in time, at the newest level."""

    rows: dict[Expr, Expr]


def call_loops(parts: Discretization, node: Expr, calls: list[Any]) -> list[Loop | Call]:
    """Return the loops that fill a user function's row and ghosts. Its call is added to `calls`."""
    memory, stores, arguments = parts.memory, {}, []
    for q in node.args[1:-1]:
        if q in memory.unknowns or not (q.uses("x", FUNCTION, *memory.system.names) or q.wide):
            arguments.append(memory.unknowns.get(q, q))
        else:
            arguments.append(memory.spare(f"argument {len(arguments)}", q.wide))
            stores[arguments[-1]] = memory.lower(q)
    calls.append(FunctionCall(node.args[-1].data, arguments, row := memory.calls[node]))
    ghosts = (loop for own in parts.axes for loop in with_ghosts(own, node, row))
    return [*parts.placed([Loop(stores)]), Call(len(calls) - 1), *ghosts]
