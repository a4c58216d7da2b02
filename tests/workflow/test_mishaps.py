"""Clocks, full disks, quotas and broken tools: each gives the result, or one clear line."""

import errno
import os
import time

import numpy as np
import pytest

import imexcore
from imexcore.runs.threads import quota
from imexcore.solver.runtime import checkpoints

STUDY = "problem: linear-wave\nfinal_time: 0.01\npoints: [16, 32]\noutputs: [table]\nepsilon: [1"


@pytest.mark.slow
def test_results_from_the_future_are_swept_again(config, command, tmp_path):
    command("sweep", config(STUDY + "]"), cwd=tmp_path)
    for file in (tmp_path / "results").rglob("*"):
        os.utime(file, (time.time() + 3600,) * 2)
    command("sweep", config(STUDY + ", 0.1]"), cwd=tmp_path)
    assert imexcore.read_errors(tmp_path / "results/s")["epsilon"].nunique() == 2


def test_a_checkpoint_that_has_no_room_costs_only_a_warning(cli, monkeypatch, tmp_path):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(checkpoints.np, "savez", full)
    words = "problem=rw-smooth", "points=4096", "dt=1e-5", "final_time=0.02", "--checkpoint-every=0"
    status, output = cli("run", *words, "-o", "run.nc")
    assert (status, output.count("No space left")) == (0, 1)
    assert (tmp_path / "run.nc").is_file()


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000"}, 2),
        (
            {
                "cpu.max": "max 100000",
                "jobs/cpu.max": "100000 100000",
                "jobs/mine/cpu.max": "max 1",
            },
            1,
        ),
        ({"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
    ],
)
def test_a_containers_quota_limits_the_cores(tmp_path, files, cores):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": "0::/jobs/mine\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n" * (name[:3] == "sys"))
    assert quota(tmp_path) == cores


@pytest.mark.slow
def test_broken_surroundings_give_one_line(config, command, tmp_path):
    command("run", "problem=rw-smooth", "points=16", "snapshots=4", "-o", "a.nc", cwd=tmp_path)
    (tool := tmp_path / "ffmpeg").write_text("#!/bin/sh\necho 'no codec' >&2; exit 1\n")
    tool.chmod(0o755)
    no_jit = {"NUMBA_DISABLE_JIT": "1", "IMEXCORE_CACHE": str(tmp_path / "cache")}
    for words, env, status, cause in (
        (["plot", "a.nc", "-o", "a.mp4"], {"PATH": f"{tmp_path}:/bin"}, 1, "ffmpeg failed"),
        (["run", "a.nc", "-o", "b.nc"], no_jit, 1, "NUMBA_DISABLE_JIT"),
        (["run", "problem=quadrants", "points=100000", "-o", "b.nc"], {}, 2, "error: points: "),
    ):
        (line,) = command(*words, cwd=tmp_path, env=env, status=status).stderr.splitlines()
        assert cause in line
    (file := config(STUDY + "]")).write_text(file.read_text().replace("  s:", "  Süß:"), "utf-8")
    command("sweep", file, cwd=tmp_path, env={"LC_ALL": "C"})
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0"}
    assert "Traceback" not in command("sweep", file, cwd=tmp_path, env=plain, status=2).stderr


@pytest.mark.slow
def test_arrays_as_an_axis_have_short_labels(tmp_path):
    x = np.arange(16) / 16
    study = {"problem": "linear-wave", "u0": [np.sin(2 * np.pi * k * x) for k in (1, 2)]}
    study |= {"points": [16, 32], "final_time": 0.01, "outputs": ["table"]}
    table = imexcore.sweep({"studies": {"s": study}}, tmp_path)["s"]
    assert table["u0"].str.fullmatch("data [0-9a-f]{12}").all()
