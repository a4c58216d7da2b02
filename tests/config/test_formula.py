import numpy as np
import pytest
import sympy
from hypothesis import assume, given
from hypothesis import strategies as st

from imexcore import InputError
from imexcore.config.formula import FUNCTIONS, expression, parse_formula
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import value as value_of
from imexcore.symbolic.expr import symbol


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("-x^2", -9),
        ("1 + 2*x^2", 19),
        ("x**-1", 1 / 3),
        ("2/3", 2 / 3),
        ("where(1 < x <= 3, 4, 2)", 4),
        ("where((x < 1) | (x > 2), 4, 2)", 4),
        ("(x > 1) + (x > 2) - (not x > 1 and x < 9)", 2),
        ("max(1, x, 2) − cos(π)", 4),
    ],
)
def test_values(text, value):
    assert parse_formula(text)(x=3.0) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "x.real",
        "x[0]",
        "(lambda: 1)()",
        "[x for x in (1,)]",
        "'text'",
        "open(x)",
        "sin(x=1)",
        "sin",
        "sin(x, x)",
        "1j",
        "(y := 2)",
        "2 x",
        "x < 1 & x > 2",
        "(" * 500 + "x" + ")" * 500,
        "+".join(["x"] * 2000),
        "x" * 6000,
        "1e999",
    ],
    ids=lambda text: text[:25],
)
def test_anything_off_the_whitelist_is_refused(text):
    with pytest.raises(InputError):
        parse_formula(text)


def test_a_tower_of_powers_overflows_instead_of_hanging():
    assert parse_formula("9^9^9^9")() == np.inf


def test_spellings_of_one_formula_are_equal():
    assert parse_formula("1.0*u^2") == parse_formula("1 * (u ** 2.0)")


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'gamma'"):
        parse_formula("gama*u", ["u", "gamma"])


def slope(formula, **at):
    return value_of(derivative(expression(formula, {}), symbol("u")), at)


SMOOTH = sorted(FUNCTIONS.keys() - {"min", "max", "where", "sign", "abs"})
formulas = st.recursive(
    st.sampled_from(["u", "u", "v", "0.5", "3"]),
    lambda inner: (
        st.builds("{}({})".format, st.sampled_from(SMOOTH), inner)
        | st.builds("({} {} {})".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner)
    ),
    max_leaves=5,
)


@given(formulas)
def test_derivatives_agree_with_sympy(text):
    formula, at = parse_formula(text), {"u": 0.3, "v": 0.7}
    ours = slope(formula, **at)
    assume(abs(formula(**at)) < 1e6 and abs(ours) < 1e6)
    theirs = sympy.sympify(text).diff("u").subs(at).evalf()
    assume(theirs.is_real)
    assert ours == pytest.approx(float(theirs), rel=1e-8, abs=1e-9)


@pytest.mark.parametrize(
    "text", ["u*abs(u)", "max(u, 0)^3", "min(u^2, 1)", "where(u < 0, u, u^2)", "sign(u)*u"]
)
def test_piecewise_derivatives_agree_with_differences(text):
    formula, u = parse_formula(text), np.array([-1.7, -0.4, 0.6, 1.9])
    quotient = (formula(u=u + 1e-6) - formula(u=u - 1e-6)) / 2e-6
    np.testing.assert_allclose(slope(formula, u=u), quotient, atol=1e-8)
