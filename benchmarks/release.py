"""The last release, to measure beside this checkout in the same run."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.timing import Timer

COMMIT = "68d6714"
#: Runs in the release's tree. It answers each line of keys with one of its own measurements.
SERVER = """
import functools, json, sys, time
time.perf_counter = time.process_time
from benchmarks.steps import step_timer
timer = functools.cache(lambda line: step_timer(**json.loads(line)))
for line in sys.stdin:
    print(timer(line)(), flush=True)
"""


@contextmanager
def released_tree() -> Iterator[Path]:
    archive = subprocess.run(
        ["git", "archive", COMMIT], cwd=Path(__file__).parents[1], capture_output=True
    )
    if archive.returncode:
        raise SystemExit(f"The comparison with the release needs a clone that has commit {COMMIT}.")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        yield Path(folder)


@contextmanager
def released_step_timer() -> Iterator[Callable[..., Timer]]:
    """The release's `step_timer`, in a process of its own that waits for its turn."""
    with (
        released_tree() as folder,
        subprocess.Popen(
            [sys.executable, "-c", SERVER],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(folder)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as server,
    ):

        def measure(keys: dict[str, Any]) -> float:
            assert server.stdin
            assert server.stdout
            print(json.dumps(keys), file=server.stdin, flush=True)
            return float(server.stdout.readline())

        yield lambda points, **keys: partial(measure, {"points": points, **keys})
