"""Inverses of a Jacobian that is known by its products with vectors on (unknown, y, x).

FFTs serve lines too. The others are for a plane, and take the operator at second order.
"""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import splu

from imexcore.solver.parts.linear.form import Form, Lattice, Product
from imexcore.solver.parts.linear.matrices import FREE, Shape

_ALONG = (-1, -2)  # the array's axis of x, and that of y


class Fourier:
    """Inverts the operator with its mean coefficients, by FFTs or sine and cosine transforms."""

    def __init__(self, lattice: Lattice, product: Product) -> None:
        self.lattice, self.mirrors, self.threads = lattice, lattice.form.mirrors or ((), ()), 1
        self.periodic = [_ALONG[k] for k, wraps in enumerate(lattice.periodic) if wraps][::-1]
        self.walled = [k for k, wraps in enumerate(lattice.periodic) if not wraps]
        whole = lattice.is_a_line or lattice.reach is None
        symbols = self._of_responses(product) if whole else self._of_stencils(product)
        self.inverse = _inverted(symbols, lattice.form)

    def _of_responses(self, product: Product) -> np.ndarray:
        """Return the symbol, on (equation, unknown, y, x), from the mean response to impulses."""
        shape, count, found = self.lattice.shape, 5 if self.lattice.form.varying else 1, []
        for k in range(shape[0]):
            found.append(mean := np.zeros(shape))
            for m in range(count):
                impulse, j, i = (
                    np.zeros(shape),
                    2 * m % count * shape[1] // count,
                    m * shape[2] // count,
                )
                impulse[k, j, i] = 1 / count
                mean += np.roll(product(impulse), (-j, -i), (1, 2))
        return np.asarray(fft.rfftn(np.stack(found, axis=1), axes=self.periodic))

    def _of_stencils(self, product: Product) -> np.ndarray:
        lattice = self.lattice
        assert lattice.reach is not None
        offsets = np.arange(-lattice.reach, lattice.reach + 1)
        in_x, in_y = (np.exp(-1j * np.outer(offsets, self._wavenumbers(k))) for k in range(2))
        # A sine's amplitude is i times that of its wave, beside a cosine's.
        phases = np.ones(lattice.form.unknowns, complex)
        for own in filter(None, self.mirrors):
            phases *= [1 if left > 0 else 1j for left, _ in own]
        symbols = in_y.T @ _mean_stencils(lattice, product) @ in_x
        symbols *= np.outer(phases, phases.conj())[..., None, None]
        if not self.periodic or np.abs(symbols.imag).max() < 1e-14 * np.abs(symbols.real).max():
            symbols = symbols.real
        return np.asarray(symbols)

    def _wavenumbers(self, axis: int) -> np.ndarray:
        n, own = self.lattice.nodes[axis], self.mirrors[axis]
        if not own:
            return (
                2 * np.pi * (fft.rfftfreq if _ALONG[axis] == self.periodic[-1] else fft.fftfreq)(n)
            )
        return np.pi / n * (np.arange(n + 1) if own[0][0] == own[0][1] else np.arange(n) + 0.5)

    def _mirrored(self, vector: np.ndarray, axis: int, back: bool) -> np.ndarray:
        """Apply the sine or cosine transform along an axis with walls, or its inverse if `back`.

        Between walls of equal parity, the cosines lack the shortest wave and the sines the longest,
        so both are padded to the same wavenumbers.
        """
        found = []
        for q, (left, right) in zip(vector, self.mirrors[axis], strict=True):
            transform = ((fft.dst, fft.idst), (fft.dct, fft.idct))[left > 0][back]
            q, widths = np.moveaxis(q, _ALONG[axis], 0), ((int(left < 0), int(left > 0)), (0, 0))
            if back and left == right:
                q = q[:-1] if left > 0 else q[1:]
            q = transform(q, 2 if left == right else 4, axis=0, workers=self.threads)
            found.append(
                np.moveaxis(q if back or left != right else np.pad(q, widths), 0, _ALONG[axis])
            )
        return np.array(found)

    def __call__(self, right: np.ndarray) -> np.ndarray:
        if self.lattice.is_a_line:  # for which NumPy's calls cost less
            modes = (self.inverse * np.fft.rfft(right)).sum(axis=1)
            return np.asarray(np.fft.irfft(modes, right.shape[-1]))
        for axis in self.walled:
            right = self._mirrored(right, axis, back=False)
        sizes = [right.shape[axis] for axis in self.periodic]
        modes = fft.rfftn(right, axes=self.periodic, workers=self.threads) if sizes else right
        if len(modes) == 1:
            modes *= self.inverse[0]
        else:
            modes = np.einsum("abyx,byx->ayx", self.inverse, modes)
        if sizes:
            modes = fft.irfftn(modes, sizes, self.periodic, overwrite_x=True, workers=self.threads)
        for axis in self.walled:
            modes = self._mirrored(modes, axis, back=True)
        return np.asarray(modes)


