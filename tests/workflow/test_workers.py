"""A sweep that is large enough for worker processes, and for measuring in parts."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from imexcore import read_errors

MANY = """
problem: linear-wave
scheme: [BDF2, BDF3]
gamma: {from: 0, to: 1, count: 90}
points: [16, 24, 32]
final_time: 0.02
outputs: []
"""
ENDLESS = "problem: linear-wave\npoints: [16, 2000]\ndt: 1e-3/(1 + 1e6*(dx < 0.01))\noutputs: []"


def children(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    return [int(word) for task in tasks for word in task.read_text().split()]


def is_running(pid):
    stat = Path(f"/proc/{pid}/stat")
    return stat.exists() and stat.read_text().rpartition(")")[2].split()[0] != "Z"


def test_workers_and_parts_give_what_one_process_gives(cli, config, tmp_path, monkeypatch):
    assert cli("sweep", config(MANY), "-d", "two", "-c", 2)[0] == 0
    monkeypatch.setattr("imexcore.study.layout.PART_SIZES", (10**6, 10**6))
    assert cli("sweep", config(MANY), "-d", "one", "-c", 1)[0] == 0
    one, two = (tmp_path / name / "results" / "s" for name in ("one", "two"))
    assert [len(list(folder.glob("jobs/errors-*.gz"))) for folder in (one, two)] == [1, 2]
    files = [*one.rglob("*.nc"), *one.glob("*.*")]
    assert len(files) == 540 + 4
    for file in files:
        assert (two / file.relative_to(one)).read_bytes() == file.read_bytes()
    table = read_errors(two).query("points == 16 and variable == 'u'")
    assert table.scheme.tolist() == ["BDF2"] * 90 + ["BDF3"] * 90  # the config's order


@pytest.mark.parametrize(
    ("victim", "stop"),
    [("sweep", signal.SIGKILL), ("sweep", signal.SIGINT), ("workers", signal.SIGKILL)],
)
def test_workers_end_with_their_sweep(config, tmp_path, wait_for, run_files, victim, stop):
    live = subprocess.Popen(
        [sys.executable, "-m", "imexcore", "sweep", config(ENDLESS), "-c", "2"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_for(lambda: run_files(tmp_path) or live.poll() is not None)
        workers = children(live.pid)
        assert len(workers) == 2
        for pid in workers if victim == "workers" else [live.pid]:
            os.kill(pid, stop)
        complaint = live.communicate(timeout=60)[1]
    finally:
        live.kill()
    wait_for(lambda: not any(map(is_running, workers)), 10)
    assert live.returncode != 0
    assert "Traceback" not in complaint
    assert ("ended with signal 9" in complaint) == (victim == "workers")
    assert len(run_files(tmp_path)) == 1
    assert not list(tmp_path.rglob("errors.csv"))
