"""A run as an xarray Dataset, and the way back from one to its case."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from imexcore.case.problem import with_data
from imexcore.exceptions import InputError, located
from imexcore.runs import contents, seal

if TYPE_CHECKING:
    from imexcore.solver.solution import Solution


_SKELETONS: dict[tuple[Any, ...], xr.Dataset] = {}
_KEPT = 32
_SMALL = 100_000  # values; beyond, the run dwarfs the cost of a new Dataset


def as_dataset(solution: Solution) -> xr.Dataset:
    """Building xarray's indexes can cost more than a small run, so runs on one grid share them."""
    case, variables = solution.case, contents.variables(solution)
    size = sum(values.size for values in solution.values.values())
    if case.problem.samples or case.restart or size > _SMALL:
        return xr.Dataset(variables, attrs=contents.attributes(solution))
    key = (
        bool(case.problem.short),
        *(
            (name, dimensions if name in solution.values else values.tobytes())
            for name, (dimensions, values, _) in variables.items()
        ),
    )
    if (skeleton := _SKELETONS.get(key)) is None:
        if len(_SKELETONS) >= _KEPT:
            _SKELETONS.clear()
        skeleton = _SKELETONS[key] = xr.Dataset(variables)
    dataset = skeleton.copy(data=solution.values)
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
    problem, data = spec["problem"], {}
    unknowns = [*problem.get("conserved", ()), *problem.get("relaxing", ())]
    for unknown in unknowns or ("u", "v"):
        name, positions, _ = contents.sample_names(unknown, short=not unknowns)
        if name in dataset:
            x = {"x": dataset[positions].values} if positions in dataset else None
            data[unknown] = xr.DataArray(dataset[name].values, coords=x, dims="x")
    spec["problem"] = with_data(problem, data)
    if "restart" in spec:
        spec["restart"] = _restart_of(dataset)
    return spec


def _restart_of(dataset: xr.Dataset) -> xr.Dataset:
    """The state that the run continued from."""
    state = {
        str(name).removeprefix(contents.RESTART): (
            [str(axis).removeprefix(contents.RESTART) for axis in variable.dims],
            variable.values,
        )
        for name, variable in dataset.variables.items()
        if str(name).startswith(contents.RESTART)
    }
    return xr.Dataset(state, coords={"time": float(dataset.attrs["start_time"])})
