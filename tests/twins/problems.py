"""A random problem, which may be typed in several ways.

A family gets two generators. `form` decides what must be compiled, and is the same for a group of
problems in a row. `number` decides the parameters. In a formula, a term in [brackets] is one that a
user might mark as implicit or explicit.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

#: The mean distance that is allowed on the finer grid, as a share of an unknown's size.
SMOOTH, ROUGH = 2e-3, 0.02


@dataclass
class Problem:
    spellings: list[dict]  # each is a value of the key `problem`, for the same equations
    keys: dict
    sizes: dict  # of each variable that is compared
    features: set[str]
    allowed: float = ROUGH
    grids: tuple = (40, 160)
    #: The variables at the points x, from a formula or from a solver that is not imexcore.
    truth: Callable | None = None
    #: The range that a maximum principle gives a variable, on every grid.
    bounds: dict = field(default_factory=dict)
    #: Its ends have too many or too few conditions, so only a refusal is right.
    ill_posed: bool = False
    #: Every saved time is compared, and not only the last. `truth` then has time as its first axis.
    timed: bool = False
    may_be_embedded: bool = True  # in a plane, on which nothing depends on the other axis


def kinds_of(boundary):
    """The features that name the kinds of these ends."""
    if isinstance(boundary, list):
        return set().union(*map(kinds_of, boundary))
    return {f"end: {kind}" for kind in ([boundary] if isinstance(boundary, str) else boundary)}
