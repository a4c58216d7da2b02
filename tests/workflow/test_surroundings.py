"""Other executors, slow file systems, and users' own profiles and folders."""

import os
import threading

import pytest

from imexcore import latency, read_errors
from imexcore.pipeline.sweep import Sweep

STUDY = "problem: linear-wave\nepsilon: [1, 0.1]\npoints: [16, 32]\noutputs: []\n"
#: Like PBS's qsub, it takes a script last, starts it from another folder, and prints an id.
QSUB = """#!/bin/sh
for script; do :; done
echo "$@" >> "$(dirname "$0")/submitted"
grep -o '"rule": "[a-z_]*"' "$script" >> "$(dirname "$0")/rules"
copy=$(mktemp "$(dirname "$0")/job.XXXXXX")
cp "$script" "$copy"
(cd / && sh "$copy" > "$copy.log" 2>&1 &)
echo "$$.server"
"""


@pytest.mark.slow
def test_a_cluster_with_qsub_solves_and_measures_on_its_nodes(command, config, tmp_path):
    (queue := tmp_path / "queue").mkdir()
    (queue / "qsub").write_text(QSUB)
    (queue / "qsub").chmod(0o755)
    path = config(
        "problem: {parameters: {K: 1}, f: K*u, u0: sin(2*pi*x)}\nepsilon: {from: 0.1, to: 0.4, "
        "count: 250}\npoints: [16, 32]\nfinal_time: 0.01\noutputs: []"
    )
    submit = "qsub -V -l walltime=0:{resources.runtime}:00,mem={resources.mem_mb}mb"
    words = ["--executor", "cluster-generic", "--jobs", 3, "--cluster-generic-submit-cmd", submit]
    words += ["--seconds-between-status-checks", 1, "--config", "K=2"]
    places = {"PATH": f"{queue}:{os.environ['PATH']}"}
    command("sweep", path, "-d", "cluster", "--", *words, cwd=tmp_path, env=places)
    command("sweep", path, "-d", "here", "--", "--config", "K=2", cwd=tmp_path)
    rules = [line.split('"')[3] for line in (queue / "rules").read_text().splitlines()]
    assert rules == ["solve_batch", "measure_part", "measure_part"]
    assert (queue / "submitted").read_text().startswith("-V -l walltime=0:6:00,mem=1001mb ")
    cluster, here = (tmp_path / name / "results/s/errors.csv" for name in ("cluster", "here"))
    assert cluster.read_bytes() == here.read_bytes()
    assert read_errors(here).file.str.contains("_K=2_").all()


def test_measuring_waits_for_run_files_that_show_late(cli, config, tmp_path, monkeypatch):
    run_job = Sweep.run_job

    def lagging(self, *job):
        run_job(self, *job)
        for file in tmp_path.rglob("*.nc"):
            hidden = file.rename(file.with_suffix(".hidden"))
            threading.Timer(1, hidden.rename, [file]).start()

    monkeypatch.setattr(Sweep, "run_job", lagging)
    monkeypatch.setattr(latency, "seconds", 0)  # to be restored
    words = "sweep", config(STUDY), "--batch-size", 4, "-d"
    assert cli(*words, "patient", "--", "--latency-wait", 30)[0] == 0
    status, output = cli(*words, "hasty", "--", "--latency-wait", 0)
    assert (status, "is missing; run the sweep again" in output) == (1, True)


def test_a_users_profile_adds_to_ours(cli, config, tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr("snakemake.cli.args_to_api", lambda parsed, _: seen.append(parsed))
    (tmp_path / "profiles" / "default").mkdir(parents=True)
    (tmp_path / "profiles" / "default" / "config.yaml").write_text("latency-wait: 77")
    cli("sweep", config(STUDY))
    (parsed,) = seen
    assert (parsed.latency_wait, parsed.scheduler) == (77, "greedy")
    assert parsed.force_use_threads is parsed.nolock is parsed.keep_going is True


def test_a_first_sweep_says_that_it_compiles(cli, config, monkeypatch, tmp_path):
    cli("run", "problem=linear-wave", "-o", "a.nc")
    assert "compiles" not in cli("sweep", config(STUDY), "-n")[1]
    monkeypatch.setattr("imexcore.solver.core.kernels.folder", lambda: tmp_path)
    assert "compiles the solver" in cli("sweep", config(STUDY), "-n")[1]


def test_a_home_folder_that_cannot_be_written(command, config, tmp_path):
    from imexcore.cache import cache_root

    (tmp_path / "file").touch()
    places = {"HOME": str(tmp_path / "file" / "home"), "XDG_CACHE_HOME": ""}
    places["IMEXCORE_CACHE"] = str(cache_root())
    done = command("sweep", config(STUDY.replace("[]", "[profiles]")), cwd=tmp_path, env=places)
    assert done.stderr == ""
    assert (tmp_path / "results" / "s" / "profiles.png").exists()


@pytest.mark.skipif(os.getuid() != 0, reason="only root can give a folder away")
def test_the_cache_of_another_user_is_named(command, tmp_path):
    (tmp_path / "theirs").mkdir()
    os.chown(tmp_path / "theirs", 1234, 1234)
    words = "run", "problem=linear-wave", "-o", "a.nc"
    done = command(*words, cwd=tmp_path, env={"IMEXCORE_CACHE": "theirs"})
    assert "theirs belongs to another user" in done.stderr


@pytest.mark.parametrize(
    "words",
    [
        ["--default-storage-provider", "fs", "--default-storage-prefix", "elsewhere"],
        ["--executor", "slurm", "--jobs", "2", "--shared-fs-usage", "none"],
    ],
)
def test_storage_that_jobs_do_not_share_is_refused_at_once(cli, config, tmp_path, words):
    status, output = cli("sweep", config(STUDY), "--", *words)
    assert (status, "file system that all of them share" in output) == (2, True)
    assert not (tmp_path / "results").exists()


def test_a_name_that_snakemake_would_misread_is_refused_by_the_dry_run(cli, tmp_path):
    (tmp_path / "c.yaml").write_text("studies: {a<b>: {problem: linear-wave}}")
    status, output = cli("sweep", "c.yaml", "-n")
    assert (status, "would read <b>" in output) == (2, True)
