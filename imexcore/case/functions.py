"""A user's Python functions, as terms of the equations or as initial data."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from imexcore import usercode
from imexcore.config import values
from imexcore.exceptions import InputError

#: How a stored case names a function. Nothing can be loaded from this text.
_STORED = re.compile(r"function (\S+) \[(.*)\]", re.DOTALL)
_CODE = re.compile(rf"(.+\.py|.+\{usercode.PICKLED}|[\w.]+):[^\W\d][\w.]*")
#: Among the notes of each exception that has come from a user's function.
RAISED_IN = "raised in the function"


@dataclass(frozen=True)
class Function:
    """A user's Python function, identified by its digest and title.

    One that was read from a run file has neither `code` nor `given`, and cannot be called.
    """

    digest: str
    title: str
    code: usercode.Code | None = field(default=None, compare=False)
    given: Callable[..., Any] | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return f"function {self.digest} [{self.title}]"

    @property
    def is_known(self) -> bool:
        return bool(self.code or self.given is not None)

    def __call__(self, *arguments: Any) -> Any:
        if not self.is_known:
            raise InputError(
                f"a run file only names the function {self.title}, and never loads it; give it "
                "again, under `functions` or as the initial data"
            )
        try:
            if self.given is None and self.code:
                object.__setattr__(self, "given", usercode.load(self.code))
            assert self.given is not None
            return self.given(*arguments)
        except Exception as error:
            error.add_note(f"{RAISED_IN} {self.title}")
            raise


def names_a_function(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_STORED.fullmatch(value) or _CODE.fullmatch(value.strip()))
    return callable(value) and not hasattr(value, "ndim") and not hasattr(value, "tree")


def read_function(value: Any, folder: Path) -> Function:
    """Read a function from a callable, from `file.py:function`, or from its name in a run file.

    A callable gets a new random digest each time, since it may read variables that change.
    """
    if isinstance(value, Function):
        return value
    if callable(value):
        return Function(os.urandom(6).hex(), usercode.title_of(value), given=value)
    if isinstance(value, str) and (stored := _STORED.fullmatch(value)):
        return Function(stored[1], stored[2])
    code = usercode.find_code(value, folder)
    is_packed = code.place.endswith(usercode.PICKLED)
    return Function(
        code.digest, code.name if is_packed else f"{Path(code.place).name}:{code.name}", code
    )


def refuse_code(spec: Any, within: bool = False) -> None:
    """Raise InputError if a stored case refers to loadable code, which means it was edited."""
    if isinstance(spec, Mapping):
        for key, item in spec.items():
            refuse_code(item, within or key in ("functions", "solver", *values.DATA_KEYS))
    elif isinstance(spec, list):
        for item in spec:
            refuse_code(item, within)
    elif within and isinstance(spec, str) and ":" in spec and not _STORED.fullmatch(spec):
        raise InputError(f"its case names code, as {values.describe(spec)}, which no run file does")


class OnTheGrid:
    """Wrap a user's function for formulas, whose arrays have axes (…, point, velocity or 1).

    The function itself gets arrays laid out as in a Dataset: (x) or (y, x), after any velocity
    axis. It needs the whole grid, so a call on only a sample of the points returns 0.
    """

    def __init__(self, name: str, function: Callable[..., Any], shape: tuple[int, ...]) -> None:
        self.name, self.function, self.shape = name, function, shape[::-1]
        self.size = int(np.prod(shape))

    def __call__(self, numbers: float, *arguments: Any) -> Any:
        """Call the function. Bit k of `numbers` is set if argument k is passed as a scalar."""
        shape = np.broadcast_shapes(*map(np.shape, arguments), (1, 1))
        single = [bool(int(numbers) >> k & 1) for k in range(len(arguments))]
        if shape[-2] != self.size and not all(single):
            return np.zeros((1, shape[-1]))
        found = np.empty((*shape[:-2], self.size, shape[-1]))
        for index in np.ndindex(shape[:-2]):
            own = [
                self._shown(*pair, shape[:-2], index)
                for pair in zip(arguments, single, strict=True)
            ]
            found[index] = self.on_arrays(own, shape[-1]).reshape(-1, self.size).T
        return found

    def on_arrays(self, arguments: list[Any], lanes: int) -> np.ndarray:
        """Call the function on arrays in the user's layout, and check and broadcast its result."""
        array, shape = (
            np.asarray(result := self.function(*arguments)),
            (*[lanes] * (lanes > 1), *self.shape),
        )
        if array.dtype.kind not in "biuf":
            what = "complex ones" if array.dtype.kind == "c" else values.describe(result)
            raise InputError(f"{self.name} must return real numbers, and it returned {what}")
        if array.shape not in (shape, self.shape, ()):
            raise InputError(
                f"{self.name} returned the shape {array.shape}, and must return {shape}"
            )
        return array if array.shape == shape else np.broadcast_to(array, shape)

    def _shown(self, q: Any, single: bool, lead: tuple[int, ...], index: tuple[int, ...]) -> Any:
        """Copy an argument into the user's layout, so that the function may safely modify it."""
        lanes = np.shape(np.atleast_1d(q))[-1]
        own = np.broadcast_to(q, (*lead, self.size, lanes))[index]
        if single:
            return float(own[0, 0])
        return own.T.copy().reshape(*[lanes] * (lanes > 1), *self.shape)
