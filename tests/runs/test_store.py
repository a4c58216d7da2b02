import shutil
from importlib.metadata import version

import netCDF4
import numpy as np
import pytest
import xarray as xr

import imexcore
from imexcore.case.reading import read_case
from imexcore.files import code_digest, installed_version
from imexcore.runs import store
from imexcore.runs.execute import compute_run
from imexcore.solver.planning.integrate import integrate

CASE = {"problem": "rw-transition", "points": 40, "snapshots": 3}


@pytest.fixture
def run_file(tmp_path):
    store.write_run(tmp_path / "run.nc", integrate(read_case(CASE)))
    return tmp_path / "run.nc"


def test_the_file_is_the_dataset(run_file):
    stored = xr.load_dataset(run_file, engine="netcdf4")
    del stored.attrs["seal"]
    xr.testing.assert_identical(stored, imexcore.solve(**CASE))
    with netCDF4.Dataset(run_file) as file:
        assert (file.format_version, file.Conventions) == (1, "CF-1.10")
        assert file["u"].dimensions == ("time", "x")
        assert file.dt * file.steps == pytest.approx(0.05, rel=1e-15)


@pytest.mark.parametrize(
    "keys",
    [
        CASE,
        {"problem": {"u0": np.sin(np.arange(20))}, "epsilon": 0.1, "final_time": 0.01},
        {
            "problem": "linear-wave",
            "scheme": {"a": [-1], "b": [1], "c": [0.75, 0.25]},
            "ladder": [64, 128],
        },
        {
            "problem": {"u0": xr.DataArray(np.sin(np.arange(20)), {"x": np.arange(20) / 20}, "x")},
            "epsilon": 1 / 3,
            "final_time": 0.01,
        },
    ],
)
def test_a_file_repeats_its_run_bit_for_bit(tmp_path, keys):
    store.write_run(tmp_path / "a.nc", integrate(read_case(keys)))
    store.write_run(
        tmp_path / "b.nc", integrate(read_case(imexcore.stored_case(tmp_path / "a.nc")))
    )
    assert (tmp_path / "a.nc").read_bytes() == (tmp_path / "b.nc").read_bytes()


