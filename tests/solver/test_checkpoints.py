"""A run that is stopped anywhere goes on from its checkpoint, and ends as an unbroken one."""

import signal
import subprocess
import sys
from contextlib import suppress
from itertools import count

import pytest

from imexcore.case.reading import read_case
from imexcore.runs.dataset import as_dataset
from imexcore.runs.execute import checkpoints_of
from imexcore.solver.planning.integrate import integrate

LONG = ["run", "problem=rw-smooth", "points=1000", "dt=5e-7", "--checkpoint-every", "0.1"]


@pytest.mark.parametrize(
    "keys",
    [
        {"problem": "rw-square", "snapshots": 40, "quantities": {"top": "highest(u)"}},
        {"problem": "sod", "points": 100},  # its first step proves too long
        {"problem": "barenblatt", "scheme": "auto", "tolerance": 1e-6, "snapshots": 9},
        {"problem": "bgk-riemann", "points": 50, "scheme": "ARS(4,4,3)"},
        {"problem": "linear-riemann", "dt": 0.05, "points": 200, "scheme": "BDF2"},
    ],
)
def test_a_run_that_is_stopped_again_and_again_ends_bit_for_bit(tmp_path, monkeypatch, keys):
    monkeypatch.setattr("imexcore.solver.runtime.recorder.STAGED_VALUES", 1000)
    case = read_case(keys)
    unbroken = as_dataset(integrate(case))
    monkeypatch.setattr("imexcore.solver.runtime.passes.Setup.budget", 7)
    calls, run = count(1), None

    def progress(_):
        call = next(calls)
        assert call < 10_000
        if call % 10 == 0:
            raise InterruptedError

    while run is None:
        checkpoints = checkpoints_of(case, tmp_path / "a.nc", 0)
        with suppress(InterruptedError):
            run = as_dataset(integrate(case, progress=progress, checkpoints=checkpoints))
    assert run.identical(unbroken)
    assert next(calls) > 20


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_the_command_continues_after_a_signal(cli, tmp_path, wait_for, stop):
    live = subprocess.Popen([sys.executable, "-m", "imexcore", *LONG, "-o", "a.nc"], cwd=tmp_path)
    try:
        wait_for(lambda: list(tmp_path.glob("a.nc.checkpoint/*.npz")) or live.poll() is not None)
        live.send_signal(stop)
        assert live.wait(60) == (143 if stop == signal.SIGTERM else -9)
    finally:
        live.kill()
    assert not (tmp_path / "a.nc").exists()
    assert "continued from" in cli(*LONG, "-o", "a.nc")[1]
    assert "continued from" not in cli(*LONG, "-o", "b.nc")[1]
    assert (tmp_path / "a.nc").read_bytes() == (tmp_path / "b.nc").read_bytes()
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.nc", "b.nc"]


def test_a_checkpoint_of_another_case_or_a_damaged_one_is_passed_over(tmp_path):
    case, other = (read_case({"problem": "linear-wave", "epsilon": e}) for e in (1, 0.5))

    def resumes(case):
        integrate(case, checkpoints=(checkpoints := checkpoints_of(case, tmp_path / "a.nc", 0)))
        return checkpoints.resumed

    assert [resumes(case), resumes(case), resumes(other)] == [False, True, False]
    (file,) = tmp_path.glob("*/*.npz")
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    assert not resumes(other)
