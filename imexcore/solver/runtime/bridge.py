"""Lets the compiled time loop call Newton's method in Python, on an implicit operator's rows."""

from __future__ import annotations

from collections.abc import Callable
from ctypes import CFUNCTYPE, c_void_p, cast
from functools import partial
from typing import Any

import numpy as np

from imexcore.exceptions import InputError
from imexcore.solver.assembly.program import Program
from imexcore.solver.core import state as k
from imexcore.solver.core.memory import BEFORE, END_SLOTS
from imexcore.solver.parts.linear.krylov import Krylov
from imexcore.solver.parts.linear.matrices import Shape
from imexcore.solver.parts.linear.outside import Outside
from imexcore.solver.parts.linear.preconditioners import Plane

_FUNCTION = CFUNCTYPE(None, c_void_p, c_void_p)


class Bridge:
    def __init__(
        self, program: Program, rows: list[np.ndarray], record: Any, scalars: np.ndarray
    ) -> None:
        """Each of the operator's sets of `rows` is on (unknown, y, x), or on (unknown, x).

        They begin with the cells BEFORE the first node.
        """
        form = program.operator
        assert form is not None
        self.form, self.record, self.scalars = form, record, scalars
        nodes = []
        for n, ends in zip(rows[0].shape[:0:-1], form.open_ends, strict=True):
            left, right = ([BEFORE + END_SLOTS[side]] * (side in ends) for side in range(2))
            nodes.append([*left, *range(BEFORE, n), *right])
        periodic = tuple(along.periodic for along in program.memory.system.axes)
        arguments = int(record["table"]), int(record["scalars"])
        functions = {
            name: partial(_FUNCTION(address), *arguments)
            for name, address in program.library.addresses.items()
        }
        self.newton: Outside | Krylov
        if len(nodes) == 1:
            reach = program.method.reach + bool(form.open_ends[0])
            shape = Shape(
                len(nodes[0]), form.unknowns, reach, periodic[0], form.floating, form.constraints
            )
            places = (nodes[0] if form.open_ends[0] else slice(BEFORE, None), slice(None))
            self.newton = Outside(form, shape, [_access(q.T, places) for q in rows], functions)
        else:
            plane = Plane(form, tuple(map(len, nodes)), periodic, program.method.reach)
            inner = np.ix_(*nodes[::-1]) if any(form.open_ends) else [slice(BEFORE, None)] * 2
            vectors = [_access(q, (slice(None), *inner)) for q in rows]
            self.newton = Krylov(plane, vectors, functions)
        self.raised: BaseException | None = None
        self.callback = _FUNCTION(self._solve)
        record["outside"] = cast(self.callback, c_void_p).value

    def _solve(self, *_: object) -> None:
        """UNSOLVED stays infinite unless this succeeds."""
        item = self.scalars.item
        key = item(k.DIAGONAL) + item(k.H) * item(k.GAMMA), *map(item, self.form.smooth)
        try:
            with np.errstate(all="ignore"):
                if not self.raised and self.newton.solve(key, self.record["newton_tolerance"]):
                    self.scalars[k.UNSOLVED] = 0
        except np.linalg.LinAlgError:
            if self.form.linear:
                self.raised = InputError(
                    "the implicit equations have no single solution; an unknown without inertia "
                    "may lack a condition at an end, or have too many"
                )
        except BaseException as error:
            self.raised = error

    def check(self) -> None:
        if self.raised:
            raise self.raised


def _access(rows: np.ndarray, places: Any) -> Callable[..., np.ndarray]:
    def access(values: np.ndarray | None = None) -> np.ndarray:
        if values is None:
            return np.asarray(rows[places])
        rows[places] = values
        return values

    return access
