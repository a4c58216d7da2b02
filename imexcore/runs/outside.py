"""The run files of an outside solver."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

from imexcore import __version__, netcdf, seal
from imexcore.exceptions import RunError
from imexcore.files import write_atomically
from imexcore.outside.cases import OutsideCase
from imexcore.outside.outputs import Output, as_variables
from imexcore.outside.running import Runner
from imexcore.runs import contents, store
from imexcore.runs.execute import set_aside

WORK = "work"  # the folder of a study in which each run gets a folder of its own
_LONGEST_REASON = 400


def write_output(path: Path, case: OutsideCase, output: Output) -> None:
    sizes = dict(zip(("points", "points_y"), map(len, output.coordinates.values()), strict=False))
    attributes: dict[str, Any] = {
        "Conventions": "CF-1.10",
        "title": str(case),
        "source": f"{case.solver.name}, run by imexcore {__version__}",
        "format_version": 4,
        "case": case.text,
        "method": json.dumps({"solver": case.solver.name}),
        "solver": case.solver.name,
        "sources": case.solver.sources,
        **sizes,
        **({} if output.time is None else {"final_time": output.time}),
        "dt": case.numbers.get("dt", math.nan),
        "steps": case.numbers.get("steps", math.nan),
        **output.work,
        "warnings": "none",
        **{f"{name}_version": number for name, number in contents.versions().items()},
    }
    seal.write(path, store.OUTSIDE, netcdf.File(attributes, as_variables(output)))


def compute_outside(case: OutsideCase, folder: Path, runner: Runner, donor: str | None) -> str:
    """Solve the case into its file under a study's folder. Returns a line for the job's log.

    `donor` is the path under results/ of the same run in another study, if there is one.
    """
    run = store.run_path(case)
    path, log = folder / run, f"{run.removesuffix('.nc')}.log"
    if donor and not store.stamp(path) and store.state(folder.parent / donor) == "done":
        write_atomically(path, (folder.parent / donor).read_bytes())
        return f"taken over from {donor}"
    try:
        output, reason = runner.run(case, folder / WORK / case.digest), ""
    except RunError as error:
        words = "".join(q if q.isprintable() else " " for q in str(error)[:_LONGEST_REASON])
        output, reason = None, " ".join(words.split())
    if runner.log.size or output is None:
        ending = f"\nimexcore: {reason}\n".encode() * (output is None)
        write_atomically(folder / log, bytes(runner.log) + ending)
    if store.stamp(path):
        set_aside(folder, run, reproduced=output is not None)
        Path(store.failure_path(path)).unlink(missing_ok=True)
        if output and not runner.log.size:
            (folder / log).unlink(missing_ok=True)
    if output is None:
        store.write_failure(path, case, f"{reason} (see {log})")
        return f"failed: {reason}"
    write_output(path, case, output)
    return "done"
