"""A run as an xarray Dataset, and the way back from one to its case."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from imexcore.exceptions import InputError, located
from imexcore.runs import contents, seal

if TYPE_CHECKING:
    from imexcore.solver.integrate import Solution


_SKELETONS: dict[tuple[Any, ...], xr.Dataset] = {}
_KEPT = 32
_SMALL = 100_000  # values; beyond, the run dwarfs the cost of a new Dataset


def as_dataset(solution: Solution) -> xr.Dataset:
    """Building xarray's indexes can cost more than a small run, so runs on one grid share them."""
    case, variables = solution.case, contents.variables(solution)
    if len(variables) > 4 or solution.values.size > _SMALL:
        return xr.Dataset(variables, attrs=contents.attributes(solution))
    key = case.problem.domain, case.problem.periodic, case.points, case.final_time, case.snapshots
    if (skeleton := _SKELETONS.get(key)) is None:
        if len(_SKELETONS) >= _KEPT:
            _SKELETONS.clear()
        skeleton = _SKELETONS[key] = xr.Dataset(variables)
    dataset = skeleton.copy(data={name: variables[name][1] for name in "uv"})
    dataset.attrs = contents.attributes(solution)
    return dataset


def open_run(path: Path) -> xr.Dataset:
    """Load a run file, also one that xarray has saved again. A damaged one is refused."""
    with located(path):
        try:
            found = seal.inspect(path)
            if found.numerics and found.condition in ("corrupt", "unreadable"):
                raise InputError("the run file is truncated or damaged")
            dataset = xr.load_dataset(path, engine="netcdf4")
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot read it as a run file: {cause}") from None
        spec_of(dataset)
        return dataset


def spec_of(dataset: xr.Dataset) -> dict[str, Any]:
    """The keys of the case that made a Dataset."""
    if "case" not in dataset.attrs or "format_version" not in dataset.attrs:
        raise InputError("this is not an imexcore run: it has no `case` attribute")
    if dataset.attrs["format_version"] > contents.FORMAT_VERSION:
        raise InputError(f"format version {dataset.attrs['format_version']} needs a newer imexcore")
    spec: dict[str, Any] = json.loads(dataset.attrs["case"])
    for key in ("u0", "v0"):
        if key in dataset:
            positions = {"x": dataset[f"{key}_x"].values} if f"{key}_x" in dataset else None
            spec["problem"][key] = xr.DataArray(dataset[key].values, coords=positions, dims="x")
    return spec
