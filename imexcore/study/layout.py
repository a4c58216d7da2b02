"""Which combinations of its axes a study has, after `exclude` and `override`.

A combination is a position in each key's list of values, so a large study is a few arrays of
integers, and no case is built until it is needed. A family holds the combinations that differ only
along the refined key. It becomes one ladder, and is the unit in which a study is read.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from imexcore.case.schemes import Spectral
from imexcore.config import values
from imexcore.exceptions import InputError, located
from imexcore.memo import cached_property
from imexcore.study.axes import UNSET, Axes, Setting

Settings = dict[str, Setting]
#: A part has about this share of the cells, within these bounds. It is one job's worth of reading.
PARTS, PART_SIZES = 32, (250, 2000)
_METHOD = ("scheme", "formulation")
#: Keys that listed cases may refine together with the refined key.
_RESOLUTIONS = ("points", "dt", "tolerance", "velocities")


def keys_along(axes: Axes, refined: str) -> tuple[str, ...]:
    """The refined key, and those that listed cases tie to it, as in {points: 64, dt: 0.01}."""
    if refined not in axes.listed:
        return (refined,)
    tied = [
        key for key in axes.listed if key in _RESOLUTIONS and key not in (refined, *axes.parameters)
    ]
    rest = [axes.joint[0][key] for key in axes.listed if key not in tied]
    return (refined, *tied) if len(set(zip(*rest, strict=True))) == len(axes.places) else (refined,)


class Layout:
    def __init__(
        self, axes: Axes, along: tuple[str, ...], exclude: list[Any], override: list[Any]
    ) -> None:
        self.axes = axes
        self.levels = {key: list(settings) for key, settings in axes.values.items()}
        dimensions = axes.dimensions
        sizes = [len(next(iter(group.values()))) for group in dimensions]
        count = math.prod(sizes)
        #: Each key's position in `levels`, for each combination, or once if that never changes.
        self.codes: dict[str, np.ndarray] = {}
        for k, group in enumerate(dimensions):
            rows = np.arange(count) // math.prod(sizes[k + 1 :]) % sizes[k] if sizes[k] > 1 else [0]
            self.codes |= {key: np.array(own, np.int32)[rows] for key, own in group.items()}
        self.typed = dict(self.codes)  # before any override
        kept = np.ones(count, bool)
        with located("exclude"):
            for rule in exclude:
                kept &= ~self._matches(rule)
        with located("override"):
            for rule in override:
                self._override(rule)
        if not kept.any():
            raise InputError("exclude: every combination is excluded")
        self._group(np.flatnonzero(kept), [key for key in axes.swept if key not in along])

    def _matches(self, rule: Any) -> np.ndarray:
        met = np.ones(1, bool)
        for key, value in values.mapping(rule, self.axes.known).items():
            if key not in self.axes.values:
                raise InputError(f"{key}: the study does not set this key, so nothing can match it")
            labels = {self.axes.setting(key, item).label for item in values.as_list(value)}
            hits = [setting.label in labels for setting in self.axes.values[key]]
            met = met & np.array([*hits, False])[self.typed[key]]
        return met

    def _override(self, rule: Any) -> None:
        if values.mapping(rule, ("where", "set")).keys() != {"where", "set"}:
            raise InputError("each entry needs both `where` and `set`")
        changes = {key: self.axes.setting(key, q) for key, q in values.mapping(rule["set"]).items()}
        met = self._matches(rule["where"])
        for key, setting in changes.items():
            if key in self.axes.weights:
                raise InputError(
                    f"{key}: a random input's values go with their weights, so they "
                    "cannot be replaced"
                )
            levels = self.levels.setdefault(key, [])
            self.codes[key] = np.where(
                met, np.int32(len(levels)), self.codes.get(key, np.int32(UNSET))
            )
            levels.append(setting)

    def _column(self, key: str, rows: np.ndarray) -> np.ndarray:
        """Positions at which equal labels are equal."""
        first: dict[Any, int] = {}
        same = [first.setdefault(setting.label, k) for k, setting in enumerate(self.levels[key])]
        codes = self.codes[key]
        return np.array([*same, UNSET], np.int32)[codes[rows % len(codes)]]

    def _group(self, rows: np.ndarray, keys: list[str]) -> None:
        columns = {key: self._column(key, rows) for key in keys}
        if "formulation" in columns and "scheme" in self.levels:  # a spectral run has none
            spectral = [isinstance(setting.value, Spectral) for setting in self.levels["scheme"]]
            columns["formulation"][np.array([*spectral, False])[self._column("scheme", rows)]] = 0
        if self.axes.has_solver and "problem" in self.levels:  # nor has an outside one a scheme
            outside = [setting.value is not None for setting in self.levels["solver"]]
            for key in set(_METHOD) & set(columns):
                columns[key][np.array([*outside, False])[self._column("solver", rows)]] = 0
        kind = np.zeros(len(rows), np.int64)
        for key, column in columns.items():
            kind = np.unique(kind * (len(self.levels[key]) + 1) + column + 1, return_inverse=True)[
                1
            ]
        first = np.unique(kind, return_index=True)[1]
        family = np.argsort(np.argsort(first))[kind]  # numbered as they first appear
        #: The combinations, family by family, and where each family starts among them.
        self.rows = rows[np.argsort(family, kind="stable")].astype(np.int32)
        self.starts = np.append(0, np.cumsum(np.bincount(family)))
        # Families that differ only in their method share their data and their exact solutions, so
        # they are worked on one after another.
        others = [column[np.sort(first)] for key, column in columns.items() if key not in _METHOD]
        self.order = np.lexsort([np.arange(len(first)), *reversed(others)])

    def __len__(self) -> int:
        """The number of families."""
        return len(self.order)

    @cached_property
    def parts(self) -> list[np.ndarray]:
        size = np.clip(len(self.rows) / PARTS, *PART_SIZES)
        count = max(int(len(self.rows) / size), 1)
        before = np.append(0, np.cumsum(np.diff(self.starts)[self.order])[:-1])
        part = before * count // len(self.rows)
        return np.split(self.order, np.flatnonzero(np.diff(part)) + 1)

    def has_text(self, key: str) -> bool:
        """Whether some label of this swept key is no number."""
        unset = key not in ("epsilon", "points") and UNSET in self.codes[key]
        return unset or any(isinstance(setting.label, str) for setting in self.levels[key])

    def showing(self, count: int) -> list[int]:
        """Families that between them have the first `count` values of every key."""
        found = {0}
        for key in self.codes:
            places = np.sort(np.unique(self._column(key, self.rows), return_index=True)[1])[:count]
            found.update((np.searchsorted(self.starts, places, "right") - 1).tolist())
        return sorted(found)

    def combinations(self, family: int) -> Iterator[tuple[Settings, float, str]]:
        """The settings of each, its weight, and where it was typed if it is a listed case."""
        axes = self.axes
        for row in self.rows[self.starts[family] : self.starts[family + 1]].tolist():
            at = {key: codes.item(row % len(codes)) for key, codes in self.codes.items()}
            listed = tuple(self.typed[key].item(row % len(self.typed[key])) for key in axes.listed)
            yield (
                {key: self.levels[key][k] for key, k in at.items() if k != UNSET},
                math.prod((weights[at[key]] for key, weights in axes.weights.items()), start=1.0),
                axes.places.get(listed, ""),
            )
