"""Against a real Slurm. `make test-slurm` starts a private one round these tests."""

import re
import subprocess
import sys
import time

import pytest

pytestmark = pytest.mark.slurm

#: Twelve runs of about a second, and one that blows up.
STUDY = f"""
problem: linear-wave
gamma: {[k / 12 for k in range(13)]}
points: 500
dt: 1e-6
override: {{where: {{gamma: 1}}, set: {{epsilon: 0, formulation: explicit, dt: 1e-3}}}}
expect_failures: true
outputs: [convergence]
"""
WITHOUT_ACCOUNTING = (
    "--slurm-status-command squeue --slurm-no-account "
    "--slurm-init-seconds-before-status-checks 1 --seconds-between-status-checks 1"
)


def slurm(*words):
    return subprocess.check_output(words, text=True)


def test_slurm_gives_the_local_results_after_a_cancelled_job(
    command, config, tmp_path, run_files, wait_for
):
    assert re.search(r"ClusterName\s+= test\n", slurm("scontrol", "show", "config")), (
        "use `make test-slurm`"
    )
    path, local, cluster = (
        config(STUDY, name="é sweep.yaml"),
        tmp_path / "local",
        tmp_path / "on the cluster",
    )
    command("sweep", path, "-d", local, cwd=tmp_path)

    words = [
        "sweep",
        path,
        "-d",
        cluster,
        "--slurm",
        "--batch-size",
        "7",
        "--",
        *WITHOUT_ACCOUNTING.split(),
    ]
    with (tmp_path / "log").open("w") as log:
        live = subprocess.Popen([sys.executable, "-m", "imexcore", *words], stdout=log, stderr=log)
    try:
        wait_for(lambda: len(run_files(cluster)) >= 3 or live.poll() is not None)
        assert live.poll() is None, (tmp_path / "log").read_text()
        slurm("scancel", slurm("squeue", "--noheader", "--states=R", "--format=%i").split()[0])
        finished = run_files(cluster)
        assert live.wait(timeout=300) == 0, (tmp_path / "log").read_text()
    finally:
        live.kill()

    assert len(finished) < 12
    assert run_files(cluster).items() > finished.items()
    for file in [*local.rglob("*.nc"), local / "results" / "s" / "errors.csv"]:
        assert (cluster / file.relative_to(local)).read_bytes() == file.read_bytes()
    jobs = slurm(
        "squeue", "--noheader", "--states=all", "--sort=i", "--format=%T %l %m %C"
    ).splitlines()
    (_, limit, memory, _), _, (_, more_time, more_memory, cores) = map(str.split, jobs)
    assert sorted(job.split()[0] for job in jobs) == ["CANCELLED", "COMPLETED", "COMPLETED"]
    assert int(more_time.split(":")[0]) == 2 * int(limit.split(":")[0])
    assert (int(more_memory[:-1]), cores) == (2 * int(memory[:-1]), "1")


def test_a_job_that_slurm_stops_goes_on_from_its_checkpoint(command, config, tmp_path, wait_for):
    """Slurm ends a cancelled job as it does one past its time: by SIGTERM."""
    path = config("problem: linear-wave\npoints: 500\ndt: 1e-7\noutputs: [table]")
    words = ["sweep", path, "-d", tmp_path / "cluster", "--slurm", "--"]
    with (tmp_path / "log").open("w") as log:
        live = subprocess.Popen(
            [sys.executable, "-m", "imexcore", *words, *WITHOUT_ACCOUNTING.split()],
            stdout=log,
            stderr=log,
        )
    try:
        wait_for(lambda: list(tmp_path.glob("cluster/results/s/jobs/*.log")))
        time.sleep(3)
        slurm("scancel", slurm("squeue", "--noheader", "--states=R", "--format=%i").split()[0])
        command("sweep", path, "-d", tmp_path / "local", cwd=tmp_path)
        assert live.wait(timeout=300) == 0, (tmp_path / "log").read_text()
    finally:
        live.kill()
    logs = "".join(log.read_text() for log in tmp_path.glob("cluster/results/s/jobs/*.log"))
    assert "continued from a checkpoint" in logs
    (ours,), (theirs,) = (list((tmp_path / at).rglob("*.nc")) for at in ("cluster", "local"))
    assert ours.read_bytes() == theirs.read_bytes()
