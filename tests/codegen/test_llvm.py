"""Machine code against NumPy."""

from ctypes import CFUNCTYPE, c_void_p

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from imexcore import RunError, solve
from imexcore.codegen import cache, llvm, loops, threads
from imexcore.codegen.listing import listing
from imexcore.codegen.loops import Edge, Loop, Place, Span, cell, opposite, scalar, shift
from imexcore.config.formula import expression, parse_formula
from imexcore.symbolic.evaluation import ELEMENTARY, value
from imexcore.symbolic.expr import apply, substitute, walk

U, V, OUT = (cell(Place(k, None), False) for k in range(3))
SPECIAL = [0, 1, -1, 2, 5, 49, 0.5, -3, 708, 709.5, -720, 1e-310, 1e308, 1e15, np.inf, np.nan]


def run(loop, rows, scalars, points, lanes=4, count=1):
    """Rows are on (row, y, x), with a margin of 8 cells along x and of 1 along y."""
    library = cache.link(cache.machine_code(llvm.module({"f": [loop]}, lanes)), ["f", "help"])
    partials = np.zeros(100)
    table = np.zeros(loops.OFFSETS + len(rows), np.int64)
    table[loops.POINTS : loops.POINTS + len(points)] = points
    table[[loops.PITCH, loops.WORK]] = rows.shape[2], rows.ctypes.data
    table[loops.PARTIALS] = partials.ctypes.data
    table[loops.OFFSETS :] = np.arange(len(rows)) * rows[0].size + rows.shape[2] + 8
    with threads.team(table, library.addresses["help"], count):
        CFUNCTYPE(None, c_void_p, c_void_p)(library.addresses["f"])(
            table.ctypes.data, scalars.ctypes.data
        )


def compiled(formula, u, v=1.0, c=49.0, lanes=4):
    rows = np.zeros((3, 3, len(u) + 16))
    rows[0, 1, 8:-8], rows[1, 1, 8:-8] = u, v
    q = expression(parse_formula(formula), {"u": U, "v": V, "c": scalar(0)})
    run(Loop({OUT: apply("typed", q)}), rows, np.array([c]), [len(u)], lanes)
    return rows[2, 1, 8:-8]


@pytest.mark.parametrize("name", ELEMENTARY)
def test_each_function_is_numpys_over_all_doubles(name):
    random = np.random.default_rng(0)
    sizes = np.concatenate(
        [10 ** random.uniform(-320, 308, 2000), 10 ** random.uniform(-3, 3, 4000)]
    )
    u = np.concatenate(
        [SPECIAL, sizes * random.choice([-1, 1], len(sizes)), np.arange(99) * np.pi / 2]
    )
    expected = parse_formula(f"{name}(u)")(u=u)
    # SciPy's own erfc loses digits in proportion to u², and denormal numbers have few.
    rtol = 2e-13 if name == "erfc" else 1e-15
    np.testing.assert_allclose(compiled(f"{name}(u)", u, lanes=8), expected, rtol=rtol, atol=1e-308)


def test_powers_are_numpys_and_exact_where_they_can_be():
    random = np.random.default_rng(0)
    u, v = 10 ** random.uniform(-30, 30, 5000), random.uniform(-12, 12, 5000)
    pairs = np.array([(a, b) for a in SPECIAL for b in SPECIAL]).T
    for base, exponent in ((u, v), (-u, v.round()), pairs):
        expected = parse_formula("u^v")(u=base, v=exponent)
        np.testing.assert_allclose(
            compiled("u^v", base, exponent), expected, rtol=5e-16, atol=1e-308
        )
    whole = [(a, b) for a in range(-60, 200) for b in range(54) if abs(a) ** b < 2**53]
    assert compiled("u^v", *np.array(whole, float).T).tolist() == [a**b for a, b in whole]


#: These are correctly rounded, so that a formula of them has only one right value.
EXACT = ["abs({})", "sign({})", "floor({})", "sqrt({})", "-({})", "({})^2", "not ({})"]
PAIRED = [*(f"({{}}) {sign} ({{}})" for sign in ("+", "-", "*", "/", "<", "<=", "==", "and", "%"))]
PAIRED += ["min({}, {})", "max({}, {})", "where({}, {}, c)"]
SMOOTH = [f"{name}({{}})" for name in ELEMENTARY]


