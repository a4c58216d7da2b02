"""The dimensions of a Dataset over a study's axes.

Each axis is a dimension while that stays small. In a large study, the keys of listed cases and the
inputs that are sampled together share one dimension, whose index has a level for each key.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

MOST_CELLS = 100_000  # of a Dataset in which nearly all are empty


@dataclass(frozen=True)
class Dimensions:
    #: For each dimension by name: its axes, each row's position along it, and its index.
    axes: dict[str, list[str]]
    codes: dict[str, np.ndarray]
    indexes: dict[str, pd.Index]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.indexes.values()))

    def coordinates(self, indexed: bool = True) -> xr.Coordinates:
        """A netCDF file cannot hold an index with levels, so for one they are not `indexed`."""
        found = xr.Dataset()
        for name, index in self.indexes.items():
            if not isinstance(index, pd.MultiIndex):
                found.coords[name] = _values(index)
            elif indexed:
                found = found.assign_coords(xr.Coordinates.from_pandas_multiindex(index, name))
            else:
                levels = {key: (name, _values(index.get_level_values(key))) for key in index.names}
                found = found.assign_coords(levels)
        return found.coords


def _values(index: pd.Index) -> Any:
    return index.to_numpy(None if pd.api.types.is_numeric_dtype(index) else object)


def tied(table: pd.DataFrame, axes: Sequence[str], values: int = 1) -> list[list[str]]:
    """The axes in groups, for a Dataset with so many `values` in each cell."""
    rows, groups = table[list(axes)].drop_duplicates(), [[axis] for axis in axes]

    def count(keys: list[str]) -> int:
        return len(rows[keys].drop_duplicates())

    cells = math.prod(map(count, groups))
    if cells * values <= MOST_CELLS or cells <= 4 * len(rows):
        return groups
    while len(groups) > 1:
        pairs = [(count(a + b) / count(a) / count(b), a, b) for a, b in combinations(groups, 2)]
        share, a, b = min(pairs, key=lambda pair: pair[0])
        if share > 0.5:
            break
        groups = [a + b if group is a else group for group in groups if group is not b]
    return groups


def dimensions_of(table: pd.DataFrame, groups: list[list[str]], sort: bool = True) -> Dimensions:
    """Text keeps the order in which it is listed, and so do numbers unless they are to `sort`."""
    found = Dimensions({}, {}, {})
    for group in groups:
        name, column = "_".join(group), table[group[0]]
        if len(group) > 1:
            codes, index = pd.MultiIndex.from_frame(table[group]).factorize()
            index = index.set_names(group)
        else:
            codes, index = pd.factorize(column, sort=sort and pd.api.types.is_numeric_dtype(column))
        found.axes[name], found.codes[name], found.indexes[name] = group, codes, index
    return found
