"""Newton's updates for an implicit operator on a line, within the compiled time loop.

The Jacobian is banded. Its entries come from the compiled derivative of the formulas, which is
applied once for each unknown and each colour of node. It is factored with partial pivoting.

A vector has the unknowns of one node together. Entry (i, j) of a matrix with w diagonals to each
side is stored at i·(3w + 1) + j - i + w, which leaves room for what pivoting fills in.
"""

from __future__ import annotations

import math
from typing import Any

from numba import carray

from imexcore.solver.core.jit import Pointer, call, integers, kernel, pointer
from imexcore.solver.core.state import (
    CONTRACTION,
    DIAGONAL,
    FACTORS,
    FINAL,
    GAMMA,
    SINGULAR,
    STATE,
    UNSOLVED,
    H,
    State,
)

NEGLIGIBLE = 1e-200  # smaller values are set to zero, since denormal numbers are slow
ITERATE, MISMATCH, DIRECTION, PRODUCT = range(4)  # the operator's sets of rows


@kernel
def copy(f: Any, rows: int, vector: Pointer, into_rows: bool) -> None:
    cells, places = pointer(f.rows[rows]), integers(f.places)
    for i in range(f.size):
        if into_rows:
            cells[places[i]] = vector[i]
        else:
            vector[i] = cells[places[i]]


@kernel
def probe(s: State, f: Any, probes: Pointer) -> None:
    """Apply the Jacobian once for each colour and unknown, and keep the products in `probes`.

    Nodes of one colour share no equation, so one product gives all their columns.
    """
    m, size, nodes = f.unknowns, f.size, f.nodes
    direction, product = pointer(f.rows[DIRECTION]), pointer(f.rows[PRODUCT])
    places, members = integers(f.places), integers(f.members)
    for i in range(size):
        direction[places[i]] = 0.0
    for colour in range(f.colours):
        first, last = members[nodes + colour], members[nodes + colour + 1]
        for k in range(m):
            for j in range(first, last):
                direction[places[members[j] * m + k]] = 1.0
            call(f.tangent, s.table, s.scalars)
            for j in range(first, last):
                direction[places[members[j] * m + k]] = 0.0
            for i in range(size):
                probes[(colour * m + k) * size + i] = product[places[i]]


@kernel
def assemble(f: Any, probes: Pointer, a: Pointer, scales: Pointer, last: Any) -> None:
    """Put the products into `a`, with each row scaled to unit 1-norm.

    `last` gets the column of each row's last nonzero entry.
    """
    w, size, count, columns = f.width, f.size, f.colours * f.unknowns, integers(f.columns)
    for i in range(size):
        scales[i] = 1e-300
    for own in range(count):
        for i in range(size):
            scales[i] += abs(probes[own * size + i])
    for i in range(size):
        scales[i] = 1 / scales[i]
    for i in range(size * (3 * w + 1)):
        a[i] = 0.0
    for i in range(size):
        origin, scale, farthest = i * 3 * w + w, scales[i], i + w
        for own in range(count):
            a[origin + columns[i * count + own]] = scale * probes[own * size + i]
        while farthest > i and not a[origin + farthest]:
            farthest -= 1
        last[i] = farthest


@kernel
def factor(f: Any, a: Pointer, pivots: Any, last: Any, lowest: Any) -> bool:
    """Factor `a` in place with partial pivoting, and return False if it is singular."""
    w, step, n = f.width, 3 * f.width, f.size  # a step leads to the entry below
    for k in range(n):
        here, best, pivot, low = k * (step + 1) + w, 0.0, 0, 0
        for r in range(min(w + 1, n - k)):
            size = abs(a[here + r * step])
            if size:
                low = r
                if size > 2 * best:  # a row that is nearly as good fills in less
                    best, pivot = size, r
        if not best > 0:
            return False
        pivots[k], lowest[k] = pivot, low
        if pivot:
            other = here + pivot * step
            for c in range(max(last[k], last[k + pivot]) - k + 1):
                a[here + c], a[other + c] = a[other + c], a[here + c]
            last[k], last[k + pivot] = last[k + pivot], last[k]
        a[here] = inverse = 1 / a[here]
        reach = last[k]
        for r in range(1, low + 1):
            below = here + r * step
            a[below] = share = a[below] * inverse if abs(a[below]) > NEGLIGIBLE else 0.0
            if share:
                for c in range(1, reach - k + 1):
                    a[below + c] -= share * a[here + c]
                last[k + r] = max(last[k + r], reach)
    return True


@kernel
def parts(f: Any, slot: int) -> tuple[Pointer, Pointer, Any, Any, Any]:
    """A slot's matrix, the scales of its rows, its pivots, and how far U and L reach."""
    n = 8 * f.size
    first = f.storage + slot * n * (3 * f.width + 5)
    numbers = integers(first + n), integers(first + 2 * n), integers(first + 3 * n)
    return pointer(first + 4 * n), pointer(first), numbers[0], numbers[1], numbers[2]


