import re
from pathlib import Path

import numpy as np
import pytest

from imexcore import solve
from imexcore.case.reading import read_case
from imexcore.figures.distribution import distribution


def test_every_output_draws_with_failures_and_awkward_text(compute, config, tmp_path):
    path = config(
        """
        description: <script>alert(1)</script>
        problem: linear-wave
        scheme: ['a $x_{ <b>', BDF3, "ARS(4,4,3)"]
        formulation: [explicit, implicit]
        epsilon: [1, 0]
        points: [16, 32]
        dt: 0.1*dx
        outputs: [convergence, profiles, work-precision, rates, rate-map, multistep-vs-rk]
        """,
        "schemes: {'a $x_{ <b>': {a: -1, b: 1, c: [1, 0]}}",
    )
    sweep = compute(path, tmp_path)
    for product in sweep.products["s"]:
        product.build()
        assert all(Path(file).stat().st_size > 100 for file in product.files)
    sweep.report().make()
    page = (tmp_path / "results" / "report.html").read_text()
    assert "<script>" not in page
    assert "a $x_{ &lt;b&gt;" in page
    assert "Failed runs: 6" in page
    assert "the solution blew up" in page


def test_a_study_in_which_everything_fails_still_draws(compute, config, tmp_path):
    outputs = "outputs: [convergence, profiles, work-precision, rates, rate-map, multistep-vs-rk]"
    sweep = compute(
        config(f"problem: linear-wave\nformulation: explicit\nepsilon: 0\ndt: 1e-3\n{outputs}"),
        tmp_path,
    )
    for product in sweep.products["s"]:
        product.build()
    sweep.report().make()
    assert "Failed runs: 1" in (tmp_path / "results" / "report.html").read_text()


@pytest.mark.slow
def test_systems_with_different_variables_share_a_report(compute, config, systems, tmp_path):
    outputs = "convergence, profiles, work-steps, work-evaluations, rates, multistep-vs-rk"
    path = config(f"problem: [gas, slab]\npoints: [32, 64, 128]\noutputs: [{outputs}]", systems)
    sweep = compute(path, tmp_path)
    for product in sweep.products["s"]:
        product.build()
    sweep.report().make()
    page = (tmp_path / "results" / "report.html").read_text()
    assert page.index("All 6 runs finished.") < page.index("7 of 7 rates") < page.index("<h2")
    assert "epsilon z_t + (epsilon*m)_x = rho^2 + m^2 - 2*rho*z" in page
    assert re.findall(r"<th>rate, (\w+)", page) == [
        "rho",
        "m",
        "z",
        "speed",
        "rho",
        "g",
        "current",
    ]
    assert set(re.findall(r'href="#([^"]+)', page)) == set(re.findall(r' id="([^"]+)', page))


def test_the_map_shows_the_whole_distribution(problems):
    keys = {"problem": problems["slab"], "epsilon": 0.5}
    last = solve(**keys).isel(time=-1)
    fields = {name: q.values for name, q in last.items()}
    label, values = distribution(read_case(keys), "g", last.x.values, 0.1, fields)
    assert label == "distribution"
    np.testing.assert_allclose(values, last.g / 2 + last.rho, rtol=1e-15)
