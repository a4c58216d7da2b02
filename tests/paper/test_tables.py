"""Tables 2-5, recomputed from config/ and held to the printed values and to the README."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from imexcore.paper.comparison import KEYS, LOW_ORDER, agreement, compare, rate_agreement
from imexcore.tables.results import read_errors

#: Rounding on another processor can carry a few cells across the edge of a band.
BORDERLINE = 3


@pytest.fixture(scope="module")
def comparisons(tables):
    return {name: compare(read_errors(tables.results / name)) for name in tables.studies}


@pytest.fixture(scope="module")
def comparison(comparisons):
    return comparisons["paper-tables"]


def stated(page, label):
    """The counts in the row of a Markdown table that has this label."""
    row = re.search(rf"^\| {re.escape(label)} \|(.*)\|$", page.read_text(), re.MULTILINE)
    return [int(cell) for cell in row[1].split("|")]


def test_every_second_and_third_order_cell_is_within_one_percent(comparison):
    low = comparison[comparison.scheme.isin(LOW_ORDER)]
    assert (len(low), low.rate_difference.count()) == (192, 128)
    np.testing.assert_allclose(low.computed, low.printed, rtol=0.01)
    assert low.rate_difference.abs().max() < 0.02


def test_no_cell_is_beyond_a_factor_ten(comparison):
    assert comparison.ratio.between(0.1, 10).sum() == 384


@pytest.mark.parametrize("page", ["README.md", "docs/reproduction.md"])
@pytest.mark.parametrize(
    ("name", "label"),
    [("paper-tables", "with the longer rows"), ("paper-tables-rule", "one rule for every row")],
)
def test_the_stated_counts_hold(comparisons, root, page, name, label):
    counts = agreement(comparisons[name]).iloc[0].drop(["cells", "total", "within a factor 2"])
    assert counts.tolist() == pytest.approx(stated(root / page, label), abs=BORDERLINE)


@pytest.mark.parametrize(
    ("name", "label"),
    [("paper-tables", "rates, with the longer rows"), ("paper-tables-rule", "rates, one rule")],
)
def test_the_stated_counts_of_rates_hold(comparisons, root, name, label):
    counts = rate_agreement(comparisons[name]).iloc[0].tolist()[1:]
    expected = [256, *stated(root / "docs" / "reproduction.md", label)]
    assert counts == pytest.approx(expected, abs=BORDERLINE)


def test_the_report_quotes_the_counts_without_the_longer_rows(tables, root):
    _, one, five, _, tenfold = stated(root / "README.md", "one rule for every row")
    counts = f"{one} of the 384 errors are within 1%, {five} within 5% and {tenfold} within a"
    assert counts in tables.studies["paper-tables"].description


def test_the_readme_quotes_the_computed_cells(comparison, root):
    cells = comparison.query("formulation == 'implicit' and variable == 'u' and epsilon == 0.01")
    for scheme in ("BDF2", "TVB(3,3)", "BDF3", "TVB(4,4)"):
        c = cells.set_index(["scheme", "points"]).loc[scheme, 256]
        numbers = (
            f"{c.printed:.4e} | {c.computed:.4e} | {c.printed_rate:.2f} | {c.computed_rate:.2f}"
        )
        assert f"| {scheme} | {numbers} |" in (root / "README.md").read_text()


def test_no_cell_drifts(comparison):
    """A change of u0 in its last digits moves a cell by at most 0.04 of its `round_off`.

    AP-implicit at ε = 0.001 has diffusion numbers of up to 512, and another rounding of its matrix
    moves a cell by up to 0.4 of it. Its BDF5 run on 2,048 points is also weakly unstable, and moves
    by up to 2.5 times its `round_off`.
    """
    pinned = pd.read_csv(Path(__file__).with_name("pinned.csv"), comment="#")
    cells = comparison.merge(pinned.rename(columns={"computed": "pinned"}), "left", KEYS)
    assert (cells.computed < 1.25 * cells.round_off)[cells.pinned.isna()].all()
    stiff = (cells.formulation == "implicit") & (cells.epsilon == 0.001)
    unstable = stiff & (cells.scheme == "BDF5") & (cells.grid == 1024)
    allowed = np.select([unstable, stiff], [10, 1], 0.25) * cells.round_off + 1e-10 * cells.pinned
    drifted = cells[(cells.computed - cells.pinned).abs() > allowed]
    assert drifted.empty, drifted[[*KEYS, "computed", "pinned"]].to_string()


def test_rows_keep_their_printed_labels(comparison):
    assert set(zip(comparison.points, comparison.grid, strict=True)) == {
        (128, 256),
        (256, 512),
        (512, 1024),
    }


def test_the_longer_rows_are_those_that_differ_from_the_rule(comparisons):
    fitted, rule = comparisons["paper-tables"], comparisons["paper-tables-rule"]
    assert (fitted.longer == "yes").tolist() == (fitted.computed != rule.computed).tolist()
    assert ((fitted.longer == "yes").sum(), set(rule.longer)) == (78, {"no"})


def test_the_study_with_a_third_of_the_dissipation_keeps_its_results(comparisons):
    third = comparisons["paper-tables-third"]
    assert third.grid.tolist() == third.points.tolist()
    assert agreement(third).loc[0, "within 1%"] == pytest.approx(236, abs=BORDERLINE)
    assert (third.time_dominated == "yes").sum() == 158


def test_the_written_tables_hold_the_compared_values(tables):
    tables.products["paper-tables"][0].build()
    folder = tables.results / "paper-tables"
    table = pd.read_csv(folder / "table2.csv").set_index(["scheme", "N"])
    assert table.shape == (24, 8)
    assert table.loc[("SG(3,2)", 128), "error epsilon=1"] == pytest.approx(9.9402e-05, rel=1e-3)
    assert re.search(r"e-11\\?\*", (folder / "table3.md").read_text())
    assert "time-dominated" not in (folder / "agreement.md").read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_tables_compile(tables):
    tables.products["paper-tables"][0].build()
    for number in range(2, 6):
        command = ["pdflatex", "-halt-on-error", f"table{number}.tex"]
        done = subprocess.run(
            command, cwd=tables.results / "paper-tables", capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout
        assert "Overfull" not in done.stdout
