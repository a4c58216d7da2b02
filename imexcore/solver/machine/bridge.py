"""Lets the compiled time loop call Newton's method in Python, on the rows of an
implicit operator.
"""

from __future__ import annotations

from collections.abc import Callable
from ctypes import CFUNCTYPE, c_void_p, cast
from functools import partial
from typing import Any

import numpy as np

from imexcore.exceptions import InputError
from imexcore.solver.assembly.program import Program
from imexcore.solver.implicit.matrices import Shape
from imexcore.solver.implicit.outside import Outside
from imexcore.solver.machine import state as k
from imexcore.solver.machine.memory import END_SLOTS

_FUNCTION = CFUNCTYPE(None, c_void_p, c_void_p)


class Bridge:
    def __init__(
        self,
        program: Program,
        memory: np.ndarray,
        starts: list[int],
        record: Any,
        scalars: np.ndarray,
    ) -> None:
        form = program.operator
        assert form is not None
        self.form, self.record, self.scalars = form, record, scalars
        ends = [[END_SLOTS[side]] * (side in form.open_ends) for side in range(2)]
        nodes = np.array([*ends[0], *range(record["n"]), *ends[1]])
        reach = program.method.reach + bool(form.open_ends)
        shape = Shape(
            len(nodes),
            form.unknowns,
            reach,
            bool(record["periodic"]),
            form.floating,
            form.constraints,
        )
        places = nodes[:, None] + record["stride"] * np.arange(form.unknowns)

        def access(start: int) -> Callable[..., np.ndarray]:
            if form.open_ends:
                return _gathered(memory, start + places)
            rows = memory[start : start + form.unknowns * record["stride"]]
            return _viewed(rows.reshape(form.unknowns, -1)[:, : len(nodes)].T)

        arguments = int(record["table"]), int(record["scalars"])
        functions = {
            name: partial(_FUNCTION(address), *arguments)
            for name, address in program.library.addresses.items()
        }
        self.newton = Outside(form, shape, [access(start) for start in starts], functions)
        self.raised: BaseException | None = None
        self.callback = _FUNCTION(self._solve)
        record["outside"] = cast(self.callback, c_void_p).value

    def _solve(self, *_: object) -> None:
        """UNSOLVED stays infinite unless this succeeds."""
        key = tuple(map(self.scalars.item, (k.DIAGONAL, *self.form.smooth)))
        try:
            with np.errstate(all="ignore"):
                if not self.raised and self.newton.solve(key, self.record["newton_tolerance"]):
                    self.scalars[k.UNSOLVED] = 0
        except np.linalg.LinAlgError:
            if self.form.linear:
                self.raised = InputError(
                    "the implicit equations have no single solution; an unknown without inertia "
                    "may lack a condition at an end"
                )
        except BaseException as error:
            self.raised = error

    def check(self) -> None:
        if self.raised:
            raise self.raised


def _viewed(view: np.ndarray) -> Callable[..., np.ndarray]:
    def access(values: np.ndarray | None = None) -> np.ndarray:
        if values is not None:
            view[:] = values
        return view

    return access


def _gathered(memory: np.ndarray, places: np.ndarray) -> Callable[..., np.ndarray]:
    def access(values: np.ndarray | None = None) -> np.ndarray:
        if values is None:
            return memory.take(places)
        memory[places] = values
        return values

    return access
