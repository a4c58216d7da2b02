"""Ranges, random inputs and listed cases."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imexcore import InputError
from imexcore.study.reading import read_studies
from imexcore.study.spans import read_span

HEAD = """
problems:
  pair: {parameters: {K: 1, A: 1}, f: K*u, u0: A*sin(2*pi*x), epsilon: 1, final_time: 1}
"""


@pytest.fixture
def labels(config):
    def read(body, *keys):
        cells = read_studies(config(f"problem: pair\n{body}", HEAD))["s"].cells
        return [tuple(cell.labels[key] for key in keys) for cell in cells]

    return read


def test_a_range_gives_the_numbers_that_one_would_type(labels):
    found = labels("epsilon: {from: 1, to: 1e-8, count: 9, spacing: log}", "epsilon")
    assert found == [(float(f"1e-{k}"),) for k in range(9)]
    assert labels("K: {from: -0.1, to: 0.3, count: 5}", "K") == [
        (-0.1,),
        (0,),
        (0.1,),
        (0.2,),
        (0.3,),
    ]
    assert labels("points: {from: 16, to: 64, count: 3, spacing: log}", "points") == [
        (16,),
        (32,),
        (64,),
    ]


@given(st.integers(1, 12), st.data())
def test_gauss_nodes_integrate_polynomials_exactly(count, data):
    degree = data.draw(st.integers(0, 2 * count - 1))
    uniform = read_span("K", {"uniform": [1, 2], "gauss": count}, False)
    mean = np.dot(uniform.weights, np.power(uniform.numbers, degree))
    assert mean == pytest.approx((2 ** (degree + 1) - 1) / (degree + 1), rel=2e-11)
    normal, even = read_span("K", {"normal": [1, 0.5], "gauss": count}, False), degree // 2 * 2
    moment = np.dot(normal.weights, (2 * np.array(normal.numbers) - 2) ** even)
    assert moment == pytest.approx(math.prod(range(1, even, 2)), rel=2e-11)


def test_sampled_inputs_are_drawn_together_and_independently(labels):
    body = (
        "K: {normal: [1, 0.1], samples: 400, seed: 1}\nA: {normal: [1, 0.1], samples: 400, seed: 1}"
    )
    found = np.array(labels(body, "K", "A"))
    assert found.shape == (400, 2)
    assert abs(np.corrcoef(found.T)[0, 1]) < 0.15
    assert labels(body.replace("seed: 1", "seed: 2"), "K") != labels(body, "K")


@pytest.mark.parametrize(
    "cases",
    [
        "K,A,scheme\n2,1,BDF2\n4,0.5,TVB(3,3)\n",
        "\ufeffK;A;scheme\r\n2;1;bdf2\r\n\r\n4;0,5;TVB(3,3)\r\n;;\r\n",
        '# mine\n,K,A,scheme\n0, 2.0, 1, BDF2\n1, 4e0, 1/2, "TVB(3,3)"',
        "[{K: 2, scheme: BDF2}, {K: 4, A: 0.5, scheme: 'TVB(3,3)'}]",
    ],
)
def test_listed_cases_are_one_axis(labels, tmp_path, cases):
    (tmp_path / "c.csv").write_text(cases, encoding="utf-8")
    found = labels(
        f"points: [16, 32]\ncases: {cases if cases[0] == '[' else 'c.csv'}",
        "K",
        "A",
        "scheme",
        "points",
    )
    assert sorted(found) == [
        (*case, n) for case in [(2, 1, "BDF2"), (4, 0.5, "TVB(3,3)")] for n in (16, 32)
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("4", "1 values"),
        ("4,", "missing"),
        ("four,1", "K: "),
        ("4,-1", "epsilon: "),
        ("4,1,5", "3 values"),
    ],
)
def test_a_bad_row_is_named_before_any_run(cli, config, tmp_path, row, cause):
    (tmp_path / "c.csv").write_text(f"K,epsilon\n2,1\n\n{row}\n")
    status, output = cli("sweep", config("problem: pair\ncases: c.csv", HEAD))
    assert (status, "c.csv: line 4: " in output, cause in output) == (2, True, True)
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("K: {from: 1, to: 2}", "needs `count`"),
        ("K: {from: 0, to: 2, count: 3, spacing: log}", "neither may be 0"),
        ("K: {uniform: [2, 1], gauss: 3}", "increasing order"),
        ("points: {uniform: [20, 30], gauss: 3}", "whole numbers"),
        ("K: {uniform: [1, 2], gauss: 3}\nrefine: K", "random input"),
        ("K: [1, 2]\ncases: [{K: 1}]", "one place"),
        ("cases: [{k: 1}]", "entry 1"),
    ],
)
def test_bad_axes_are_refused(labels, body, cause):
    with pytest.raises(InputError, match=cause):
        labels(body)
