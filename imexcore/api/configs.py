"""Write a mapping as a config file, since workers and cluster nodes read their studies from one."""

from __future__ import annotations

import io
import json
import numbers
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from imexcore import usercode
from imexcore.cli.paths import check_folder
from imexcore.config import values
from imexcore.data.datafiles import read_object
from imexcore.data.planes import read_plane
from imexcore.exceptions import InputError, located
from imexcore.files import digest, write_atomically


@contextmanager
def config_file(config: Any, folder: Path, keep: bool) -> Iterator[Path | None]:
    """A mapping's file stays under results/, for `imexcore status`, if it is to be kept."""
    if config is None:
        yield None
    elif isinstance(config, str | os.PathLike):
        path = Path(config).expanduser()
        yield path.absolute() if str(path).startswith("-") else path
    elif not isinstance(config, Mapping):
        raise InputError(f"config: expected a path or a mapping, not {values.describe(config)}")
    elif keep:
        check_folder(folder / "results")
        yield _write(config, folder.absolute() / "results" / ".configs")
    else:
        with tempfile.TemporaryDirectory() as scratch:
            yield _write(config, Path(scratch))


def _write(config: Mapping[str, Any], home: Path) -> Path:
    """Paths in the mapping start from the working directory."""
    content = _as_text(config, None, home)
    content["data_folder"] = os.path.abspath(content.get("data_folder") or "")
    text = json.dumps({"format_version": 1} | content, indent=1, ensure_ascii=False)
    write_atomically(path := home / digest(text) / "sweep.yaml", text)
    return path


def _as_text(value: Any, key: Any, home: Path, owner: Any = None) -> Any:
    """The same in lists, numbers and text. Initial data and functions go to files of their own."""
    is_array = hasattr(value, "data_vars") or getattr(value, "ndim", 0) > 0
    if is_array and (key in values.DATA_KEYS or owner == "fields"):
        name = key if owner == "fields" else owner if key == "initial" else key[0]
        content, suffix = _as_file(value, str(name))
        write_atomically(path := home / f"{digest(content)}{suffix}", content)
        return str(path)
    if callable(value) and not hasattr(value, "ndim"):
        return usercode.pack(value, home)
    if key == "cases" and hasattr(value, "to_dict") and hasattr(value, "columns"):
        value = value.to_dict("records")
    if isinstance(value, Mapping):
        found = {}
        for name, item in value.items():
            with located(name):
                found[str(name)] = _as_text(item, name, home, key)
        return found
    if isinstance(value := values.plain(value, key), list | tuple):
        return [_as_text(item, key, home, owner) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike | numbers.Rational):
        return str(value)
    raise InputError(
        f"a config cannot hold {type(value).__name__} objects; use numbers, text or arrays"
    )


def _as_file(data: Any, variable: str) -> tuple[bytes, str]:
    if hasattr(data, "data_vars"):
        return bytes(data.to_netcdf(engine="scipy")), ".nc"
    if hasattr(data, "coords") and (data.ndim > 1 or {"t", "time"} & {*data.dims}):
        return bytes(data.to_dataset(name=variable).to_netcdf(engine="scipy")), ".nc"
    is_table = hasattr(data, "columns") and any(isinstance(q, str) for q in data.columns)
    if data.ndim == 2 and min(data.shape) > 1 and not is_table:  # on a plane
        samples = read_plane(data, variable, Path())
        arrays: dict[str, Any] = {variable: samples.values, "x": samples.x, "y": samples.y}
        arrays = {name: q for name, q in arrays.items() if q is not None}
    else:
        table = read_object(data, variable)
        names = [
            "x" if name == table.coordinate not in ("t", "time") else name
            for name in table.names or ()
        ]
        arrays = {name: column() for name, column in zip(names, table.columns, strict=True)}
    np.savez(stream := io.BytesIO(), **arrays)
    return stream.getvalue(), ".npz"
