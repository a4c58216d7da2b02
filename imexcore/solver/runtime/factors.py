"""The memory of the compiled linear solver in parts/linear/direct.py."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from imexcore.solver.core import state as k
from imexcore.solver.core.kernels import address, function, library
from imexcore.solver.parts.linear.form import Lattice, Product
from imexcore.solver.parts.linear.matrices import Shape, check_regular

_KERNELS = "imexcore.solver.parts.linear.direct"
LARGEST_FULL = 96  # the most rows of a full matrix


def suits(lattice: Lattice) -> bool:
    """Whether to use the compiled banded solver, which serves one dimension only.

    It is not used where an unknown is fixed only up to a constant. Nor is it used where an FFT
    applies, except on a few points with Fourier's derivatives, whose matrix is then taken whole.
    """
    small = lattice.reach is None and lattice.nodes[0] * lattice.form.unknowns <= LARGEST_FULL
    return lattice.is_a_line and not lattice.form.floating and (small or not lattice.has_modes)


class _Pattern(NamedTuple):
    """Where the Jacobian may be nonzero. Nodes of one colour share no equation."""

    shape: Shape
    width: int  # the diagonals to each side
    colours: int
    #: The nodes in the order of their colours, and then where each colour begins among them.
    members: np.ndarray
    #: On (row, colour, unknown), the column that the row reads, or else one that stays zero.
    columns: np.ndarray
    signs: np.ndarray  # random ones, which imitate round-off


@lru_cache(maxsize=4)
def _pattern(lattice: Lattice) -> _Pattern:
    shape = Shape.of(replace(lattice, reach=lattice.reach or lattice.nodes[0]))
    m, (rows, columns) = shape.unknowns, (shape.position[nodes] for nodes in shape.pairs)
    seen = np.full((shape.nodes, shape.colours.max() + 1), -1, np.int64)
    seen[rows, shape.colours[shape.pairs[1]]] = columns
    width = m * (int(np.abs(rows - columns).max()) + 1) - 1
    own = [np.flatnonzero(nodes == np.arange(shape.nodes)) for nodes in seen.T]
    members = np.concatenate([*own, np.cumsum([0, *map(len, own)])])
    read, spare = np.repeat(seen, m, axis=0)[..., None], np.arange(m * shape.nodes) + 2 * width
    read = np.where(read < 0, spare[:, None, None], m * read + np.arange(m))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], 2 * shape.nodes * m)
    return _Pattern(shape, width, len(own), members, read, signs)


class Factors:
    def __init__(
        self, lattice: Lattice, rows: list[np.ndarray], cells: list[int], tangent: int
    ) -> None:
        """`rows` holds the operator's rows on (unknown, cell), and `cells` each node's cell."""
        form, pattern = lattice.form, _pattern(lattice)
        self.shape, width, colours, self.members, self.columns, self.signs = pattern
        size, stride = self.shape.nodes * form.unknowns, rows[0].strides[0] // 8
        self.lattice = lattice
        self.places = self.shape.ordered(np.add.outer(cells, stride * np.arange(form.unknowns)))
        self.storage, self.vectors = np.zeros(2 * size * (3 * width + 5)), np.zeros((2, size))
        self.probes = np.zeros(self.columns.size)
        self.records = np.zeros(1, k.FACTORS)
        self.record = self.records[0]
        arrays = "places", "columns", "members", "signs", "storage", "probes", "vectors"
        settings = {name: address(getattr(self, name)) for name in arrays} | {
            "rows": [q.ctypes.data for q in rows],
            "tangent": tangent,
            "nodes": self.shape.nodes,
            "unknowns": form.unknowns,
            "size": size,
            "width": width,
            "colours": colours,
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