def formulas(unary, binary):
    return st.recursive(
        st.sampled_from(["u", "u", "v", "c", "3", "0.1"]),
        lambda inner: (
            st.builds(str.format, st.sampled_from(unary), inner)
            | st.builds(str.format, st.sampled_from(binary), inner, inner)
        ),
        max_leaves=8,
    )


@settings(max_examples=150)
@given(formulas(EXACT, PAIRED), st.sampled_from([1, 4, 8]))
def test_random_arithmetic_is_numpys_bit_for_bit(formula, lanes):
    u, v = np.array([(a, b) for a in SPECIAL for b in SPECIAL]).T
    expected = parse_formula(formula)(u=u, v=v, c=49.0) + 0 * np.arange(len(u))
    found = compiled(formula, u, v, lanes=lanes)
    signed = np.isinf(expected) & ("/" in formula)  # the sign of a zero divisor is not kept
    np.testing.assert_array_equal(found[~signed], expected[~signed])


@pytest.mark.filterwarnings("ignore:invalid value")
@settings(max_examples=100)
@given(formulas(SMOOTH, ["({}) + ({})", "({})*({})", "({})/({})", "({})^({})", "max({}, {})"]))
def test_random_functions_are_numpys_to_their_conditioning(formula):
    u, v = np.random.default_rng(0).uniform(-2, 3, (2, 64))
    q = expression(parse_formula(formula), {})
    at = {"u": u, "v": v, "c": 0.7}
    expected, found = value(q, at) + 0 * u, compiled(formula, u, v, 0.7)
    allowed = 4e-15 * abs(expected) + 1e-300
    for node in walk([q]):  # how far the rounding of each part can move the result
        if node.args:
            allowed += abs(value(substitute(q, {node: node * (1 + 1e-14)}), at) - expected)
    sound = np.isfinite(allowed) & (allowed < 1e-6 * abs(expected))
    np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
    assert (abs(found - expected) <= allowed)[sound].all()


@pytest.mark.parametrize(
    ("f", "u0", "expected"),
    [("mod(u, c)", 49, 0), ("floor(u^k)", 5, 125), ("log(1 + exp(u))", 708, 708)],
)
def test_a_step_computes_a_formula_as_it_was_typed(f, u0, expected):
    """At ε = 0 and α = 0, a step sets v to f(u)."""
    problem = {"f": f, "u0": u0, "v0": 0, "parameters": {"c": 49, "k": 3}}
    keys = {"epsilon": 0, "alpha": 0, "scheme": "Euler", "start": "rk3", "points": 16}
    run = solve(problem=problem, dt=2**-10, final_time=2**-10, **keys)
    np.testing.assert_allclose(run.v[-1], expected, rtol=1e-15)


def test_a_nan_in_a_formula_is_not_dropped():
    problem = {"conserved": {"u": {"source": "max(log(u), -5)", "initial": 0.1}}}
    with pytest.raises(RunError):
        solve(problem=problem, final_time=1, points=8, dt=1e-3)


@pytest.mark.parametrize("count", [1, 3, 9])
def test_loops_have_two_axes_whose_lines_threads_can_share(count):
    rows = np.zeros((3, 7, 29))
    rows[0, 1:-1, 8:-8] = u = np.random.default_rng(0).random((5, 13))
    for axis in range(2):
        for side, out in enumerate((-1, 1)):
            over = (Span(), Edge(side)) if axis else (Edge(side), Span())
            run(Loop({shift(U, out, axis): opposite(U, axis)}, over), rows, np.zeros(1), [13, 5])
    change = sum(shift(U, k, axis) - U for axis in range(2) for k in (-1, 1))
    loop = Loop({OUT: change}, (Span(), Span()), sums={scalar(0): abs(change)})
    run(loop, rows, total := np.zeros(1), [13, 5], count=count)
    expected = sum(np.roll(u, k, axis) - u for axis in range(2) for k in (-1, 1))
    np.testing.assert_allclose(rows[2, 1:-1, 8:-8], expected, atol=1e-15)
    assert total[0] == pytest.approx(abs(expected).sum(), rel=1e-14)
    assert next(listing([loop], lambda _: "q")) == "for i from 0 to n-1, for j from 0 to ny-1:"
