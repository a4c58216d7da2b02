"""Random formulas: their derivatives against differences, and their machine code against NumPy."""

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from imexcore import solve
from imexcore.config.formula import parse_formula
from imexcore.equations.calculus import derivative
from imexcore.equations.evaluation import expression, value
from imexcore.equations.expr import symbol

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
def test_a_derivative_is_the_limit_of_differences(text):
    q = expression(parse_formula(text), {})
    assume(q.uses("u"))
    u, x = np.random.default_rng(0).uniform(0.1, 1.5, (2, 20))
    low, high = (value(q, {"u": u + step, "x": x}) for step in (-1e-6, 1e-6))
    slope = value(derivative(q, symbol("u")), {"u": u, "x": x})
    np.testing.assert_allclose(slope, (high - low) / 2e-6, rtol=1e-7, atol=1e-8)


def test_vectorised_powers_logarithms_and_exponentials_keep_their_digits():
    """At ε = 0 and α = 0 a step sets v to f(u), and NumPy has computed v0 = f(u0)."""
    problem = {"u0": "10^(22*x - 11)", "f": "a*log(u) + b*u^k + c*(-u)^m + d*exp(-u^0.2)"}
    keys = {"epsilon": 0, "alpha": 0, "scheme": "Euler", "start": "rk3", "points": 999}
    for term in "abcd":
        parameters = dict.fromkeys("abcd", 0) | {term: 1, "k": 1.7, "m": 3}
        run = solve(
            problem=problem | {"parameters": parameters}, dt=1e-99, final_time=1e-99, **keys
        )
        np.testing.assert_allclose(run.v[1], run.v[0], rtol=1e-12 if term == "d" else 4e-14)
