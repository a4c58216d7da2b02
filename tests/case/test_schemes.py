from fractions import Fraction

import numpy as np
import pytest

from imexcore import InputError, solve
from imexcore.case.catalogue import DESIGN_ORDER, SCHEMES, read_scheme
from imexcore.case.schemes import Multistep

MULTISTEP = [name for name, scheme in SCHEMES.items() if isinstance(scheme, Multistep)]


@pytest.mark.parametrize("name", SCHEMES)
def test_the_order_conditions_give_the_published_order(name):
    assert SCHEMES[name].order == DESIGN_ORDER[name]


@pytest.mark.parametrize("name", MULTISTEP)
def test_the_conditions_hold_exactly(name):
    scheme = SCHEMES[name]
    assert all(scheme.defect(q) == Fraction(0) for q in range(scheme.order + 1))
    assert scheme.zero_stable


@pytest.mark.parametrize(
    ("name", "damping"),
    [("BDF4", 0), ("SG(3,2)", 2 ** (-1 / 3)), ("CNAB", 1), ("MCNAB", 1 / 3), ("ARS(4,4,3)", 0)],
)
def test_stiff_damping(name, damping):
    assert SCHEMES[name].stiff_damping == pytest.approx(damping, abs=1e-7)


def test_the_misprinted_tvb44_is_refused():
    spec = SCHEMES["TVB(4,4)"].spec() | {"name": "as printed"}
    assert read_scheme(spec).order == 4
    spec["c"][2] = "-697/24576"
    with pytest.raises(InputError, match="inconsistent"):
        read_scheme(spec)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ({"a": [-3, 2], "b": [-1, 0], "c": [1, -2, 0]}, "zero-stable"),
        ({"a": [-2, 1], "b": [1, -1], "c": [1, -1, 0]}, "zero-stable"),
        ({"a": [-0.9], "b": [1], "c": [1, 0]}, "inconsistent"),
        ({"a": [-1], "b": [1], "c": [1]}, "c needs 2"),
        ({"a": [-1], "b": [1], "c": [0, 1]}, "positive"),
        ({"name": "bdf2", "a": [-1], "b": [1], "c": [1, 0]}, "built-in"),
    ],
)
def test_bad_coefficients(spec, cause):
    with pytest.raises(InputError, match=cause):
        read_scheme(spec)


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("bdf3", "BDF3"),
        ("IMEX-BDF3", "BDF3"),
        ("TVB44", "TVB(4,4)"),
        ("sg(3, 2)", "SG(3,2)"),
        ("IMEX Euler", "Euler"),
    ],
)
def test_names(typed, name):
    assert read_scheme(typed) is SCHEMES[name]


def test_typed_coefficients_run_like_the_built_in_scheme():
    own = {"a": ["-4/3", 1 / 3], "b": [4 / 3, "-2/3"], "c": ["2/3", 0, 0]}
    runs = [solve(problem="rw-smooth", scheme=scheme) for scheme in (own, "BDF2")]
    np.testing.assert_allclose(runs[0].u, runs[1].u, atol=1e-14)


def test_a_six_step_scheme_converges_faster_than_fifth_order():
    a = [f"{k}/147" for k in (-360, 450, -400, 225, -72, 10)]
    b = [f"{60 * k}/147" for k in (6, -15, 20, -15, 6, -1)]
    case = {
        "problem": "linear-wave",
        "epsilon": 0,
        "points": 256,
        "weno": "linear",
        "start": "exact",
        "gamma": 0,
        "final_time": 0.05,
    }
    runs = [
        solve(scheme={"a": a, "b": b, "c": ["60/147", *[0] * 6]}, dt=0.05 / n, **case)
        for n in (20, 40)
    ]
    errors = [
        float(abs(r.u[-1] - np.exp(-0.2 * np.pi**2) * np.sin(2 * np.pi * r.x)).max()) for r in runs
    ]
    assert np.log2(errors[0] / errors[1]) > 5.6
