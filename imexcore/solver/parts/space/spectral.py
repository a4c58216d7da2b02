"""Fourier's derivatives on a periodic grid, in the form of values and slopes at the faces.

The value at a face is the one whose difference across a cell is the exact derivative of the
trigonometric interpolant. So the rest of the step is that of any other reconstruction. A transform
reads a whole line, so `hoisted` takes each out of its loop, for runtime/transforms.py to serve.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from imexcore.codegen.loops import CELL, Call, Loop, Place, Span, cell, shift
from imexcore.solver.core.memory import DX, Memory
from imexcore.solver.parts.space.stencils import Central, across
from imexcore.symbolic.expr import ZERO, Expr, apply, rewrite, walk

_VALUE, _SLOPE = range(2)
#: A dummy cell in each transform, whose offset records how far the transform has been shifted.
_MARKER = cell(Place(-1, None), False)


def _transform(q: Expr, kind: int) -> Expr:
    """Return the expression for q's Fourier value or slope at a face. Its DX marks the axis."""
    if CELL not in q.names:
        return q if kind == _VALUE else ZERO
    return apply("fourier", q, _MARKER, DX, kind)


@dataclass(frozen=True)
class Spectral(Central):
    reach: int = 1

    def value(self, q: Expr) -> Expr:
        return _transform(q, _VALUE)

    def diffusion_weights(self, D: Expr) -> list[Expr]:
        return [D]

    def gradient(self, weights: Sequence[Expr], p: Expr) -> Expr:
        (D,) = weights
        if CELL not in D.names:
            return D * _transform(p, _SLOPE)
        return self.value(D * across(self.value(p)))


class Transform(NamedTuple):
    row: Expr  # which it changes in place
    axis: int
    kind: int


def factors_of(kind: int, points: int) -> np.ndarray:
    """Return a transform's multiplier for each real FFT mode.

    The Nyquist mode has zero first derivative.
    """
    xi = 2 * np.pi * np.fft.rfftfreq(points)
    value = np.exp(-0.5j * xi) / np.sinc(xi / (2 * np.pi))
    return np.asarray(value * 1j * xi if kind == _SLOPE else value * (xi < np.pi))


def hoisted(loop: Loop | Call, memory: Memory, calls: list[Any]) -> list[Loop | Call]:
    """Return loops and calls that compute a loop's transforms, followed by the loop itself.

    The transforms are added to `calls`.
    """
    found: list[Loop | Call] = []
    rows: dict[tuple[Expr, Expr, Expr], Expr] = {}
    while isinstance(loop, Loop) and (
        nodes := [q for q in walk(loop.statements.values()) if q.op == "fourier"]
    ):
        stores, transforms, read = {}, [], {}
        for node in (q for q in nodes if not any(p.op == "fourier" for p in walk(q.args))):
            q, marker, spacing, kind = node.args
            i, j = marker.data.offset
            q = shift(shift(q, -i), -j, 1)
            if (q, spacing, kind) not in rows:
                row = rows[q, spacing, kind] = memory.spare(f"transform {len(rows)}", q.wide)
                stores[row] = q
                transforms.append(Transform(row, int(spacing is not DX), int(kind.data)))
            read[node] = shift(shift(rows[q, spacing, kind], i), j, 1)
        calls.append(transforms)
        over = (Span(),) * len(memory.system.axes)
        found += [Loop(stores, over, when=loop.when), Call(len(calls) - 1, loop.when)]
        loop = loop.changed(lambda _, q, read=read: rewrite(q, read.get))  # type: ignore[misc]
    return [*found, loop]
