"""The memory of the compiled linear solver in parts/linear/direct.py."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from imexcore.solver.core import state as k
from imexcore.solver.core.kernels import address, function, library
from imexcore.solver.parts.linear.form import Lattice, Product
from imexcore.solver.parts.linear.matrices import Shape, check_regular

_KERNELS = "imexcore.solver.parts.linear.direct"


def suits(lattice: Lattice) -> bool:
    """Whether to use the compiled banded solver, which serves one dimension only.

    It is not used where an FFT applies, or where an unknown is fixed only up to a constant.
    """
    return lattice.is_a_line and not (lattice.has_modes or lattice.form.floating)


@lru_cache(maxsize=8)
def _pattern(lattice: Lattice) -> tuple[Shape, np.ndarray, int, np.ndarray]:
    """Return the Jacobian's sparsity pattern as (shape, seen, width, signs).

    `seen[colour, node]` is the node of that colour which the node's equations read, or -1. `width`
    counts the diagonals to each side, and the random `signs` imitate round-off.
    """
    shape = Shape.of(lattice)
    rows, columns = (shape.position[nodes] for nodes in shape.pairs)
    seen = np.full((shape.colours.max() + 1, shape.nodes), -1, np.int64)
    seen[shape.colours[shape.pairs[1]], rows] = columns
    width = shape.unknowns * (int(np.abs(rows - columns).max()) + 1) - 1
    signs = np.random.default_rng(0).choice([-1.0, 1.0], 2 * shape.nodes * shape.unknowns)
    return shape, seen, width, signs


class Factors:
    def __init__(
        self, lattice: Lattice, rows: list[np.ndarray], cells: list[int], tangent: int
    ) -> None:
        """`rows` holds the operator's rows on (unknown, cell), and `cells` each node's cell."""
        form, (self.shape, self.seen, width, self.signs) = lattice.form, _pattern(lattice)
        size, stride = self.shape.nodes * form.unknowns, rows[0].strides[0] // 8
        self.lattice = lattice
        self.places = self.shape.ordered(np.add.outer(cells, stride * np.arange(form.unknowns)))
        self.storage, self.vectors = np.zeros(2 * size * (3 * width + 5)), np.zeros((2, size))
        self.records = np.zeros(1, k.FACTORS)
        self.record = self.records[0]
        arrays = "places", "seen", "signs", "storage", "vectors"
        settings = {name: address(getattr(self, name)) for name in arrays} | {
            "rows": [q.ctypes.data for q in rows],
            "tangent": tangent,
            "nodes": self.shape.nodes,
            "unknowns": form.unknowns,
            "size": size,
            "width": width,
            "colours": len(self.seen),
            "smooth": [*form.smooth, -1, -1][:2],
            "ends": -1,
            "unchecked": 0b1111 * bool(form.constraints),
            "linear": form.linear,
            "moving": form.moving,
        }
        for name, setting in settings.items():
            self.record[name] = setting
        #: The addresses of the kernel that finds an update, and of its record.
        self.addresses = library("update", _KERNELS).addresses["update"], address(self.records)

    def forget(self) -> None:
        """Discard factors that may be stale, so that a restart matches an uninterrupted run."""
        if self.lattice.form.moving:
            self.record["ends"] = -1

    def check(self, product: Product) -> None:
        """Raise LinAlgError if the newest factors are singular, or nearly so."""
        verdict, self.record["verdict"] = self.record["verdict"], k.SINGULAR
        if verdict == k.SINGULAR:
            raise np.linalg.LinAlgError
        check_regular(self._solve, product, self.lattice)
        self.record["verdict"] = 0

    def _solve(self, right: np.ndarray) -> np.ndarray:
        self.vectors[1] = self.shape.ordered(right[:, 0].T)
        function("solve_spare", _KERNELS, "p")(self.addresses[1])
        return self.shape.unordered(self.vectors[1])
