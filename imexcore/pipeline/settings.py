"""What Snakemake's `config` asks of a sweep: which studies, run how, and with which changes."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from imexcore.config import limits, values
from imexcore.config.reading import parse_yaml
from imexcore.exceptions import InputError, located
from imexcore.study.reading import FILE_KEYS, Overrides

#: The workflow's own keys. Any other key changes the studies.
KEYS = ("sweep", "batch_size", "keep_runs")
#: The files in config/ that the check runs.
CHECKED = ("check.yaml", "limits.yaml")
#: Snakemake's --config refuses a key of one letter, or one that starts with a Greek letter.
ESCAPE = "set-"


def study_files(config: Mapping[str, Any], configfiles: Iterable[Any]) -> list[Path]:
    """The file that `sweep` names, or else those of Snakemake's config files that hold studies."""
    if "sweep" in config:
        if not config["sweep"]:
            raise InputError("sweep: give the path of a config file")
        return [Path(str(file)) for file in values.as_list(config["sweep"])]
    if "studies" not in config:
        return []
    from snakemake.common.configfile import load_configfile

    files = dict.fromkeys(Path(str(file)).absolute() for file in configfiles)
    holding = [file for file in files if "studies" in load_configfile(str(file))]
    if not holding:
        raise InputError("studies: put them in a file, and give its path as `sweep`")
    return holding


def options(config: Mapping[str, Any], foreign: Collection[str] = ()) -> dict[str, Any]:
    """The keywords of a Sweep. `foreign` keys may be another workflow's, and are never refused."""
    size = None
    if "batch_size" in config:
        with located("batch_size"):
            size = values.whole(config["batch_size"], 1, limits.MAX_RUNS)
    with located("keep_runs"):
        keep_runs = values.flag(config.get("keep_runs", False))
    changes = {}
    for key, value in config.items():
        if key not in (*KEYS, *FILE_KEYS):
            key = str(key).removeprefix(ESCAPE)
            # Through text, so that a value is read just as it would be in a config file.
            with suppress(InputError, TypeError) if key in foreign else located(f"--config {key}"):
                changes[str(key)] = parse_yaml(json.dumps(value, ensure_ascii=False, default=str))
    overrides = Overrides(changes, [*KEYS, *map(str, foreign)])
    return {"batch_size": size, "keep_runs": keep_runs, "overrides": overrides}
