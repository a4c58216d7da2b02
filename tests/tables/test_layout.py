"""The output `table`."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from imexcore import read_errors
from imexcore.tables import layout, notation

NAME = r"θ-méthode_50% #1 & {x} \end $y^2$ ~<Δ²> [波]"


@pytest.fixture
def table(compute, config, tmp_path):
    def make(body, head=""):
        sweep = compute(config(f"problem: linear-wave\nfinal_time: 0.02\n{body}", head), tmp_path)
        sweep.products["s"][0].build()
        return sweep.results / "s"

    return make


def test_the_table_holds_the_errors_in_the_papers_layout(table):
    folder = table(
        "scheme: [BDF3, BDF2]\nepsilon: [1, 1e-6]\npoints: [64, 32]\ntable: {norm: linf}"
    )
    errors, laid = read_errors(folder), pd.read_csv(folder / "table.csv")
    assert list(laid[["variable", "scheme", "points"]].itertuples(index=False, name=None)) == [
        (q, scheme, n) for q in "uv" for scheme in ("BDF3", "BDF2") for n in (32, 64)
    ]
    for epsilon, rows in errors.groupby("epsilon"):
        both = laid.merge(rows)
        np.testing.assert_allclose(both[f"error epsilon={epsilon:g}"], both.linf_error, rtol=1e-12)
        np.testing.assert_allclose(both[f"rate epsilon={epsilon:g}"], both.linf_rate, rtol=1e-12)
    text = (folder / "table.md").read_text()
    assert "error, ε = 10⁻⁶" in text
    assert all(f"| {error:.2e} |" in text for error in errors.linf_error)


def test_a_large_table_takes_the_worst_over_its_longest_axis(table, monkeypatch):
    monkeypatch.setattr(layout, "MAX_CELLS", 20)
    monkeypatch.setattr("imexcore.tables.results.ROWS_A_CHUNK", 7)
    folder = table("scheme: [BDF2, BDF3]\ngamma: {from: 0, to: 1, count: 5}\npoints: [16, 32]")
    laid = pd.read_csv(folder / "table.csv").set_index(["scheme", "points"])
    rows = read_errors(folder).query("variable == 'v'").groupby(["scheme", "points"])
    np.testing.assert_allclose(laid["error v"], rows.l1_error.max())
    np.testing.assert_allclose(laid["rate v"], rows.rate.min())
    assert "over all values of γ" in (folder / "table.md").read_text()


def test_paper_tables_in_another_study_are_its_own(table):
    folder = table("points: [16, 32]\nalpha: [0, 1]\noutputs: [paper-tables]")
    assert len(pd.read_csv(folder / "table.csv")) == 4
    assert not any("paper" in file.read_text() for file in folder.glob("table*"))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
@pytest.mark.parametrize(
    "keys",
    [
        "epsilon: {from: 1, to: 1e-6, count: 7, spacing: log}\nquantities: {theta: total(u^2), "
        "a_b: highest(v)}",
        f"gamma: {{from: 0, to: 1, count: 30}}\ntable: {{caption: '{NAME}', digits: 9}}",
        "epsilon: [1, 0]\nformulation: explicit\ndt: [0.5*dx, 2^-9]\ntable: {columns: "
        "[scheme, dt]}",
    ],
)
def test_the_latex_compiles_and_fits_its_pages(table, keys):
    head = f"schemes: {{'{NAME}': {{a: -1, b: 1, c: [1, 0]}}}}"
    folder = table(f"scheme: ['{NAME}', BDF2]\npoints: [16, 32]\n{keys}", head)
    command = ["pdflatex", "-halt-on-error", "table.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
    assert "too large" not in done.stdout
    assert r"$\theta$" in (folder / "table.tex").read_text()


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1e-6, "10⁻⁶"),
        (2.5e-5, "2.5×10⁻⁵"),
        (0.1, "0.1"),
        (0.025, "0.025"),
        (1 / 3, "0.3333"),
        (0.0, "0"),
        (-2048.0, "-2048"),
        (1e6, "10⁶"),
    ],
)
def test_numbers_read_as_in_print(value, text):
    assert notation.number(value) == text
