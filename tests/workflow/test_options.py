"""Snakemake's own options, given after `--`."""

import re

import netCDF4
import pytest
import xarray as xr

from imexcore import read_errors

STUDY = "problem: linear-wave\nepsilon: [1, 0.1]\npoints: [16, 32]\noutputs: []\n"
BLOWS_UP = "problem: linear-wave\nformulation: explicit\nepsilon: 0\npoints: 64\ndt: 0.1*dx\n"


@pytest.fixture
def sweep(cli, config):
    def run(*words, study=STUDY, status=0):
        found, output = cli("sweep", config(study), "-d", "out", "--", *words)
        assert found == status, output
        return output

    return run


@pytest.fixture
def written(tmp_path):
    """The run files, each with the identity that it loses when it is written again."""
    runs = tmp_path / "out" / "results" / "s" / "runs"
    return lambda: {f: (f.stat().st_ino, f.stat().st_mtime_ns) for f in runs.rglob("*.nc")}


@pytest.mark.parametrize("batch_size", [1, 4])
def test_forced_runs_are_computed_again(sweep, written, batch_size):
    study = f"{STUDY}batch_size: {batch_size}"
    sweep(study=study)
    one, everything = min(written()), sorted(written())
    for words, expected in [
        (["--forceall"], everything),
        (["-R", "solve"], everything),
        (["--forceall", "-n"], []),
        (["-R", "errors"], []),
        (["--force", one], [one]),
        (["-R", one], [one]),
        ([], []),
    ]:
        before = written()
        sweep(*words, study=study)
        assert sorted(f for f, now in written().items() if now != before[f]) == expected, words


def test_only_new_and_missing_runs_are_computed(sweep, written, tmp_path):
    sweep(study=STUDY.replace("[1, 0.1]", "[1]"))
    first = written()
    deleted, kept = first
    deleted.unlink()
    before = sorted((tmp_path / "out" / "results").rglob("*"))
    sweep("--dry-run")
    assert sorted((tmp_path / "out" / "results").rglob("*")) == before
    assert "s: 4 runs, 3 to do" in sweep()
    assert (len(written()), written()[kept]) == (4, first[kept])
    assert "Nothing to be done" in sweep("--dry-run")


def test_a_run_file_is_a_target_and_an_output(sweep, written, tmp_path):
    assert "report: " in sweep()
    one = min(written())
    target, contents = one.relative_to(tmp_path / "out"), one.read_bytes()
    assert str(target) in sweep("--summary")
    assert not re.search("(?m)^report: ", sweep("--delete-all-output"))
    assert not written()
    assert not list(tmp_path.rglob("*.csv"))

    sweep(target)
    assert (list(written()), one.read_bytes()) == ([one], contents)
    one.write_bytes(contents[:-8])
    sweep(one.relative_to(tmp_path))
    assert one.read_bytes() == contents
    with pytest.raises(SystemExit, match="2"):
        sweep("results/s/runs/other.nc")


def test_a_failed_run_is_no_target_and_is_retried_when_forced(sweep, written, tmp_path):
    sweep(study=BLOWS_UP + "outputs: []", status=1)
    (record,) = tmp_path.rglob("*.failed.json")
    before = record.stat().st_mtime_ns
    target = record.with_name(record.name.replace(".failed.json", ".nc"))
    assert "blew up" in sweep(target, study=BLOWS_UP, status=1)
    assert (written(), record.stat().st_mtime_ns) == ({}, before)
    sweep("--forceall", study=BLOWS_UP + "outputs: []", status=1)
    assert record.stat().st_mtime_ns > before
    sweep("--delete-all-output", study=BLOWS_UP)
    assert not record.exists()


def test_a_forced_run_that_is_stopped_keeps_its_file(sweep, written, monkeypatch):
    def no_memory(*_):
        raise MemoryError

    sweep()
    before = {file: file.read_bytes() for file in written()}
    monkeypatch.setattr("imexcore.pipeline.solving.compute_run", no_memory)
    for words in (["--forceall"], ["--force", min(before)]):
        assert "out of memory" in sweep(*words, status=1)
        assert {file: file.read_bytes() for file in written()} == before


def test_a_file_that_someone_has_saved_is_never_lost(sweep, written, tmp_path):
    sweep()
    table = (tmp_path / "out" / "results" / "s" / "errors.csv").read_bytes()
    annotated, converted, edited, _ = sorted(written())
    with netCDF4.Dataset(annotated, "a") as file:
        file.history = "mine"
    xr.load_dataset(converted).to_netcdf(converted, engine="netcdf4")
    before = written()
    sweep("-R", "errors")
    assert written() == before
    assert (tmp_path / "out" / "results" / "s" / "errors.csv").read_bytes() == table

    xr.load_dataset(edited).isel(time=[0]).to_netcdf(edited, engine="scipy")
    saved = {file.read_bytes() for file in (annotated, converted, edited)}
    with pytest.raises(SystemExit, match="2"):
        sweep()
    assert edited.read_bytes() in saved
    sweep("--forceall")
    assert {file.read_bytes() for file in tmp_path.rglob("superseded/**/*.nc")} == saved


def test_config_replaces_keys_of_the_studies(cli, sweep, tmp_path):
    (tmp_path / "more.yaml").write_text("points: [16, 24]\nepsilon: 0.25")
    changes = ["epsilon=0.5", "gamma=[0, 1e-1]", "scheme=[TVB(3,3),BDF2]"]
    sweep("--configfile", "more.yaml", "--config", *changes)
    table = read_errors(tmp_path / "out" / "results" / "s")
    assert [set(table[key]) for key in ("epsilon", "gamma", "scheme", "points")] == [
        {0.5},
        {0, 0.1},
        {"TVB(3,3)", "BDF2"},
        {16, 24},
    ]
    assert "s: 8 done, 0 failed, 0 pending" in cli("status", "-d", "out")[1]
    assert "did you mean 'sweep'" in sweep("--config", "sweeep=x", status=2)
    assert "with --config epsilon: epsilon:" in sweep("--config", "epsilon=-1", status=2)
    assert "cannot name others" in sweep("--config", "sweep=other.yaml", status=2)


def test_looking_writes_nothing_and_prints_only_what_was_asked(command, config, sweep, tmp_path):
    graph = command("sweep", config(STUDY), "-d", "out", "--", "--dag", cwd=tmp_path).stdout
    assert re.fullmatch(r"digraph .*}\s*", graph, re.S)
    sweep("--lint", study="problem: linear-wave\noutputs: [convergence, work-precision]")
    assert not (tmp_path / "out" / "results").exists()


def test_a_named_target_with_the_local_executor(sweep, tmp_path):
    sweep("results/s/errors.csv", "--executor", "local")
    assert len(read_errors(tmp_path / "out" / "results" / "s")) == 8
    assert not (tmp_path / "out" / "results" / "report.html").exists()