def _mean_stencils(lattice: Lattice, product: Product) -> np.ndarray:
    """Return the mean stencil, on (equation, unknown, y, x), from impulses away from the ends."""
    r, found = lattice.reach or 0, []
    step = max(2 * r + 1, min(lattice.nodes) // 32)
    x, y = (np.arange(r, n - r, step) for n in lattice.nodes)
    rows, columns = (own[:, None] + np.arange(-r, r + 1) for own in (y, x))
    for k in range(lattice.form.unknowns):
        impulses = np.zeros(lattice.shape)
        impulses[k, y[:, None], x] = 1
        responses = product(impulses)[:, rows[:, None, :, None], columns[:, None]]
        found.append(responses.mean(axis=(1, 2)) if lattice.form.varying else responses[:, 0, 0])
    return np.stack(found, axis=1)


def _inverted(symbols: np.ndarray, form: Form) -> np.ndarray:
    """Invert the symbol at each wavenumber. A mode that the equations leave free maps to zero."""
    scales = 1 / np.abs(symbols).max(axis=(1, 2, 3))
    symbols = symbols * scales[:, None, None, None]
    kept = np.ones(symbols.shape[1:]) * scales[:, None, None]
    for unknown, equation in form.floating:
        free = np.abs(symbols[equation]).max(axis=0) < FREE
        symbols[equation, unknown][free], kept[equation][free] = 1, 0
    if len(symbols) == 1:
        return np.asarray(kept / symbols)
    inverse = np.linalg.inv(symbols.transpose(2, 3, 0, 1))
    return np.ascontiguousarray(inverse.transpose(2, 3, 0, 1) * kept)


def matrix_of(lattice: Lattice, product: Product) -> Any:
    """Return the sparse matrix of an operator with a five-point stencil."""
    lines = [
        Shape(n, 1, 1, wraps) for n, wraps in zip(lattice.nodes, lattice.periodic, strict=True)
    ]
    (in_x, in_y), places = (line.colours for line in lines), np.arange(math.prod(lattice.shape))
    places, rows, columns, entries = places.reshape(lattice.shape), [], [], []
    pairs = [_neighbours(line) for line in lines]
    for k, a, b in itertools.product(range(len(places)), np.unique(in_x), np.unique(in_y)):
        unit, x, y = np.zeros(lattice.shape), np.flatnonzero(in_x == a), np.flatnonzero(in_y == b)
        unit[k, y[:, None], x] = 1
        found = product(unit)
        i, m = pairs[0][:, in_x[pairs[0][1]] == a]
        j, n = pairs[1][:, (in_y[pairs[1][1]] == b) & (pairs[1][0] != pairs[1][1])]
        for at, read in (((y[:, None], i), (y[:, None], m)), ((j[:, None], x), (n[:, None], x))):
            own = found[:, *at]
            entries.append(own[own != 0])
            rows.append(places[:, *at][own != 0])
            columns.append(np.broadcast_to(places[k][read], own.shape)[own != 0])
    indices = (np.concatenate(own).astype(np.int32) for own in (rows, columns))
    matrix = sparse.csr_matrix((np.concatenate(entries), tuple(indices)), (places.size,) * 2)
    return matrix + sparse.diags(1.0 * (np.diff(matrix.indptr) == 0))  # for the corners of two ends


def _neighbours(line: Shape) -> np.ndarray:
    """Return the index pairs (node, node that it reads) of a three-point stencil."""
    nodes = np.arange(line.nodes)
    middle = nodes if line.periodic else np.clip(nodes, 1, line.nodes - 2)
    return np.array([np.repeat(nodes, 3), (middle[:, None] + [-1, 0, 1]).ravel() % line.nodes])


class Multigrid:
    """One cycle of Ruge and Stüben's algebraic multigrid for each unknown, from PyAMG."""

    def __init__(self, lattice: Lattice, product: Product) -> None:
        import pyamg  # slow to import

        matrix, size = matrix_of(lattice, product), math.prod(lattice.nodes)
        blocks = (matrix[k : k + size, k : k + size] for k in range(0, matrix.shape[0], size))
        self.cycles = [
            pyamg.ruge_stuben_solver(block, coarse_solver="splu", max_coarse=200).aspreconditioner()
            for block in blocks
        ]

    def __call__(self, right: np.ndarray) -> np.ndarray:
        found = [cycle @ q.ravel() for cycle, q in zip(self.cycles, right, strict=True)]
        return np.reshape(found, right.shape)


class Factors:
    """SuperLU's factors. An unknown that is fixed only up to a constant gets the mean 0."""

    def __init__(self, lattice: Lattice, product: Product) -> None:
        matrix, form = matrix_of(lattice, product), lattice.form
        self.scales = 1 / abs(matrix).max(axis=1).toarray().ravel()
        matrix, borders = sparse.diags(self.scales) @ matrix, []
        inner = [
            slice(int(0 in ends), n - (1 in ends))
            for n, ends in zip(lattice.nodes, form.open_ends, strict=True)
        ]
        for unknown, equation in form.floating:
            level, mean, source = np.zeros((3, *lattice.shape))
            level[unknown] = mean[unknown, *inner[::-1]] = source[equation, *inner[::-1]] = 1
            left = (product(level).ravel() * self.scales).reshape(lattice.shape)
            if np.abs(left[list(form.constraints)]).max() < FREE:
                borders.append(
                    (
                        mean.ravel(),
                        source.ravel() * self.scales / self.scales[source.ravel() > 0].max(),
                    )
                )
        if borders:
            below, beside = (sparse.csr_matrix(np.array(own)) for own in zip(*borders, strict=True))
            matrix = sparse.bmat([[matrix, beside.T], [below, None]])
        try:
            self.lu = splu(matrix.tocsc(), diag_pivot_thresh=0.01)
        except RuntimeError:
            raise np.linalg.LinAlgError from None

    def __call__(self, right: np.ndarray) -> np.ndarray:
        padded = np.zeros(self.lu.shape[0])
        padded[: right.size] = right.ravel() * self.scales
        return np.asarray(self.lu.solve(padded)[: right.size].reshape(right.shape))