def test_any_truncation_or_changed_datum_is_noticed(run_file):
    data = run_file.read_bytes()
    assert store.state(run_file) == "done"
    for damaged in [data[:k] for k in (0, 3, 90, len(data) // 2, len(data) - 1)] + [
        data[:-8] + bytes(8)
    ]:
        run_file.write_bytes(damaged)
        assert store.state(run_file) == "pending"
    with pytest.raises(imexcore.InputError, match="damaged"):
        imexcore.stored_case(run_file)


@pytest.mark.filterwarnings("ignore::imexcore.NumericsWarning")
def test_a_failure_leaves_no_run_file_and_loses_none(run_file, tmp_path):
    case = read_case(
        {"problem": "linear-wave", "formulation": "explicit", "epsilon": 0, "dt": 1e-3}
    )
    path, before = tmp_path / store.run_path(case), run_file.read_bytes()
    path.parent.mkdir(parents=True)
    run_file.rename(path)
    assert "blew up" in compute_run(case, tmp_path, lambda _: None)
    assert not path.exists()
    assert store.state(path) == "failed"
    assert [file.read_bytes() for file in (tmp_path / "superseded").rglob("*.nc")] == [before]


def add_history(path):
    with netCDF4.Dataset(path, "a") as file:
        file.history = "looked at on Tuesday" * 100


def saved_again(change=lambda run: run, **options):
    return lambda path: change(xr.load_dataset(path)).to_netcdf(path, **options)


@pytest.mark.parametrize(
    "save",
    [
        add_history,
        saved_again(engine="scipy"),
        saved_again(engine="netcdf4"),
        saved_again(format="NETCDF3_CLASSIC", unlimited_dims=["time"]),
        saved_again(lambda run: run.assign(square=run.x**2).assign_attrs(year=2024)),
    ],
)
def test_a_file_that_is_saved_again_is_still_its_run(run_file, save):
    before, stored = store.examine(run_file), store.read_run(run_file)
    save(run_file)
    assert store.examine(run_file) == before
    np.testing.assert_equal(store.read_run(run_file).fields, stored.fields)
    assert imexcore.stored_case(run_file)["points"] == 40
    run_file.write_bytes(run_file.read_bytes()[:-200])
    assert store.examine(run_file).cause == "damaged"


@pytest.mark.parametrize(
    "change",
    [
        lambda run: run.assign(u=2 * run.u),
        lambda run: run.isel(time=[0, 1]),
        lambda run: run.assign_attrs(steps=1),
        lambda run: run.drop_vars("v"),
    ],
)
def test_an_edited_file_opens_but_is_not_its_run(run_file, change):
    saved_again(change, engine="scipy")(run_file)
    assert store.examine(run_file)[:2] == ("pending", "changed")
    assert imexcore.stored_case(run_file)["points"] == 40


def test_only_code_counts_in_a_fingerprint():
    code = 'def f(x):\n    return g(x, 1, "# a")\n'
    same = '"""Text."""\ndef f(x):  # why\n    """More."""\n    return g(\n x, 1, \'# a\',\n)'
    others = [code.replace(*pair) for pair in [("1", "1.0"), ("1", "0"), ("# a", "# b")]]
    others += ['def f(x):\n    return g(x(1), "# a")', 'def f(x):\n    return g(x(1, "# a"))']
    assert code_digest(same) == code_digest(code)
    assert len({code_digest(text) for text in [code, *others]}) == 6


def test_files_of_format_version_1_still_open(root, tmp_path):
    """These were stored by release 0.1.0. They must never be regenerated."""
    from imexcore.gate.baseline import read_baseline
    from imexcore.gate.history import read
    from imexcore.study.reading import read_studies

    folder = shutil.copytree(root / "tests" / "data" / "format-1", tmp_path / "old")
    again = imexcore.solve(**imexcore.stored_case(folder / "run.nc"))
    np.testing.assert_allclose(again.u, xr.load_dataset(folder / "run.nc").u, atol=1e-6)
    assert len(read_studies(folder / "sweep.yaml")["old"].cells) == 4
    assert len(read_baseline(folder / "sweep.baseline.json")["old"]) == 8
    assert read(folder / "history.jsonl")[0]["passed"]
    assert imexcore.open_study(folder).l1_error.notnull().sum() == 8


@pytest.mark.parametrize(
    "name",
    [
        *(f"format-2/{name}" for name in ("system", "kinetic", "restart")),
        *(f"format-3/{name}" for name in ("plane", "quantities", "additive", "fronts", "pair")),
    ],
)
def test_runs_of_format_versions_2_and_3_still_open(root, name):
    """These were stored by releases 0.2.0 and 0.3.0. They must never be regenerated."""
    path = root / "tests" / "data" / f"{name}.nc"
    stored = xr.load_dataset(path)
    xr.testing.assert_allclose(
        imexcore.solve(**imexcore.stored_case(path)), stored, rtol=0, atol=1e-6
    )


@pytest.mark.parametrize(
    ("version", "variable", "points", "counts"),
    [(2, "rho", 64, "6 runs, 0 to do"), (3, "u", 24, "4 runs, 1 to do")],
)
def test_a_released_sweep_opens_and_goes_on(root, cli, tmp_path, version, variable, points, counts):
    """The finer run of a pair with a given step is made anew, since it no longer takes a start."""
    folder = shutil.copytree(root / "tests" / "data" / f"format-{version}", tmp_path / "old")
    study = folder / "results" / "old"
    before = imexcore.read_errors(study)
    assert f"0.{version}.0" in before.attrs["citation"]
    assert imexcore.open_solutions(study, points=points)[variable].notnull().all()
    assert len(imexcore.plots.convergence(before).axes) == before.variable.nunique()
    status, output = cli("sweep", folder / "sweep.yaml", "-d", folder, "--keep-runs")
    assert (status, counts in output) == (0, True)
    kept = before.scheme != "ARS(4,4,3)"
    np.testing.assert_array_equal(imexcore.read_errors(study).l1_error[kept], before.l1_error[kept])
    words = "check", folder / "sweep.yaml", "-d", folder, "--history", folder / "history.jsonl"
    assert cli(*words)[0] == 0


@pytest.mark.parametrize("package", ["numpy", "snakemake", "PyYAML"])
def test_the_recorded_versions_are_those_of_the_metadata(package):
    assert installed_version(package) == version(package)
