"""Formulas as people type them, and the hints for words that are not known."""

import ast
import math

import numpy as np
import pytest

from imexcore import InputError, solve
from imexcore.config.formula import expression, parse_formula
from imexcore.config.notation import DEFINITIONS
from imexcore.config.reading import parse_yaml
from imexcore.config.values import suggestion
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.expr import ZERO, symbol

X = np.array([-1.7, -0.4, 0.0, 0.6, 2.3])
SPELLINGS = {
    "x.^2 .* x./2": X**3 / 2,
    "2.^x": 2**X,
    "1d-3*x + 1.5D2": 1e-3 * X + 150,
    "sin(2pi*x) + 2π": np.sin(2 * np.pi * X) + 2 * np.pi,
    "3x^2 - 2(x + 1)(x - 1)": X**2 + 2,
    "(1/2)x + 2sin(x)": X / 2 + 2 * np.sin(X),
    "np.sin(np.pi*x) + math.e + numpy.arctan(x)": np.sin(np.pi * X) + np.e + np.arctan(X),
    "e^x + 2e^-x + 1/e + 2e-3": np.exp(X) + 2 * np.exp(-X) + 1 / np.e + 0.002,
    "Exp(x)*PI": np.exp(X) * np.pi,
    "x⁴ + 10⁻² + √(x²)": X**4 + 0.01 + abs(X),
    "x ≥ 0 && x ~= 0.6 || x < -1": [1, 0, 1, 0, 1],
    "heaviside(x)": np.heaviside(X, 0.5),
    "np.heaviside(x, 1)": np.heaviside(X, 1),
    "mod(x, 0.5) + x % -2": np.mod(X, 0.5) + np.mod(X, -2),
    "floor(x) + 10*ceil(x)": np.floor(X) + 10 * np.ceil(X),
    "sech(x) + sec(x)": 2 / (np.exp(X) + np.exp(-X)) + 1 / np.cos(X),
    "csc(x + 2)*cot(x + 2)": np.cos(X + 2) / np.sin(X + 2) ** 2,
    "csch(x + 2)*coth(x + 2)": np.cosh(X + 2) / np.sinh(X + 2) ** 2,
    "log10(x + 2) + 3*log2(x + 2)": np.log10(X + 2) + 3 * np.log2(X + 2),
    "pow(2, x) + power(x, 3) + square(x)": 2**X + X**3 + X**2,
    "hypot(x, 2) + clip(x, -1, 1)": np.hypot(X, 2) + np.clip(X, -1, 1),
    "sgn(x)*(fabs(x) + absolute(x))": 2 * X,
    "x  # the slope\n + 1  # the offset": X + 1,
    "x + ...\n 1 + \\\n 2": X + 3,
}


