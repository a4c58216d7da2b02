import hashlib
import json
import pickle

import numpy as np
import pytest
import xarray as xr

import imexcore
from imexcore import netcdf, open_solutions, seal
from imexcore.runs.contents import numerics_digest
from imexcore.tables import solutions

#: The runs end at different times, one pair blows up, and one is left out.
STUDY = """
studies:
  s:
    problem: linear-wave
    formulation: explicit
    scheme: [BDF3, BDF2]
    epsilon: [1, 0.5, 0]
    points: [32, 48]
    dt: 0.1*dx
    snapshots: 3
    final_time: 1 - epsilon/2
    reference: successive
    exclude: {scheme: BDF2, epsilon: 1}
"""


@pytest.fixture(scope="module")
def folder(compute, tmp_path_factory):
    root = tmp_path_factory.mktemp("solutions")
    (root / "sweep.yaml").write_text(STUDY)
    return compute(root / "sweep.yaml", root).results / "s"


def run_of(folder, scheme, epsilon, points):
    (path,) = folder.glob(f"runs/*/{scheme}_*/epsilon={epsilon}_*points={points}_*.nc")
    return xr.load_dataset(path)


def test_each_run_lies_at_its_own_labels_times_and_points(folder):
    study = open_solutions(folder)
    assert study.u.dims == ("scheme", "formulation", "epsilon", "points", "time", "x")
    assert (study.time.standard_name, study.time.axis, study.x.axis) == ("time", "T", "X")
    for scheme, epsilon, points in [("BDF3", 1, 48), ("BDF2", 0.5, 32), ("BDF3", 0.5, 48)]:
        run = run_of(folder, scheme, epsilon, points)
        own = study.sel(scheme=scheme, epsilon=epsilon, points=points).squeeze(drop=True)
        own = own.reset_coords(drop=True).dropna("time", how="all").dropna("x")
        xr.testing.assert_equal(own, run)
    assert study.u.sel(epsilon=0).isnull().all()
    assert study.u.sel(epsilon=1, scheme="BDF2").isnull().all()


def test_one_grid_at_the_final_time(folder, tmp_path):
    study = open_solutions(folder, points=48, epsilon=[1, 0.5], scheme="BDF3", final=True)
    assert study.v.dims == ("formulation", "epsilon", "x")
    assert study.time.values.tolist() == [[0.75, 0.5]]
    last = run_of(folder, "BDF3", 1, 48).v[-1]
    for picked in ([5, 2, 5], slice(None, None, -3), 7, []):
        np.testing.assert_array_equal(study.v[0, 1, picked], last[picked])
    pickle.loads(pickle.dumps(study)).to_netcdf(tmp_path / "all.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "all.nc"), study)


def test_values_are_read_only_when_used(folder, monkeypatch):
    reads, read = [], solutions._Run.read
    monkeypatch.setattr(solutions._Run, "read", lambda *call: reads.append(call) or read(*call))
    one = open_solutions(folder, points=32).u.sel(scheme="BDF3", epsilon=1)
    assert "epsilon" in repr(one)
    assert not reads
    assert one.count() == 3 * 32
    assert len(reads) == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"point": 32}, "did you mean 'points'"),
        ({"points": 64}, "choose from 32, 48"),
        ({"epsilon": 0}, "no finished run"),
    ],
)
def test_a_bad_selection_is_named(folder, keys, message):
    with pytest.raises(imexcore.InputError, match=message):
        open_solutions(folder, **keys)


def write_kinetic_run(path, times, values):
    """A sealed file with other unknowns, a velocity dimension and uneven times."""
    grids = {"time": times, "mu": [-0.5, 0.5], "x": [0.0, 1.0, 2.0]}
    variables = {name: ((name,), np.array(grid), {}) for name, grid in grids.items()}
    variables |= {"g": (tuple(grids), values, {}), "rho": (("time", "x"), values.sum(1), {})}
    stored = {name: netcdf.Variable(*q) for name, q in variables.items()}
    seal.write(path, numerics_digest(), netcdf.File({"format_version": 1}, stored))


def test_any_unknowns_and_dimensions(tmp_path):
    values = np.arange(18.0).reshape(3, 2, 3)
    write_kinetic_run(tmp_path / "a.nc", [0, 0.1, 1], values)
    write_kinetic_run(tmp_path / "b.nc", [0, 0.7, 1], -values)
    checksums = [seal.inspect(tmp_path / name).checksum for name in ("a.nc", "b.nc")]
    (tmp_path / "runs.csv").write_text(
        "mu,status,file,data-checksum\nauto,done,a.nc,{}\n2.0,done,b.nc,{}\n".format(*checksums)
    )
    study = open_solutions(tmp_path)
    assert (study.g.dims, study.rho.shape) == (("mu_axis", "time", "mu", "x"), (2, 4, 3))
    np.testing.assert_array_equal(study.g.sel(mu_axis="auto").dropna("time"), values)
    np.testing.assert_array_equal(open_solutions(tmp_path, mu=2, final=True).g, -values[-1])
    write_kinetic_run(tmp_path / "b.nc", [0, 0.7, 1], values)
    with pytest.raises(imexcore.InputError, match="not the run that the study's table lists"):
        study.load()


def test_the_provenance_repeats_the_table(compute, folder, tmp_path):
    record = json.loads(imexcore.read_errors(folder).attrs["provenance"])
    assert record["versions"]["numpy"] == record["runs"][0]["versions"]["numpy"] == np.__version__
    assert (record["runs"][0]["count"], record["failed_runs"]) == (6, 4)
    assert f"imexcore {imexcore.__version__}" in record["citation"]
    assert imexcore.open_study(folder).citation == open_solutions(folder).citation
    (tmp_path / "again.yaml").write_text(json.dumps(record["config"]))
    table = compute(tmp_path / "again.yaml", tmp_path).results / "s" / "errors.csv"
    assert hashlib.sha256(table.read_bytes()).hexdigest() == record["sha256"]["errors.csv"]

    table.write_text(table.read_text().replace("BDF2", "BDF5"))
    assert not imexcore.read_errors(table).attrs


def test_a_study_without_a_list_of_runs_opens_from_its_errors(folder, tmp_path):
    for name in ("errors.csv", "runs"):
        (tmp_path / name).symlink_to(folder / name)
    xr.testing.assert_equal(open_solutions(tmp_path, points=32), open_solutions(folder, points=32))
