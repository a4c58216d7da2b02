"""What whole commands cost: compiling, `make`, large sweeps and large runs.

Name the parts to run (compile, make, sweeps, cores, memory), or none for all of them.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
MAKE = ("snakemake", "--cores", 2, "--quiet", "rules", "host", "progress", "--")
#: Prints the CPU time of each problem's first run, less that of its second.
FIRST_RUNS = """
import sys, time, imexcore
def run(name):
    start = time.process_time()
    imexcore.solve(problem=name, points=32, final_time=0.01)
    return time.process_time() - start
for name in sys.argv[1:]:
    print(f"  {name:<16}{run(name) - run(name):6.2f}", flush=True)
"""


@dataclass(frozen=True)
class Cost:
    elapsed: float
    cpu: float  # of all its processes
    megabytes: float  # at the peak of the largest

    def __str__(self) -> str:
        return f"{self.elapsed:.1f} s, {self.cpu:.1f} s of CPU, {self.megabytes:.0f} MB"


def measure(folder: Path, *words: object, cache: Path | None = None) -> Cost:
    """Run a module as a command."""
    start, command = time.perf_counter(), [sys.executable, "-m", *map(str, words)]
    chosen = {"IMEXCORE_CACHE": str(cache)} if cache else {}
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(
            command, cwd=folder, env=os.environ | chosen, stdout=log, stderr=log
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            raise SystemExit(f"{log.read()}{' '.join(command)} failed")
    cpu = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - start, cpu, usage.ru_maxrss / 1024)


def sweep(folder: Path, study: Mapping[str, object], *words: object) -> Cost:
    folder.mkdir(exist_ok=True)
    (folder / "sweep.yaml").write_text(yaml.safe_dump({"studies": {"s": study}}))
    return measure(folder, "imexcore", "sweep", "sweep.yaml", *words)


def small_runs(count: int) -> dict[str, object]:
    return {
        "problem": "linear-wave",
        "scheme": ["BDF2", "BDF3", "BDF4", "BDF5"],
        "epsilon": [10 ** (-k / 10) for k in range(50)],
        "gamma": [k / 100 for k in range(count // 400)],
        "points": [16, 32],
        "final_time": 0.05,
    }


def compiling(scratch: Path) -> None:
    """The first problem also compiles the time loop, which all systems share."""
    names = ["linear-wave", "rw-smooth", "broadwell", "sir", "sod", "slab-transport", "bgk-riemann"]
    for title in ("with an empty cache", "in the next process"):
        print(f"seconds of CPU that a first run adds, {title}", flush=True)
        environment = os.environ | {"IMEXCORE_CACHE": str(scratch / "cache")}
        command = [sys.executable, "-W", "ignore", "-c", FIRST_RUNS, *names]
        subprocess.run(command, env=environment, check=True)


def make(scratch: Path) -> None:
    """The Makefile's commands, in copies of the workflow, so that results/ is left alone."""
    for name in ("first", "second"):
        for part in ("config", "workflow", "profiles"):
            shutil.copytree(ROOT / part, scratch / name / part)
        shutil.copy(ROOT / "Snakefile", scratch / name)
    for title, name, words in (
        ("the first make, which compiles", "first", MAKE),
        ("make, compiled", "second", MAKE),
        ("make with nothing to do", "second", MAKE),
        ("imexcore check, which compiles the rest", "first", ("imexcore", "check")),
        ("imexcore check, compiled", "second", ("imexcore", "check")),
    ):
        print(f"{title}: {measure(scratch / name, *words, cache=scratch / 'cache')}", flush=True)


def sweeps(scratch: Path) -> None:
    sweep(scratch / "warm-up", small_runs(400))
    for count in (2_000, 20_000):
        folder, study = scratch / str(count), small_runs(count)
        print(f"{count:,} runs, dry: {sweep(folder, study, '--', '--dry-run')}")
        print(f"{count:,} runs: {sweep(folder, study, '-c', 2)}")
        print(f"{count:,} runs, with nothing to do: {sweep(folder, study)}", flush=True)


def cores(scratch: Path) -> None:
    """This needs two idle cores."""
    study = {"problem": "rw-smooth", "points": 512, "dt": 8e-6, "reference": "none", "outputs": []}
    sweep(scratch / "warm-up", study | {"epsilon": 0.5})
    epsilons = {"epsilon": [0.5 + k / 1000 for k in range(400)]}
    one, two = (sweep(scratch / str(n), study | epsilons, "-c", n) for n in (1, 2))
    print(f"400 runs on one core: {one}\non two: {two}; {one.elapsed / two.elapsed:.2f}× as fast")


def memory(scratch: Path) -> None:
    wave = ["problem=rw-smooth", "epsilon=1e-9", "final_time=20/1e6"]
    slab = ["problem=slab-transport", "velocities={mu: {gauss: 64}}", "final_time=0.005"]
    for title, keys, sizes in (
        ("rw-smooth", wave, (64, 100_000, 1_000_000)),
        ("slab-transport with 64 velocities", slab, (64, 4096, 8192)),
    ):
        command = "imexcore", "run", *keys, "-o", "big.nc"
        measure(scratch, *command, "points=64")  # which compiles
        for n in sizes:
            print(
                f"{title} on {n:,} points: {measure(scratch, *command, f'points={n}')}", flush=True
            )


PARTS = {"compile": compiling, "make": make, "sweeps": sweeps, "cores": cores, "memory": memory}

if __name__ == "__main__":
    for chosen_part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as temporary:
            PARTS[chosen_part](Path(temporary))