@pytest.mark.parametrize("text", SPELLINGS)
def test_a_spelling_has_its_value_and_reads_back(text):
    formula = parse_formula(text, ["x"])
    np.testing.assert_allclose(formula(x=X), SPELLINGS[text], rtol=2e-15, atol=2e-15)
    assert parse_formula(formula.text, ["x"]) == formula


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1/2x", "unclear what 'x' multiplies"),
        ("e^-2x", "unclear"),
        ("1/sin(x)(x + 1)", "unclear"),
        ("1e - 3", "1e is not a real number"),
        ("2i", "not a real number"),
        ("np.max(x, 0)", "reduces an array"),
        ("os.sin(x)", "may hold only"),
        ("x(1 - x)", "a product needs its"),
        ("mod(x)", "mod takes 2 argument"),
        ("x\n2", "cannot read"),
        ("# nothing", "cannot read"),
        ("0,5", "write decimals with a point"),
        ("mod(" * 30 + "x" + ", 2)" * 30, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_an_unclear_spelling_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_formula(text, ["x"])


@pytest.mark.parametrize(
    "value",
    [
        "|\n  x  # one\n  + 1",
        ">-  # folded\n  x  # one\n  + 1",
        '"x  # one\n  + 1"',
        "&name 'x  # one\n  + 1'",
    ],
)
def test_a_comment_ends_with_its_line_in_every_yaml_style(value):
    assert parse_formula(parse_yaml(f"# é\nu0: {value}\nv0: 0\n")["u0"])(x=2.0) == 3


def test_a_plain_value_cut_by_a_comment_is_refused_with_the_remedy():
    with pytest.raises(InputError, match=r"start the value with \|"):
        parse_yaml("u0: x  # one\n  + 1\n")


@pytest.mark.parametrize("name", ["e", "floor", "PI", "\u00b5", "\u03bc", "ϕ", "mod", "sech"])
def test_a_parameter_keeps_its_name(name):
    problem = {"parameters": {name: 3}, "u0": f"{name}^2 + floor(x) + np.e", "f": f"{name}*u/9"}
    run = solve(problem=problem, epsilon=0.1, final_time=0.01, points=8)
    np.testing.assert_allclose([run.u[-1], 3 * run.v[-1]], 9 + math.e, rtol=1e-13)


def test_no_defined_function_takes_a_name_from_the_user():
    for name, _ in DEFINITIONS:
        assert parse_formula(f"2*{name}", [name])(**{name: 4.0}) == 8


@pytest.mark.parametrize(
    ("text", "allowed"),
    [("2d-3", ["d"]), ("α*x", ["x", "α", "alpha"]), ("\u00b5", ["\u00b5", "\u03bc"])],
)
def test_a_parameter_is_never_mistaken_for_something_else(text, allowed):
    with pytest.raises(InputError, match="parameter"):
        parse_formula(text, allowed)


def nested(depth, name="x"):
    return "0<(" * depth + name + ")<2" * depth


def test_nested_comparisons_grow_linearly():
    sizes = [len(list(ast.walk(parse_formula(nested(n)).tree))) for n in (20, 40)]
    assert sizes[1] - sizes[0] <= 20 * 5
    formula = parse_formula(nested(40))
    assert formula(x=X).tolist() == [0, 0, 0, 1, 0]
    assert parse_formula(formula.text) == formula
    assert derivative(expression(formula, {}), symbol("x")) is ZERO


def test_a_short_chain_keeps_the_text_that_stored_cases_have():
    assert parse_formula("0 < x <= 1").text == "0 < x and x <= 1"


def test_floor_and_long_chains_compile():
    f = f"mod(u, 0.3) + ({nested(6, 'u')})"
    keys = {"epsilon": 0, "alpha": 0, "scheme": "Euler", "start": "rk3", "points": 16}
    run = solve(problem={"f": f, "u0": "sin(2*pi*x + 0.1)"}, final_time=1e-9, dt=1e-9, **keys)
    u = run.u.values[0]
    np.testing.assert_allclose(run.v[1], np.mod(u, 0.3) + (u > 0), atol=1e-15)


@pytest.mark.parametrize("name", ["log1p", "asinh", "sinc", "expm1", "erfi"])
def test_an_unknown_function_is_not_sent_to_another(name):
    with pytest.raises(InputError, match="unknown function") as error:
        parse_formula(f"{name}(x)")
    assert "did you mean" not in str(error.value)


@pytest.mark.parametrize(
    ("word", "meant"),
    [
        ("epsilom", "epsilon"),
        ("eps", "epsilon"),
        ("pionts", "points"),
        ("finaltime", "final_time"),
        ("tmax", "final_time"),
        ("initial_time", None),
        ("start_time", None),
        ("inflow", None),
        ("nonlinear", None),
        ("BDF6", None),
        ("dx", None),
        ("u1", None),
    ],
)
def test_a_hint_only_mends_a_slip(word, meant):
    options = [
        "epsilon",
        "points",
        "final_time",
        "start",
        "start_steps",
        "outflow",
        "linear",
        "BDF5",
        "dt",
        "u0",
    ]
    expected = f"; did you mean {meant!r}?" if meant else f"; choose from {', '.join(options)}"
    assert suggestion(word, options) == expected
