"""A user's solver may fail in any way. That fails its run alone, and leaves no process."""

import json
import subprocess
import sys

import psutil
import pytest

from imexcore.outside import processes

BAD = """
import ctypes, os, subprocess, sys, time
import numpy as np

def solve(points, fault, marker=""):
    x = np.linspace(0, 1, points)
    print("at work on", fault)
    if fault == "raises":
        raise KeyError("my mistake")
    if fault == "crashes":
        ctypes.string_at(0)
    if fault == "exits":
        os._exit(3)
    if fault in ("hangs", "strays"):
        subprocess.Popen(["sleep", marker], start_new_session=True)
        subprocess.Popen(["sleep", marker])
        time.sleep(1000 * (fault == "hangs"))
    while fault == "floods":
        print("x" * 100_000)
    return {
        "nothing": None,
        "nan": {"x": x, "u": x * np.nan},
        "short": {"x": x, "u": x[1:]},
        "complex": {"x": x, "u": x * 1j},
        "unplaced": {"u": x},
    }.get(fault, {"x": x, "u": x + 1 / points})
"""
REASONS = {
    "raises": "KeyError: 'my mistake'",
    "crashes": "signal 11",
    "exits": "status 3",
    "hangs": "timeout of 3 s",
    "floods": "printed more than",
    "nothing": "returned NoneType",
    "nan": "u is NaN",
    "short": "u has 7 values, and x has 8",
    "complex": "imaginary parts",
    "unplaced": "not the positions",
}


def sleepers(marker):
    found = psutil.process_iter(["cmdline"])
    return [q for q in found if q.info["cmdline"] == ["sleep", marker]]


def test_each_fault_of_a_function_fails_its_own_run(
    script, errors, tmp_path, wait_for, monkeypatch
):
    monkeypatch.setattr(processes, "MOST_PRINTED", 2_000_000)
    script(BAD)
    faults = json.dumps([*REASONS, "none"])
    table = errors(
        "solver: {python: mine.py:solve, timeout: 3}\nexact: x\npoints: 8\nmarker: '7001.25'\n"
        f"fault: {faults}"
    ).set_index("fault")
    assert table["status"]["none"] == "ok"
    for fault, reason in REASONS.items():
        assert table["status"][fault] == "failed"
        assert reason in table["reason"][fault]
        log = tmp_path / "results/s" / table["reason"][fault].rpartition("(see ")[2][:-1]
        assert log.read_text().startswith(f"at work on {fault}")
        assert log.stat().st_size < 300_000
        assert ('mine.py", line 9' in log.read_text()) == (fault == "raises")
    assert len(list(tmp_path.rglob("*.nc"))) == 1
    wait_for(lambda: not sleepers("7001.25"), 10)


SHELL = """#!/bin/sh
case "$1" in
  fails) echo "no licence" >&2; exit 4;;
  silent) exit 0;;
  garbage) echo "a b c" > "$2";;
  hangs) setsid sleep 7002.25 & sleep 7002.25;;
  *) sleep 7002.25 &
     test -z "$(ls)" && printf 'x,u\\n0,1\\n1,2\\n' > "$2" && printf %s "$1" > seen;;
esac
"""


def test_a_command_gets_single_words_and_a_folder_of_its_own(script, errors, tmp_path, wait_for):
    script(SHELL, "tool").chmod(0o755)
    odd = "a b; $(touch made) 'c' {points} *"
    words = json.dumps(["fails", "silent", "garbage", "hangs", odd, "plain"])
    table = errors(
        "solver: {command: [./tool, '{word}', '{output}']}\ntimeout: 2\nexact: x\nword: " + words
    ).set_index("word")
    assert "status 4, after printing: no licence" in table["reason"]["fails"]
    assert "wrote no output" in table["reason"]["silent"]
    assert "its output" in table["reason"]["garbage"]
    assert "timeout" in table["reason"]["hangs"]
    assert list(table["status"][[odd, "plain"]]) == ["ok", "ok"]
    assert {q.read_text() for q in tmp_path.rglob("seen")} == {odd, "plain"}
    assert not list(tmp_path.rglob("made"))
    wait_for(lambda: not sleepers("7002.25"), 10)


@pytest.mark.slow
@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize("stop", ["terminate", "kill"])
def test_a_stopped_sweep_leaves_no_process(script, config, tmp_path, wait_for, stop, cores):
    marker = f"700{cores}.{len(stop)}"
    script(f"import subprocess\ndef solve(points):\n    subprocess.run(['sleep', '{marker}'])")
    line = [sys.executable, "-m", "imexcore", "sweep", f"-c{cores}"]
    file = config("solver: {python: mine.py:solve}\npoints: [8, 16]")
    with subprocess.Popen([*line, file], cwd=tmp_path, stderr=subprocess.PIPE, text=True) as sweep:
        wait_for(lambda: sleepers(marker))
        getattr(sweep, stop)()
        said = sweep.communicate()[1]
    wait_for(lambda: not sleepers(marker), 20)
    assert not list(tmp_path.rglob("*.failed.json"))
    if stop == "terminate":
        assert sweep.returncode == 143
        assert 'File "' not in said
