"""A run as an xarray Dataset."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import xarray as xr

from imexcore.runs import contents

if TYPE_CHECKING:
    from imexcore.case.solution import Solution


_SKELETONS: dict[tuple[Any, ...], xr.Dataset] = {}
_KEPT = 32
_SMALL = 100_000  # values; beyond, the run dwarfs the cost of a new Dataset


def as_dataset(solution: Solution) -> xr.Dataset:
    """Building xarray's indexes can cost more than a small run, so runs on one grid share them."""
    case, variables = solution.case, contents.variables(solution)
    size = sum(values.size for values in solution.values.values())
    plain = not (case.has_outside_parts or case.problem.cross or solution.bars)
    if not plain or size > _SMALL or any("coordinates" in own for *_, own in variables.values()):
        beside = {q for *_, own in variables.values() for q in own.pop("coordinates", "").split()}
        return xr.Dataset(variables, attrs=contents.attributes(solution)).set_coords(beside)
    key = (
        bool(case.problem.short),
        case.problem.quantities,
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
