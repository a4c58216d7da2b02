"""What imexcore adds to each run of an outside solver: its call, its checks and its run file."""

from __future__ import annotations

import subprocess
import tempfile
import time
from pathlib import Path

from imexcore.outside.cases import OutsideCase
from imexcore.outside.running import Runner
from imexcore.outside.solvers import read_solver
from imexcore.runs.outside import compute_outside

RUNS = 200
FUNCTION = """
import numpy as np
def solve(points, number):
    x = np.arange(points) / points
    return {"x": x, "u": x}
"""
COMMAND = '#!/bin/sh\nprintf "x,u\\n0,1\\n0.5,2\\n1,3\\n" > "$3"\n'


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, Runner(lambda: None) as runner:
        folder = Path(scratch)
        (folder / "mine.py").write_text(FUNCTION)
        (folder / "mine").write_text(COMMAND)
        (folder / "mine").chmod(0o755)
        start = time.perf_counter()
        for _ in range(RUNS):
            subprocess.run([folder / "mine", "0", "0", folder / "own.csv"], check=True)
        alone = {"python": 0.0, "command": time.perf_counter() - start}
        words = ["./mine", "{points}", "{number}", "{output}"]
        for kind, value in (("python", "mine.py:solve"), ("command", words)):
            solver = read_solver({kind: value}, folder)
            assert solver is not None
            for number in range(RUNS + 1):  # the first run starts the function's process
                start = time.perf_counter() if number == 1 else start
                case = OutsideCase(solver, {"points": 256, "number": number}, frozenset())
                assert compute_outside(case, folder, runner, None) == "done"
            added = (time.perf_counter() - start - alone[kind]) / RUNS
            print(f"{kind}: {1000 * added:.1f} ms for each run")


if __name__ == "__main__":
    main()
