"""Serve the compiled Newton method with the linear solvers that run in Python."""

from __future__ import annotations

from ctypes import CFUNCTYPE, c_void_p
from typing import Any

import numpy as np

from imexcore.data.grid import Grid
from imexcore.exceptions import InputError
from imexcore.solver.assembly.program import Program
from imexcore.solver.core import state as k
from imexcore.solver.core.memory import BEFORE, END_SLOTS
from imexcore.solver.parts.linear.form import Lattice
from imexcore.solver.parts.linear.updates import Updates
from imexcore.solver.runtime import factors

_FUNCTION = CFUNCTYPE(None, c_void_p, c_void_p)


class Bridge:
    def __init__(
        self, program: Program, rows: list[np.ndarray], record: Any, scalars: np.ndarray, grid: Grid
    ) -> None:
        """`rows` holds the operator's four sets of rows, on (unknown, y, x) or (unknown, x).

        Each axis begins with BEFORE cells ahead of the first node.
        """
        assert program.operator is not None
        self.form, self.record, self.scalars = program.operator, record, scalars
        nodes = []
        for n, ends in zip(rows[0].shape[:0:-1], self.form.open_ends, strict=False):
            left, right = ([BEFORE + END_SLOTS[side]] * (side in ends) for side in range(2))
            nodes.append([*left, *range(BEFORE, n), *right])
        inner = (
            np.ix_(*nodes[::-1]) if any(self.form.open_ends) else [slice(BEFORE, None)] * len(nodes)
        )
        places = (slice(None), *[slice(None)] * (len(nodes) == 1), *inner)
        iterate, self.mismatch, self.direction, changed = (
            q[:, None] if len(nodes) == 1 else q for q in rows
        )
        self.places, direction = places, self.direction
        arguments = int(record["table"]), int(record["scalars"])
        functions = {name: _FUNCTION(q) for name, q in program.library.addresses.items()}

        def product(function: str, vector: np.ndarray) -> np.ndarray:
            """Apply a compiled Jacobian. The result may be a view that the next call overwrites."""
            direction[places] = vector
            functions[function](*arguments)
            return np.asarray(changed[places])

        periodic = tuple(along.periodic for along in program.memory.system.axes)
        reach = None if program.method.is_spectral else program.method.reach
        lattice = Lattice(self.form, tuple(map(len, nodes)), periodic, reach)
        volumes = None
        if self.form.floating and not grid.is_plain:
            pads = [(int(0 in ends), int(1 in ends)) for ends in self.form.open_ends[::-1]]
            volumes = np.pad(grid.cell.reshape(grid.shape[::-1]), pads).reshape(lattice.shape[1:])
        self.updates = Updates(lattice, lambda: iterate[places], product, volumes)
        self.factors = None
        if factors.suits(lattice):
            tangent = program.library.addresses["tangent"]
            self.factors = factors.Factors(lattice, rows, nodes[0], tangent)
            record["direct"], record["factors"] = self.factors.addresses

    def __str__(self) -> str:
        return "compiled banded LU" if self.factors else str(self.updates)

    def forget(self) -> None:
        (self.factors or self.updates).forget()

    def solve(self, _: int) -> None:
        """Find the next update, or else judge the factors that the compiled solver has made."""
        try:
            if self.factors:
                self.factors.check(self.updates.tangent)
            else:
                self._update()
        except np.linalg.LinAlgError:
            if self.form.linear:
                raise InputError(
                    "the implicit equations have no single solution; an unknown without inertia "
                    "may lack a condition at an end, or have too many"
                ) from None

    def _update(self) -> None:
        """Put Newton's next update into the direction's rows. newton.py explains the scalars."""
        item, scalars = self.scalars.item, self.scalars
        key = item(k.DIAGONAL) + item(k.H) * item(k.GAMMA), *map(item, self.form.smooth)
        mismatch, tolerance = self.mismatch[self.places], self.record["newton_tolerance"]
        update = self.updates(mismatch, key, tolerance, item(k.CONTRACTION))
        self.direction[self.places], scalars[k.UNSOLVED], scalars[k.FINAL] = update
