"""Factors of a Jacobian on a line, which is known by its products with vectors.

Making them raises LinAlgError if the matrix is singular. Within this file, a vector lies on
(node, unknown).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from imexcore.memo import cached_property
from imexcore.solver.parts.linear.form import Lattice, Product

FREE = 1e-12  # a mode whose scaled residual is below this counts as a null vector
REGULAR = 1e-4  # the largest relative error allowed in solving for a known solution


def check_regular(factors: Product, product: Product, lattice: Lattice) -> None:
    """Raise LinAlgError if rounding decides the solution, though no pivot was exactly zero.

    Each trial holds one unknown without inertia and no other, so that units do not matter.
    """
    units = np.eye(lattice.form.unknowns)[list(lattice.form.constraints), :, None, None]
    for own in units * np.ones(lattice.shape):
        first = own * factors(product(own * np.random.default_rng(0).normal(size=own.shape)))
        missed = own * factors(product(first)) - first
        if not np.abs(missed).max() <= REGULAR * min(np.abs(first).max(), 1):
            raise np.linalg.LinAlgError


@dataclass(frozen=True)
class Shape:
    nodes: int
    unknowns: int
    reach: int  # the nodes that an equation reads to each side
    periodic: bool

    @staticmethod
    @lru_cache(maxsize=8)
    def of(lattice: Lattice) -> Shape:
        assert lattice.reach is not None
        return Shape(lattice.nodes[0], lattice.form.unknowns, lattice.reach, lattice.periodic[0])

    @cached_property
    def colours(self) -> np.ndarray:
        """A colour for each node, such that nodes of one colour share no equation."""
        width, nodes = min(2 * self.reach + 1, self.nodes), np.arange(self.nodes)
        whole = self.nodes // width * width if self.periodic else self.nodes
        return np.where(nodes < whole, nodes % width, width + nodes - whole)

    @cached_property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The nodes of the row and of the column, for each block that may be nonzero.

        Near an end, a stencil moves inwards and keeps its width.
        """
        nodes, width = np.arange(self.nodes), min(2 * self.reach + 1, self.nodes)
        first = nodes - self.reach
        first = first if self.periodic else np.clip(first, 0, self.nodes - width)
        return np.repeat(nodes, width), np.add.outer(first, np.arange(width)).ravel() % self.nodes

    @cached_property
    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column of each entry, on (block, equation, unknown).

        Periodic nodes are taken from both ends in turn, which keeps the matrix banded.
        """
        own = np.arange(self.unknowns)
        rows, columns = (
            self.unknowns * self.position[nodes][:, None, None] for nodes in self.pairs
        )
        return tuple(np.broadcast_arrays(rows + own[:, None], columns + own))  # type: ignore[return-value]

    @cached_property
    def position(self) -> np.ndarray:
        nodes = np.arange(self.nodes)
        return np.minimum(2 * nodes, 2 * (self.nodes - nodes) - 1) if self.periodic else nodes

    def entries(self, product: Product) -> tuple[np.ndarray, np.ndarray]:
        """Return the entries in the order of `places`, with rows equilibrated, and the scales."""
        probes = np.empty((self.colours.max() + 1, self.nodes, self.unknowns, self.unknowns))
        for colour, found in enumerate(probes):
            for k in range(self.unknowns):
                unit = np.zeros((self.nodes, self.unknowns))
                unit[self.colours == colour, k] = 1
                found[..., k] = product(unit.T[:, None])[:, 0].T
        rows, columns = self.pairs
        scales = 1 / np.maximum(np.abs(probes).max(axis=0) @ np.ones(self.unknowns), 1e-300)
        return probes[self.colours[columns], rows] * scales[rows, :, None], scales

    def ordered(self, vector: np.ndarray) -> np.ndarray:
        found = np.empty_like(vector)
        found[self.position] = vector
        return found.ravel()

    def unordered(self, solution: np.ndarray) -> np.ndarray:
        """Undo `ordered`, and return the vector with the axes (unknown, y, x)."""
        return np.asarray(solution.reshape(self.nodes, -1)[self.position].T[:, None])


class Bordered:
    """SuperLU's factors of a matrix that may be singular in a constant or sawtooth mode.

    The matrix is bordered, so that the solution contains no such mode, and the right side's
    component in it is ignored.
    """

    def __init__(self, lattice: Lattice, product: Product) -> None:
        shape = Shape.of(lattice)
        (rows, columns), (entries, self.scales) = shape.places, shape.entries(product)
        matrix = sparse.coo_array((entries.ravel(), (rows.ravel(), columns.ravel()))).tocsc()
        self.shape, borders = shape, []
        for (unknown, equation), sign in (
            (pair, sign) for pair in lattice.form.floating for sign in (1, -1)
        ):
            modes = np.zeros((2, *self.scales.shape))
            modes[0, :, unknown] = modes[1, :, equation] = float(sign) ** np.arange(shape.nodes)
            constraints = np.abs(product(modes[0].T[:, None])[:, 0].T * self.scales)[
                :, list(lattice.form.constraints)
            ]
            if constraints.max() < FREE:
                borders.append(
                    [
                        shape.ordered(modes[0]),
                        shape.ordered(modes[1] * self.scales / self.scales[:, equation].max()),
                    ]
                )
        if borders:
            below, beside = (sparse.csc_array(np.array(own)) for own in zip(*borders, strict=True))
            matrix = sparse.block_array([[matrix, beside.T], [below, None]], format="csc")
        try:
            self.lu = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.01)
        except RuntimeError:
            raise np.linalg.LinAlgError from None

    def __call__(self, right: np.ndarray) -> np.ndarray:
        ordered = np.zeros(self.lu.shape[0])
        ordered[: right.size] = self.shape.ordered(right[:, 0].T * self.scales)
        return self.shape.unordered(self.lu.solve(ordered)[: right.size])
