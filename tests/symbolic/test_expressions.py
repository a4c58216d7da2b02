"""Random formulas: their derivatives against differences, their bounds and their text."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from imexcore.config.formula import expression, parse_formula
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import value
from imexcore.symbolic.expr import symbol
from imexcore.symbolic.intervals import bounds
from imexcore.symbolic.text import text

UNARY = ["sin({})", "tanh({})", "exp(sin({}))", "log(2 + ({})^2)", "sqrt(1 + ({})^2)", "atan({})"]
BINARY = ["({}) + ({})", "({})*({})", "({})/(2 + cos({}))", "(2 + sin({}))^cos({})", "max({}, {})"]
formulas = st.recursive(
    st.sampled_from(["u", "u^2", "x", "0.7"]),
    lambda inner: (
        st.builds(str.format, st.sampled_from(UNARY), inner)
        | st.builds(str.format, st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=6,
)


@settings(max_examples=80)
@given(formulas)
def test_a_derivative_is_the_limit_of_differences(formula):
    q = expression(parse_formula(formula), {})
    assume(q.uses("u"))
    u, x = np.random.default_rng(0).uniform(0.1, 1.5, (2, 20))
    low, high = (value(q, {"u": u + step, "x": x}) for step in (-1e-6, 1e-6))
    slope = value(derivative(q, symbol("u")), {"u": u, "x": x})
    np.testing.assert_allclose(slope, (high - low) / 2e-6, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("use", [lambda a: bool(a < a), lambda a: max(a, 2 * a), lambda a: a or 1])
def test_an_expression_has_no_truth_value(use):
    with pytest.raises(TypeError, match="no truth value"):
        use(symbol("u"))


@settings(max_examples=80)
@given(formulas, st.floats(-3, 3), st.floats(0, 2))
def test_bounds_hold_every_value(formula, low, width):
    q, share = expression(parse_formula(formula), {}), np.random.default_rng(0).random((2, 200))
    inside = value(q, {"u": low + width * share[0], "x": share[1]})
    least, most = bounds(q, {"u": (low, low + width), "x": (0, 1)})
    assert least - 1e-12 <= np.min(inside) <= np.max(inside) <= most + 1e-12


@given(formulas)
def test_the_text_of_an_expression_reads_back_as_it(formula):
    q, at = expression(parse_formula(formula), {}), {"u": 0.3, "x": 0.8}
    assert parse_formula(text(q))(**at) == pytest.approx(value(q, at), rel=1e-13)


def test_the_derivative_of_a_quotient_is_finite_where_the_square_of_its_divisor_underflows():
    u = symbol("u")
    assert value(derivative(u / (u + 1e-200), u), {"u": 1e-200}) == pytest.approx(2.5e199)
