"""What the pipeline costs: 2,000 and 20,000 small runs, two cores against one, a million points."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import yaml

from benchmarks.timing import best_of


def measure(folder: Path, *words: object) -> tuple[float, float]:
    """Seconds and peak megabytes of one command, which is one process."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "imexcore", *map(str, words)]
    process = subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def sweep(folder: Path, study: dict[str, object], *words: object) -> tuple[float, float]:
    folder.mkdir(exist_ok=True)
    (folder / "sweep.yaml").write_text(yaml.safe_dump({"studies": {"s": study}}))
    return measure(folder, "sweep", "sweep.yaml", *words)


def small_runs(count: int) -> dict[str, object]:
    return {
        "problem": "linear-wave",
        "scheme": ["BDF2", "BDF3", "BDF4", "BDF5"],
        "epsilon": [10 ** (-k / 10) for k in range(50)],
        "gamma": [k / 100 for k in range(count // 400)],
        "points": [16, 32],
        "final_time": 0.05,
    }


def main(scratch: Path) -> None:
    sweep(scratch / "warm-up", small_runs(400))
    for count in (2_000, 20_000):
        folder, study = scratch / str(count), small_runs(count)
        dry, (whole, memory) = (
            sweep(folder, study, "--", "--dry-run")[0],
            sweep(folder, study, "-c", 2),
        )
        print(
            f"{count:,} runs: {whole:.1f} s ({1e3 * whole / count:.1f} ms a run, "
            f"all told), {memory:.0f} MB; "
            f"dry run {dry:.1f} s; no-op rerun {sweep(folder, study)[0]:.1f} s"
        )
    study = {
        "problem": "rw-smooth",
        "epsilon": [0.5 + k / 2000 for k in range(1000)],
        "points": 512,
    }
    study |= {"dt": 8e-6, "reference": "none", "outputs": []}

    def on(cores: int) -> float:
        return sweep(Path(tempfile.mkdtemp(dir=scratch)), study, "-c", cores)[0]

    one, two = best_of({cores: partial(on, cores) for cores in (1, 2)}, budget=100).values()
    print(
        f"1,000 runs of {one:.0f} ms: {one:.1f} s on one core, "
        f"{two:.1f} s on two, {one / two:.2f} times"
    )
    for points in (100_000, 1_000_000):
        keys = ["problem=rw-smooth", "epsilon=1e-9", f"points={points}", "final_time=20/1e6"]
        elapsed, memory = measure(scratch, "run", *keys, "-o", "big.nc")
        print(f"one run on {points:,} points: {elapsed:.1f} s, {memory:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
