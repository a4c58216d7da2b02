"""What the families of random problems share.

A family gets two generators. `form` decides what must be compiled, and is the same for a group of
problems in a row. `number` decides the parameters.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from imexcore.case.catalogue import SCHEMES
from imexcore.case.schemes import Multistep
from imexcore.case.spatial import NUMERICAL_FLUXES, order_of, read_reconstruction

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


#: How many times the usual error is allowed with a reconstruction of low order.
LOW_ORDERS = {1: {SMOOTH: 100, ROUGH: 4}, 2: {SMOOTH: 10, ROUGH: 1.5}, 3: {SMOOTH: 3, ROUGH: 1.5}}
LIMITERS = ("max(0, min(2*r, 1), min(r, 2))", "(r + abs(r))/(1 + abs(r))")


def parts(form, found):
    """Random parts in space. Linear stencils and Fourier's get only smooth problems."""
    names = ["first-order", "minmod", "mc", "weno3", "weno5-js", "weno5-z", "weno5-z1", "auto"]
    names.append({"limiter": pick(form, *LIMITERS)})
    problem, smooth = found.keys["problem"], found.allowed == SMOOTH
    if smooth:
        names += [
            "linear5",
            *["linear7", "linear9", *["fourier"] * 3] * (problem["boundary"] == "periodic"),
        ]
    name = pick(form, *names)
    keys = {"reconstruction": name}
    if smooth and "formulation" not in found.keys:
        additive = pick(form, None, None, "classical", "coupled")
        # With explicit sound, the steps of a diffusive problem would shrink with ε.
        slow = found.keys["epsilon"] < 0.02 * problem["parameters"].get("L", 1)
        if additive and not (slow and (additive == "classical" or "velocities" in problem)):
            keys["formulation"] = additive
    if name == "fourier":
        return keys
    scalar = len(problem.get("conserved", "u")) == 1 and "formulation" not in keys
    fluxes = [flux for flux in NUMERICAL_FLUXES if scalar or flux != "godunov"]
    keys["numerical_flux"] = pick(form, "auto", *fluxes)
    keys["fronts"] = pick(form, "auto", "always", "never")
    order = order_of(read_reconstruction(name) or "weno5-js")
    found.grids = tuple(n * (4 if order < 4 and found.grids[0] < 32 else 1) for n in found.grids)
    found.allowed *= LOW_ORDERS.get(order, {}).get(SMOOTH if smooth else ROUGH, 1)
    return keys


def units(number):
    """u is measured in units of S, and x in units of L."""
    return {"S": power(number, -12, 12), "L": power(number, -3, 3)}
