"""The way back from a run to its case, for repeating the run or continuing it.

xarray is imported only where it is used, since the workers of a sweep start faster without it.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from imexcore import netcdf, seal
from imexcore.case.functions import refuse_code
from imexcore.case.problem import with_data
from imexcore.exceptions import InputError, located

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 4  # the newest that this code reads
LOCAL_ERROR = "local-error-"  # before the name of a variable, for its error at each point
FIELD = "field-"  # before the name of a coefficient from data, and of each of its dimensions
VOLUME = "cell-volume"  # the weight of each point, on a stretched grid or in a round domain
RESTART = "restart_"  # before the names of the state that a run continued from


def sample_names(unknown: str, short: bool) -> tuple[str, str, str]:
    """The names of an unknown's initial values, of their positions, and of their dimension."""
    if short:
        return f"{unknown}0", f"{unknown}0_x", f"{unknown}0_sample"
    return f"initial_values_{unknown}", f"initial_x_{unknown}", f"initial_sample_{unknown}"


def open_run(path: Path) -> xr.Dataset:
    """Load a run file, also one that xarray has saved again. A damaged one is refused."""
    with located(path):
        try:
            found = seal.inspect(path)
            if found.numerics and found.condition in ("corrupt", "unreadable"):
                raise InputError("the run file is truncated or damaged")
            dataset = netcdf.load_dataset(path)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot read it as a run file: {cause}") from None
        spec_of(dataset)
        return dataset


def spec_of(dataset: xr.Dataset) -> dict[str, Any]:
    """Recover the keys of the case that made a Dataset. An outside solver's include `solver`."""
    import xarray as xr

    if "case" not in dataset.attrs or "format_version" not in dataset.attrs:
        raise InputError("this is not an imexcore run: it has no `case` attribute")
    if dataset.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(f"format version {dataset.attrs['format_version']} needs a newer imexcore")
    spec: dict[str, Any] = json.loads(dataset.attrs["case"])
    if "problem" not in spec:
        return {key: spec.get(key) for key in ("solver", "sources", "keys")}
    refuse_code(spec)
    problem, data = spec["problem"], {}
    unknowns = [*problem.get("conserved", ()), *problem.get("relaxing", ())]
    for unknown in unknowns or ("u", "v"):
        name, positions, _ = sample_names(unknown, short=not unknowns)
        if name in dataset and dataset[name].ndim == 2:
            known = {axis: f"initial_{axis}_{unknown}" for axis in "xy"}
            coordinates = {axis: dataset[q].values for axis, q in known.items() if q in dataset}
            data[unknown] = xr.DataArray(dataset[name].values, coordinates, ("y", "x"))
        elif name in dataset:
            x = {"x": dataset[positions].values} if positions in dataset else None
            data[unknown] = xr.DataArray(dataset[name].values, coords=x, dims="x")
    spec["problem"] = with_data(problem, data)
    for name in problem.get("fields", ()) if isinstance(problem.get("fields"), dict) else ():
        if (stored := dataset.get(FIELD + name)) is not None:
            axes = {str(own): str(own).rpartition("-")[2] for own in stored.dims}
            spec["problem"]["fields"] = spec["problem"]["fields"] | {
                name: stored.reset_coords(drop=True).rename(axes)
            }
    if "not_given" not in spec:  # older releases did not record it, and always took a start
        spec["not_given"] = "formulation weno"
    if "restart" in spec:
        spec["restart"] = _restart_of(dataset)
    return spec


def _restart_of(dataset: xr.Dataset) -> xr.Dataset:
    """The state that the run continued from."""
    import xarray as xr

    state = {
        str(name).removeprefix(RESTART): (
            [str(axis).removeprefix(RESTART) for axis in variable.dims],
            variable.values,
            variable.attrs,
        )
        for name, variable in dataset.variables.items()
        if str(name).startswith(RESTART)
    }
    return xr.Dataset(state, coords={"time": float(dataset.attrs["start_time"])})
