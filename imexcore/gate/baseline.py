"""The baseline file: one L1 error for each cell, in JSON with a line for each, to diff well."""

from __future__ import annotations

import json
import math
from pathlib import Path

from imexcore.config.reading import read_text
from imexcore.exceptions import InputError, located
from imexcore.files import write_atomically

#: In version 1, a Runge-Kutta pair with a given step had the graded start.
FORMAT_VERSION = 2
#: study → cell → L1 error
Baseline = dict[str, dict[str, float]]


def default_path(config: Path) -> Path:
    return config.with_suffix(".baseline.json")


def read_baseline(path: Path) -> Baseline:
    with located(path):
        if not path.exists():
            raise InputError(
                "there is no baseline; to create it, run the same command with `--update`"
            )
        try:
            content = json.loads(read_text(path))
            if content["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"format version {content['format_version']} needs a newer imexcore"
                )
            baseline = {
                study: {cell: float(error) for cell, error in cells.items()}
                for study, cells in content["l1_errors"].items()
            }
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"this is not an imexcore baseline ({error!r})") from None
        for cells in baseline.values():
            for cell, value in cells.items():
                if not 0 <= value < math.inf:
                    raise InputError(f"{cell}: {value} cannot be an error")
        return baseline


def is_of_version_1(path: Path) -> bool:
    """False for a file that is no baseline, which `read_baseline` explains."""
    try:
        return bool(json.loads(read_text(path))["format_version"] == 1)
    except (InputError, OSError, ValueError, KeyError, TypeError):
        return False


def write_baseline(path: Path, baseline: Baseline) -> None:
    rounded = {
        study: {cell: float(f"{error:.6g}") for cell, error in cells.items()}
        for study, cells in baseline.items()
    }
    content = {"format_version": FORMAT_VERSION, "l1_errors": rounded}
    write_atomically(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")
