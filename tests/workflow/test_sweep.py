"""`imexcore sweep`: batches, failures, and resuming."""

import os
import resource
import signal
import subprocess
import sys

import pytest

from imexcore import read_errors

SMALL = "problem: linear-wave\nepsilon: [1, 0.5, 0.1]\npoints: [16, 32]\noutputs: []\n"
#: Twelve runs of about 0.3 s.
SLOW = (
    f"problem: linear-wave\ngamma: {[k / 12 for k in range(12)]}\n"
    "points: 500\ndt: 2.5e-6\noutputs: []\n"
)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.nc")}


def test_batches_make_the_same_files_and_share_them(command, config, tmp_path, run_files):
    path, single, batched = (
        config(SMALL, name="é sweep.yaml"),
        tmp_path / "one by one",
        tmp_path / "bätched",
    )
    command("sweep", path.name, "-d", single.name, cwd=tmp_path)
    assert (
        "in 2 batches" in command("sweep", path, "-d", batched, "--batch-size", 3, cwd="/").stdout
    )
    assert len(contents(single)) == 6
    assert contents(single) == contents(batched)
    assert sorted(p.name for p in (single / "results").iterdir() if p.is_dir()) == ["s"]

    before = run_files(single)
    truncated = min(before)
    truncated.write_bytes(truncated.read_bytes()[:-100])
    assert "s: 5 done, 0 failed, 1 pending" in command("status", "-d", single, cwd="/").stdout
    command("sweep", path, "-d", single, "--batch-size", 4, cwd=tmp_path)
    assert [file for file, time in run_files(single).items() if time != before[file]] == [truncated]
    assert contents(single) == contents(batched)


def test_a_blow_up_stops_neither_its_batch_nor_the_sweep(command, config, tmp_path):
    body = (
        "problem: linear-wave\nformulation: explicit\nepsilon: [1, 0]\n"
        "points: [32, 64]\ndt: 0.1*dx\nbatch_size: 9\n"
    )
    for _ in range(2):
        assert "2 of 4 runs failed" in command("sweep", config(body), cwd=tmp_path, status=1).stderr
    assert read_errors(tmp_path / "results" / "s").status.tolist() == ["ok"] * 4 + ["failed"] * 4
    assert len(contents(tmp_path)) == 2
    assert "blew up" in (tmp_path / "results" / "report.html").read_text()
    assert "2 done, 2 failed, 0 pending" in command("status", cwd=tmp_path, status=1).stdout
    assert (
        "as the study expects"
        in command("sweep", config(body + "expect_failures: yes"), cwd=tmp_path).stderr
    )


@pytest.mark.parametrize(
    ("stop", "batch_size"), [(signal.SIGKILL, 6), (signal.SIGKILL, 1), (signal.SIGINT, 6)]
)
def test_a_stopped_sweep_resumes(command, config, tmp_path, run_files, wait_for, stop, batch_size):
    words = ["sweep", str(config(SLOW)), "--batch-size", str(batch_size)]
    live = subprocess.Popen(
        [sys.executable, "-m", "imexcore", *words, "--cores", "1"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_for(lambda: len(run_files(tmp_path)) >= 2)
        live.send_signal(signal.SIGSTOP)
        assert "another sweep is running" in command(*words, cwd=tmp_path, status=2).stderr
        live.send_signal(stop)
        live.send_signal(signal.SIGCONT)
        assert "Traceback" not in live.communicate(timeout=60)[1]
    finally:
        live.kill()
    finished = run_files(tmp_path)
    assert live.returncode != 0
    assert 2 <= len(finished) < 6
    command(*words, cwd=tmp_path)
    assert run_files(tmp_path).items() > finished.items()
    assert read_errors(tmp_path / "results" / "s").l1_error.count() == 24


def test_a_sweep_resumes_after_its_writes_fail(command, config, tmp_path, run_files):
    """A limit on file size stands in for a full disk: the large runs are cut off half written."""
    path = config(
        "problem: linear-wave\nepsilon: 0\npoints: [16, 32, 8000]\n"
        "snapshots: 30\nfinal_time: 1e-3\nstart: rk3\noutputs: []"
    )

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, 2_000_000))

    failed = command("sweep", path, cwd=tmp_path, status=1, preexec_fn=limit)
    assert "File too large" in failed.stderr
    assert "Traceback" not in failed.stderr
    finished = run_files(tmp_path)
    assert len(finished) == 2
    assert not list(tmp_path.rglob("*.partial"))
    command("sweep", path, cwd=tmp_path)
    assert run_files(tmp_path).items() > finished.items()


def test_many_processes_start_cold_on_one_cache(tmp_path):
    code = (
        "from imexcore.case.case import read_case; "
        "from imexcore.solver.model import compile_model\n"
        "from imexcore.solver.kernels.cache import folder\n"
        "model = compile_model(read_case({'problem': 'cubic-pressure'}).problem, False, False)\n"
        "print(folder(), model.function.cache_hits)"
    )

    def start(**variables):
        environment = os.environ | {"IMEXCORE_CACHE": str(tmp_path)} | variables
        return subprocess.Popen(
            [sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE, text=True
        )

    same = [start() for _ in range(3)]
    other = start(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    (tmp_path / "file").touch()
    unwritable = start(
        IMEXCORE_CACHE=str(tmp_path / "file" / "cache"), XDG_CACHE_HOME=str(tmp_path / "home")
    )
    folders, hits = zip(
        *(process.communicate()[0].split() for process in [*same, other, unwritable]), strict=True
    )
    assert sorted(hits[:3]) == ["0", "1", "1"]  # one compiled, and the others waited for it
    assert len(set(folders[:3])) == 1
    assert folders[3] != folders[0]
    assert folders[4].startswith(str(tmp_path / "home"))
