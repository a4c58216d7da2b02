"""What the families of random problems share.

A family gets two generators. `form` decides what must be compiled, and is the same for a group of
problems in a row. `number` decides the parameters.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from imexcore.case.catalogue import SCHEMES
from imexcore.case.schemes import Multistep

#: The mean error that the finer grid may cause, as a share of an unknown's size.
SMOOTH, ROUGH = 3e-4, 0.015

WITH_A_LIMIT = [name for name, scheme in SCHEMES.items() if not scheme.lacks_a_limit(False)]


@dataclass
class Draw:
    keys: dict
    #: Every unknown at the points x, after a share of the run, from an independent solver with a
    #: share of its cells. It is None for a manufactured solution.
    truth: Callable | None
    sizes: dict  # of each unknown; one that is left out is measured against its largest value
    allowed: float = ROUGH
    grids: tuple = (100, 400)
    memo: dict = field(default_factory=dict)


def pick(rng, *options):
    return options[rng.integers(len(options))]


def power(rng, low, high):
    return float(10 ** rng.uniform(low, high))


def uniform(rng, **ranges):
    return {name: float(rng.uniform(*span)) for name, span in ranges.items()}


def method(form, number):
    scheme = pick(form, "auto", "auto", "BDF3", "BDF3", *WITH_A_LIMIT[1:])
    keys = {"scheme": scheme, "formulation": pick(form, "implicit", "implicit", "explicit")}
    if scheme in (
        "CNAB",
        "Adams4",
    ):  # it does not damp a stiff v, so its explicit steps would be tiny
        keys["formulation"] = "implicit"
    if scheme == "auto" or (isinstance(SCHEMES[scheme], Multistep) and form.random() < 0.3):
        keys["tolerance"] = power(number, -6, -3.5)
    return keys


def units(number):
    """u is measured in units of S, and x in units of L."""
    return {"S": power(number, -12, 12), "L": power(number, -3, 3)}
