"""A line of JSON for each check, and a plot of them."""

from __future__ import annotations

import json
import math
import subprocess
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from imexcore import __version__
from imexcore.config.reading import read_text
from imexcore.exceptions import InputError, located
from imexcore.gate.findings import Finding

FORMAT_VERSION = 1


def append(path: Path, findings: list[Finding], repository: Path) -> None:
    studies = {}
    for study in dict.fromkeys(finding.study for finding in findings):
        known = [f for f in findings if f.study == study and not math.isnan(f.deviation)]
        studies[study] = {
            "lowest_rate_excess": min(
                (f.deviation for f in known if f.gate == "rate"), default=None
            ),
            "largest_error_change": max(
                (abs(f.deviation) for f in known if f.gate == "baseline"), default=None
            ),
        }
    entry = {
        "format_version": FORMAT_VERSION,
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "commit": _commit(repository),
        "imexcore": __version__,
        "passed": all(finding.passed for finding in findings),
        "failures": sum(not finding.passed for finding in findings),
        "studies": studies,
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a", encoding="utf-8") as stream:
        stream.write(json.dumps(entry) + "\n")


def _commit(folder: Path) -> str | None:
    """The commit of the repository that holds the config, marked if it has been edited."""
    command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        return subprocess.run(
            command, cwd=folder, capture_output=True, text=True, check=True
        ).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def read(path: Path) -> list[dict[str, Any]]:
    entries = []
    with located(path):
        for number, line in enumerate(read_text(path).splitlines(), start=1):
            try:
                if line.strip():
                    entries.append(json.loads(line))
                    if entries[-1]["format_version"] > FORMAT_VERSION or not entries[-1]["studies"]:
                        raise ValueError
            except (ValueError, KeyError, TypeError):
                raise InputError(
                    f"line {number} is not a history entry that this version reads"
                ) from None
    return entries


def plot(history: Path, path: Path) -> None:
    from imexcore.figures import labels, style
    from imexcore.tables.orders import TOLERANCE

    entries = read(history)
    measures = {
        "lowest_rate_excess": "lowest rate − order",
        "largest_error_change": "largest change in an error",
    }
    with style.drawing([path], 2, 1, (7, 2.4), sharex=True) as (figure, grid):
        for axes, (key, label) in zip(grid[:, 0], measures.items(), strict=True):
            for k, study in enumerate(
                dict.fromkeys(name for entry in entries for name in entry["studies"])
            ):
                found = [entry["studies"].get(study, {}).get(key) for entry in entries]
                axes.plot(
                    [float("nan") if y is None else y for y in found],
                    label=labels.plain(study),
                    **style.line(k),
                )
            for k in (k for k, entry in enumerate(entries) if not entry["passed"]):
                axes.axvspan(
                    k - 0.4, k + 0.4, color="#B00020", alpha=0.12, linewidth=0, label="failed"
                )
            axes.set_ylabel(label)
        grid[0, 0].axhline(-TOLERANCE, color=style.GREY, linestyle=":", label="tolerance")
        grid[1, 0].set_yscale("symlog", linthresh=1e-4)
        grid[1, 0].set_ylim(bottom=-2e-5, top=max(grid[1, 0].get_ylim()[1], 1e-2))
        ticks = range(0, len(entries), -(-len(entries) // 12))
        names = [
            labels.plain((entries[k]["commit"] or "")[:7] or entries[k]["time"][:10]) for k in ticks
        ]
        grid[1, 0].set_xticks(ticks, names, rotation=45, ha="right")
        style.legend(figure)
