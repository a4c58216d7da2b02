"""What whole commands cost: compiling, `make`, large sweeps and large runs.

Name the parts to run, or none for all but `scale`, which takes ten minutes. The parts `small`,
`large` and `make` take turns with the last release.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import yaml

from benchmarks.release import released_tree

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
WARM_SOLVE = """
import timeit, imexcore
def run():
    imexcore.solve(problem="linear-wave", points=64, final_time=0.02)
run()
print(min(timeit.repeat(run, number=100, repeat=15)) / 100)
"""


@dataclass(frozen=True, order=True)
class Cost:
    elapsed: float
    cpu: float  # of all its processes
    megabytes: float  # at the peak of the largest

    def __str__(self) -> str:
        return f"{self.elapsed:.1f} s, {self.cpu:.1f} s of CPU, {self.megabytes:.0f} MB"


def measure(folder: Path, *words: object, cache: Path | None = None, tree: Path = ROOT) -> Cost:
    """Run a module as a command, with the imexcore of this `tree`."""
    start, command = time.perf_counter(), [sys.executable, "-m", *map(str, words)]
    chosen = {"PYTHONPATH": str(tree)} | ({"IMEXCORE_CACHE": str(cache)} if cache else {})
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


def sweep(folder: Path, study: Mapping[str, object], *words: object, tree: Path = ROOT) -> Cost:
    folder.mkdir(exist_ok=True)
    (folder / "sweep.yaml").write_text(yaml.safe_dump({"studies": {"s": study}}, sort_keys=False))
    return measure(folder, "imexcore", "sweep", "sweep.yaml", *words, tree=tree)


def small_runs(count: int) -> dict[str, object]:
    return {
        "problem": "linear-wave",
        "scheme": ["BDF2", "BDF3", "BDF4", "BDF5", "TVB(3,3)"],
        "epsilon": [1, 0.1, 0.01, 1e-4, 1e-6],
        "gamma": [k / (count // 100) for k in range(count // 100)],
        "points": [16, 32, 64, 128],
        "final_time": 0.02,
    }


def fresh(scratch: Path) -> Path:
    return Path(tempfile.mkdtemp(dir=scratch))


def race(title: str, release: Path, cost: Callable[[Path], Cost], rounds: int = 1) -> Cost:
    """The best of some rounds, for the tree of the release and for this one."""
    then, now = map(min, zip(*([cost(release), cost(ROOT)] for _ in range(rounds)), strict=True))
    print(
        f"{title}: {now}\n  the release: {then}; ratio {now.elapsed / then.elapsed:.2f}", flush=True
    )
    return now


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
    folders: dict[Path, Path] = {}

    def run(words: tuple[object, ...], anew: bool, tree: Path) -> Cost:
        if anew:
            folders[tree] = fresh(scratch)
            for part in ("config", "workflow", "profiles"):
                shutil.copytree(tree / part, folders[tree] / part)
            shutil.copy(tree / "Snakefile", folders[tree])
        return measure(folders[tree], *words, cache=scratch / "cache", tree=tree)

    with released_tree() as release:
        for title, words, anew, rounds in (
            ("the first make, which compiles", MAKE, True, 1),
            ("make, compiled", MAKE, True, 2),
            ("make with nothing to do", MAKE, False, 2),
            ("imexcore check, which compiles the rest", ("imexcore", "check"), True, 1),
            ("imexcore check, compiled", ("imexcore", "check"), True, 1),
        ):
            race(title, release, partial(run, words, anew), rounds)


def small(scratch: Path) -> None:
    three = {"problem": "linear-wave", "points": [32, 64, 128], "final_time": 0.02}

    def solve(tree: Path) -> float:
        environment = os.environ | {"PYTHONPATH": str(tree)}
        command = [sys.executable, "-c", WARM_SOLVE]
        return float(subprocess.check_output(command, cwd=scratch, env=environment))

    with released_tree() as release:
        for tree in (release, ROOT):
            sweep(fresh(scratch), small_runs(100), tree=tree)  # which compiles
        race("3 runs", release, lambda tree: sweep(fresh(scratch), three, tree=tree), 3)
        race("nothing to do", release, lambda tree: sweep(scratch / tree.name, three, tree=tree), 4)
        race(
            "2,000 runs",
            release,
            lambda tree: sweep(fresh(scratch), small_runs(2000), tree=tree),
            2,
        )
        then, now = map(min, zip(*([solve(release), solve(ROOT)] for _ in range(3)), strict=True))
        print(
            f"a warm solve: {1e3 * now:.2f} ms\n  the release: {1e3 * then:.2f} ms; ratio "
            f"{now / then:.2f}"
        )


def large(scratch: Path) -> None:
    """This needs two idle cores."""
    study = small_runs(20_000)
    with released_tree() as release:
        for tree in (release, ROOT):
            sweep(fresh(scratch), small_runs(100), tree=tree)
        two = race(
            "20,000 runs", release, lambda tree: sweep(fresh(scratch), study, "-c", 2, tree=tree)
        )
    one = sweep(fresh(scratch), study, "-c", 1)
    print(f"on one core: {one}; two are {one.elapsed / two.elapsed:.2f}× as fast")


def scale(scratch: Path) -> None:
    for count in (2_000, 20_000, 200_000):
        folder, study = fresh(scratch), small_runs(count)
        print(f"{count:,} runs: {sweep(folder, study)}")
        print(f"  with nothing to do: {sweep(folder, study)}", flush=True)
        shutil.rmtree(folder)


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


PARTS = {part.__name__: part for part in (compiling, small, large, make, memory, scale)}

if __name__ == "__main__":
    for chosen_part in sys.argv[1:] or list(PARTS)[:-1]:
        with tempfile.TemporaryDirectory() as temporary:
            PARTS[chosen_part](Path(temporary))
