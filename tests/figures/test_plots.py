"""The plots, as functions of tables, and the commands `plot` and `compare`."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from PIL import Image

import imexcore
from imexcore import plots, read_errors

STUDY = "problem: linear-wave\nscheme: [BDF2, BDF3]\nepsilon: [1/3, 1e-6]\npoints: [64, 128, 256]\n"


def texts(figure):
    return [text.get_text() for text in figure.findobj(matplotlib.text.Text)]


def test_convergence_draws_the_table_with_reference_slopes(errors):
    table = errors(STUDY)
    figure = plots.convergence(table, norm="linf", variables=["u"])
    assert [axes.get_title() for axes in figure.axes] == [
        r"$\varepsilon = 0.3333$",
        r"$\varepsilon = 10^{-6}$",
    ]
    first, _, *slopes = figure.axes[1].lines
    rows = table.query("variable == 'u' and scheme == 'BDF2' and epsilon == 1e-6")
    np.testing.assert_array_equal(first.get_xydata(), rows[["points", "linf_error"]])
    rises = [np.diff(np.log(line.get_xydata()), axis=0)[0] for line in slopes]
    assert [dy / dx for dx, dy in rises] == pytest.approx([-2, -3])
    assert not figure.get_suptitle()


def test_epsilon_lies_on_a_log_axis_with_zero_apart(errors):
    axes = plots.rates(errors(STUDY.replace("1/3,", "1, 0.3, 0,"))).axes[0]
    zero, gap, *rest = axes.lines[0].get_xdata()
    assert (axes.get_xscale(), rest) == ("log", [1e-6, 0.3, 1])
    assert zero < 1e-6
    assert np.isnan(gap)


def test_a_users_style_is_honoured(errors):
    table = errors(STUDY)
    style = {
        "font.family": "monospace",
        "axes.prop_cycle": "cycler(color='rg')",
        "lines.linewidth": 3,
    }
    with matplotlib.rc_context(style):
        axes = plots.convergence(table).axes[0]
    assert [(line.get_color(), line.get_linewidth()) for line in axes.lines[:2]] == [
        ("r", 3),
        ("g", 3),
    ]
    assert axes.title.get_fontfamily() == ["monospace"]


def test_a_style_file_restyles_a_sweep(cli, config, tmp_path):
    path = config("problem: linear-wave\noutputs: profiles\nfigures: {style: my.mplstyle}")
    assert "no style that matplotlib knows" in cli("sweep", path, "-n")[1]
    for colour, expected in (("red", (255, 0, 0)), ("blue", (0, 0, 255))):
        (tmp_path / "my.mplstyle").write_text(f"figure.facecolor: {colour}")
        assert cli("sweep", path)[0] == 0
        with Image.open(tmp_path / "results/s/profiles.png") as image:
            assert image.getpixel((0, 0))[:3] == expected


def test_a_large_study_is_summarised_and_names_its_worst(compute, config, tmp_path, monkeypatch):
    monkeypatch.setattr("imexcore.figures.outputs.MAX_LADDERS", 10)
    monkeypatch.setattr("imexcore.tables.results.ROWS_A_CHUNK", 50)
    planted = "override: {where: {gamma: 0.95, scheme: BDF3, epsilon: 1e-6}, set: {dt: 0.02}}"
    sweep = compute(config(f"{STUDY}gamma: {{from: 0, to: 1, count: 21}}\n{planted}"), tmp_path)
    for product in sweep.products["s"]:
        product.build()
    folder = sweep.results / "s"
    whole, kept = read_errors(folder), pd.read_csv(folder / "convergence.csv")
    figures = plots.convergence(whole), plots.overview(kept)
    lowest = whole.query("points == 256 and scheme == 'BDF3'").groupby("gamma").rate.min()
    for figure in figures:
        np.testing.assert_allclose(figure.axes[1].lines[1].get_ydata(), lowest)
        assert (
            figure.axes[2]
            .lines[0]
            .get_label()
            .startswith(r"BDF3, $\varepsilon = 10^{-6}$, $\gamma = 0.95$")
        )
    curves = pd.read_csv(folder / "profiles.csv")
    band = curves.query("variable == 'u' and curve != 'computed'")
    tallest = max(q.max() for q in imexcore.open_solutions(folder, final=True, points=256).u.values)
    assert band.high.max() == pytest.approx(tallest, rel=1e-3)
    assert "range over all settings" in texts(plots.curves(curves))


def test_the_numbers_beside_the_profiles_draw_them_again(compute, config, systems, tmp_path):
    sweep = compute(config("problem: slab\npoints: [16, 32]\noutputs: profiles", systems), tmp_path)
    sweep.products["s"][0].build()
    figure = plots.curves(pd.read_csv(sweep.results / "s" / "profiles.csv"))
    run = imexcore.open_solutions(sweep.results / "s", final=True, points=32).squeeze()
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), run.rho, rtol=1e-11)
    np.testing.assert_allclose(
        figure.axes[2].collections[0].get_array(), run.rho.values + run.g, rtol=1e-11
    )


def test_plot_draws_runs_together_as_maps_and_in_motion(cli, tmp_path):
    for name, keys in (("a", "scheme=BDF2"), ("b", "epsilon=1e-6")):
        cli("run", "problem=linear-wave", "points=32", "snapshots=5", keys, "-o", f"{name}.nc")
    assert cli("plot", "a.nc", "b.nc", "-o", "both.svg")[0] == 0
    assert r"BDF3, $\varepsilon = 10^{-6}$" in (tmp_path / "both.svg").read_text()
    assert cli("plot", "a.nc", "--map") == (0, "wrote a-map.png\n")
    assert cli("plot", "a.nc", "b.nc", "--variables", "u", "-o", "film.gif")[0] == 0
    with Image.open(tmp_path / "film.gif") as film:
        assert film.n_frames == 5
    cli("run", "problem=linear-wave", "-o", "c.nc")
    assert "snapshots=100" in cli("plot", "c.nc", "--animate")[1]
    assert cli("plot", "a.nc", "--variables", "w")[0] == 2


def test_compare_says_what_moved(cli, compute, config, tmp_path):
    (a := tmp_path / "a").mkdir(), (b := tmp_path / "b").mkdir()
    compute(config(f"{STUDY}dt: 0.1*dx"), a)
    halved = "override: {where: {scheme: BDF2, epsilon: 1e-6, points: 256}, set: {dt: 0.05*dx}}"
    compute(config(f"{STUDY}dt: 0.1*dx\n{halved}\nexclude: {{scheme: BDF3, epsilon: 1/3}}"), b)
    status, output = cli("compare", "a", "b/results")
    assert status == 0
    for line in (
        "s: 18 cells in both, 6 only in A",
        "errors: 2 of 18 moved by more than 1% (0 rose, 2 fell)",
        "rates: 2 of 12 moved",
        "scheme=BDF2, epsilon=10⁻⁶, points=256: 256 → 512",
    ):
        assert line in output
    moved = pd.read_csv(tmp_path / "compare.csv").query("`error moved`")
    np.testing.assert_allclose(moved["error ratio"], 0.25, rtol=0.02)
    assert "errors: 0 of 24" in cli("compare", "a/results/s", "a")[1]
    assert cli("compare", "a", "nowhere")[0] == 2
