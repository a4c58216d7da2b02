"""`imexcore sweep`: batches, failures, and resuming."""

import json
import os
import resource
import signal
import subprocess
import sys

import pytest

from imexcore import __version__, read_errors
from imexcore.runs import contents as run_contents
from imexcore.tables import provenance

SMALL = "problem: linear-wave\nepsilon: [1, 0.5, 0.1]\npoints: [16, 32]\noutputs: []\n"
#: The command line, but its third run takes hours, so that a signal is sure to find it solving.
STALLS = """
import itertools, pathlib, sys
from imexcore.case.reading import read_case
from imexcore.cli import main
from imexcore.pipeline import solving as sweep

compute_run, calls = sweep.compute_run, itertools.count()
endless = read_case({"problem": "linear-wave", "points": 2000, "dt": 1e-9, "final_time": 0.5})

def stalling(case, folder, progress, *more):
    def report(done):
        pathlib.Path("stalled").touch()
        progress(done)

    if next(calls) < 2:
        return compute_run(case, folder, progress)
    return compute_run(endless, folder, report)

sweep.compute_run = stalling
sys.exit(main(sys.argv[1:]))
"""


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.nc")}


def test_batches_make_the_same_files_and_share_them(cli, config, tmp_path, run_files):
    path = config(SMALL, name="é sweep.yaml")
    single, batched = tmp_path / "one by one", tmp_path / "bätched"
    assert cli("sweep", path.name, "-d", single.name)[0] == 0
    assert "in 2 batches" in cli("sweep", path, "-d", batched, "--batch-size", 3)[1]
    assert len(contents(single)) == 6
    assert contents(single) == contents(batched)
    assert sorted(p.name for p in (single / "results").iterdir() if p.is_dir()) == ["s"]

    before = run_files(single)
    truncated = min(before)
    truncated.write_bytes(truncated.read_bytes()[:-100])
    assert "s: 5 done, 0 failed, 1 pending" in cli("status", "-d", single)[1]
    assert cli("sweep", path, "-d", single, "--batch-size", 4)[0] == 0
    assert [file for file, time in run_files(single).items() if time != before[file]] == [truncated]
    assert contents(single) == contents(batched)


def test_a_blow_up_stops_neither_its_batch_nor_the_sweep(cli, config, tmp_path):
    body = (
        "problem: linear-wave\nformulation: explicit\nepsilon: [1, 0]\n"
        "points: [32, 64]\ndt: 0.1*dx\nbatch_size: 9\n"
    )
    for _ in range(2):
        status, output = cli("sweep", config(body))
        assert (status, "2 of 4 runs failed" in output) == (1, True)
    assert read_errors(tmp_path / "results" / "s").status.tolist() == ["ok"] * 4 + ["failed"] * 4
    assert len(contents(tmp_path)) == 2
    assert "blew up" in (tmp_path / "results" / "report.html").read_text()
    status, output = cli("status")
    assert (status, "2 done, 2 failed, 0 pending" in output) == (1, True)
    status, output = cli("sweep", config(body + "expect_failures: yes\noutputs: []"))
    assert (status, "as the study expects" in output) == (0, True)


def test_a_table_of_kept_runs_cites_the_software_that_made_them(cli, config, tmp_path, monkeypatch):
    older = run_contents.versions() | {"imexcore": "0.0.1"}
    with monkeypatch.context() as patch:
        patch.setattr(run_contents, "numerics_digest", lambda: "0123456789ab")
        patch.setattr(run_contents, "versions", lambda: older)
        patch.setattr(provenance, "versions", lambda: older)
        assert cli("sweep", config(SMALL.replace(", 0.1", "")))[0] == 0
    assert cli("sweep", config(SMALL), "--keep-runs")[0] == 0
    attributes = read_errors(tmp_path / "results" / "s").attrs
    makers = json.loads(attributes["provenance"])["runs"]
    assert {(m["versions"]["imexcore"], m["count"]) for m in makers} == {
        ("0.0.1", 4),
        (__version__, 2),
    }
    for maker in makers:
        named = f"imexcore {maker['versions']['imexcore']} (numerics {maker['numerics']})"
        assert named in attributes["citation"]


@pytest.mark.parametrize(
    ("stop", "batch_size"), [(signal.SIGKILL, 6), (signal.SIGKILL, 1), (signal.SIGINT, 6)]
)
def test_a_stopped_sweep_resumes(
    cli, config, tmp_path, capsys, run_files, wait_for, stop, batch_size
):
    words = ["sweep", str(config(SMALL)), "--batch-size", str(batch_size)]
    live = subprocess.Popen(
        [sys.executable, "-c", STALLS, *words, "--cores", "1"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_for(lambda: (tmp_path / "stalled").exists() or live.poll() is not None)
        assert live.poll() is None, live.communicate()[1]
        with pytest.raises(SystemExit, match="2"):
            cli(*words)
        assert "another sweep is running" in capsys.readouterr().err
        live.send_signal(stop)
        assert "Traceback" not in live.communicate(timeout=60)[1]
    finally:
        live.kill()
    finished = run_files(tmp_path)
    assert live.returncode != 0
    assert len(finished) == 2
    assert cli(*words)[0] == 0
    assert run_files(tmp_path).items() > finished.items()
    assert read_errors(tmp_path / "results" / "s").l1_error.count() == 12


def test_a_sweep_resumes_after_its_writes_fail(cli, command, config, tmp_path, run_files):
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
    assert cli("sweep", path)[0] == 0
    assert run_files(tmp_path).items() > finished.items()


def test_many_processes_start_cold_on_one_cache(tmp_path):
    code = (
        "from imexcore.symbolic.expr import ONE\n"
        "from imexcore.codegen.loops import ONCE, Loop, scalar\n"
        "from imexcore.codegen import cache\n"
        "made, make = [], cache.machine_code\n"
        "cache.machine_code = lambda text: made.append(text) or make(text)\n"
        "cache.compiled({'set': [Loop({scalar(0): ONE}, ONCE)]})\n"
        "print(cache.folder(), bool(made))"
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
    folders, compiled = zip(
        *(process.communicate()[0].split() for process in [*same, other, unwritable]), strict=True
    )
    assert sorted(compiled[:3]) == ["False", "False", "True"]  # the others waited for it
    assert len(set(folders[:3])) == 1
    assert folders[3] != folders[0]
    assert folders[4].startswith(str(tmp_path / "home"))
