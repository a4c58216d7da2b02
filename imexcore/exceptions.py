"""The errors and the warning that users meet."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A case, study or file is wrong. The command line exits with status 2."""


class RunError(RuntimeError):
    """A run blew up or its Newton iteration failed. The command line exits with status 1."""


class NumericsWarning(UserWarning):
    """A run went ahead, but its settings give reason to doubt it."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Prefix any InputError raised inside with the file or key that it concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