@kernel
def solve(f: Any, slot: int, x: Pointer) -> None:
    a, scales, pivots, last, lowest = parts(f, slot)
    w, step = f.width, 3 * f.width
    for k in range(f.size):
        x[k] *= scales[k]
    for k in range(f.size):
        value = x[k + pivots[k]]
        x[k + pivots[k]] = x[k]
        x[k] = value = value if not abs(value) < NEGLIGIBLE else 0.0
        for r in range(1, lowest[k] + 1):
            x[k + r] -= a[k * (step + 1) + w + r * step] * value
    for k in range(f.size - 1, -1, -1):
        here, value = k * (step + 1) + w, x[k]
        for c in range(last[k] - k, 0, -1):
            value -= a[here + c] * x[k + c]
        x[k] = value * a[here] if not abs(value) < NEGLIGIBLE else 0.0


@kernel
def is_rounding(s: State, f: Any, slot: int, update: Pointer) -> bool:
    """Whether rounding in the terms alone could cause such an update."""
    noise, signs, places = pointer(f.vectors + 8 * f.size), pointer(f.signs), integers(f.places)
    iterate = pointer(f.rows[ITERATE])
    for i in range(f.size):
        noise[i] = 1e-15 * signs[i] * iterate[places[i]]
    copy(f, DIRECTION, noise, True)
    call(f.tangent, s.table, s.scalars)
    copy(f, PRODUCT, noise, False)
    for i in range(f.size):
        noise[i] *= signs[f.size + i]
    solve(f, slot, noise)
    for k in range(f.unknowns):
        change = rounding = size = 0.0
        for i in range(k, f.size, f.unknowns):
            change, rounding = max(change, abs(update[i])), max(rounding, abs(noise[i]))
            size = max(size, abs(iterate[places[i]]))
        if change > 10 * rounding + s.newton_tolerance * size:
            return False
    return True


@kernel
def renew(s: State, f: Any, slot: int, ends: int) -> bool:
    """Assemble and factor the Jacobian, and return False if it is singular.

    If `unchecked` asks for it, Python tests the factors once for each set of smooth ends.
    """
    a, scales, pivots, last, lowest = parts(f, slot)
    probe(s, f, pointer(f.probes))
    assemble(f, pointer(f.probes), a, scales, last)
    if not factor(f, a, pivots, last, lowest):
        f.verdict = SINGULAR
    elif f.unchecked >> ends & 1:
        f.verdict, f.unchecked, f.slot = 0, f.unchecked - (1 << ends), slot
    else:
        return True
    call(s.outside, s.table, s.scalars)
    return bool(f.verdict != SINGULAR)


def update(states: Any, factors: Any) -> int:
    """Put the next update into the rows of the direction. newton.py explains the scalars.

    Old factors serve for as long as the iteration converges quickly. A pair may alternate between
    hγ = 0 and one other value, so each of the two has its own slot.
    """
    s, f = carray(states, 1)[0], carray(factors, 1)[0]
    scalars, x, total, ends = pointer(s.scalars), pointer(f.vectors), 0.0, 0
    h_gamma, contraction = scalars[DIAGONAL] + scalars[H] * scalars[GAMMA], scalars[CONTRACTION]
    copy(f, MISMATCH, x, False)
    for i in range(f.size):
        total += x[i]
    if not math.isfinite(total):
        return 0
    for side in range(2):
        ends += (f.smooth[side] >= 0 and scalars[f.smooth[side]] != 0) << side
    slot = int(h_gamma != 0)
    if f.moving:
        f.ends[1 - slot] = -1
    kept = f.ends[slot] == ends and f.h_gamma[slot] == h_gamma
    if kept and contraction > 0.5:
        solve(f, slot, x)
        if is_rounding(s, f, slot, x):
            copy(f, DIRECTION, x, True)
            scalars[UNSOLVED], scalars[FINAL] = 0.0, 1.0
            return 0
        copy(f, MISMATCH, x, False)
    f.new = not (kept and contraction <= s.newton.good_contraction * (10 if f.new else 1))
    if f.new:
        f.ends[slot] = -1
        if not renew(s, f, slot, ends):
            return 0
        f.ends[slot], f.h_gamma[slot] = ends, h_gamma
    solve(f, slot, x)
    copy(f, DIRECTION, x, True)
    scalars[UNSOLVED], scalars[FINAL] = 0.0, f.linear and (f.new or not f.moving)
    return 0


def solve_spare(factors: Any) -> int:
    """Solve in place for the second work vector, with the factors that Python is checking."""
    f = carray(factors, 1)[0]
    solve(f, f.slot, pointer(f.vectors + 8 * f.size))
    return 0


def entry(name: str) -> tuple[Any, ...]:
    return (update, STATE, FACTORS) if name == "update" else (solve_spare, FACTORS)
