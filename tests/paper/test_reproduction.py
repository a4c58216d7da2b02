"""The paper's figures and the report, recomputed from config/."""

from html.parser import HTMLParser

import numpy as np
import pytest

from imexcore.paper.diagnostics import diagnostics
from imexcore.pipeline.products import build_report
from imexcore.tables.results import read_errors


@pytest.fixture(scope="module")
def figures(compute, root, tmp_path_factory):
    return compute(root / "config" / "paper-figures.yaml", tmp_path_factory.mktemp("figures"))


def numbers(figures, name):
    return diagnostics(figures.studies[name], figures.results / name)


def test_no_figure_uses_an_unstable_step(figures):
    for name in figures.studies:
        table = read_errors(figures.results / name)
        assert set(table.status) == {"ok"}
        assert set(table.warnings) == {""}


@pytest.mark.parametrize(
    ("name", "against", "bound"),
    [
        ("test-2", "erf", 3e-3),  # mostly the erf's tails, which the domain cuts off
        ("test-2", "reference", 0.05),  # two fronts, each smeared over a cell or two
        ("test-3", "Barenblatt", 4e-3),
        ("test-4a", "Cole-Hopf", 0.04),  # half a cell times the jump
        ("test-4a", "reference", 0.05),
        ("test-4b", "Cole-Hopf", 6e-3),
        ("test-4b", "reference", 0.03),
        ("test-4c", "reference", 5e-3),
    ],
)
def test_distance_to_the_limit_or_the_reference(figures, name, against, bound):
    rows = numbers(figures, name).query("against == @against")
    assert len(rows) > 0
    assert rows.l1_distance.max() < bound
    assert rows.overshoot.max() < 0.003


@pytest.mark.parametrize("name", ["test-2", "test-4a"])
def test_total_variation_on_the_riemann_problems(figures, name):
    table = numbers(figures, name)
    np.testing.assert_allclose(table.total_variation, table.exact_variation, rtol=0.03)


@pytest.mark.parametrize(("name", "dx"), [("test-4a", 0.04), ("test-4b", 0.01)])
def test_shocks_are_in_place(figures, name, dx):
    table = numbers(figures, name).dropna(subset="shock")
    assert len(table) > 0
    assert (table.shock - table.exact_shock).abs().max() < dx / 4


def test_barenblatt_with_steps_like_dx(figures):
    implicit = numbers(figures, "test-3").query("formulation == 'implicit'")
    assert implicit.dt_over_dx.tolist() == pytest.approx([0.4, 0.4])


@pytest.mark.slow
def test_the_report_holds_everything_and_loads_nothing(tables, figures):
    found = []

    class Links(HTMLParser):
        def handle_starttag(self, tag, attributes):
            found.extend(value for key, value in attributes if key in ("src", "href"))

    for sweep, names in ((tables, ["paper-tables"]), (figures, list(figures.studies))):
        for name in names:
            for product in sweep.products[name]:
                product.build()
                assert all(file.stat().st_size > 100 for file in product.files)
        build_report(
            [(sweep.studies[n], sweep.products[n]) for n in names],
            sweep.results,
            sweep.results / "report.html",
        )
        Links().feed((sweep.results / "report.html").read_text())
    assert sum(link.startswith("data:image/png") for link in found) == 10
    assert all(link.startswith(("#", "data:")) for link in found)
    page = (tables.results / "report.html").read_text()
    assert page.count('<td class="band') == 384
    assert "inferred" in page
    assert "time-dominated" not in page
    assert page.count("<sup>†</sup>") == 43
