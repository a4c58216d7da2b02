"""A way in which some formulas are given as Python functions or as data instead."""

import copy
import re

import numpy as np
import xarray as xr

from tests.twins.ways import Way

SAMPLES = 1001  # of a field


def with_own_terms(way, chance):
    """The same way, with whichever of three changes the problem allows and `chance` picks."""
    from imexcore.config.formula import parse_formula  # a release is never judged on this

    typed, features = copy.deepcopy(way.keys["problem"]), set()
    if "conserved" not in typed or typed.get("manufactured") or typed.get("balance"):
        return None
    numbers, is_plane = typed.get("parameters", {}), isinstance(typed.get("domain"), dict)
    name, first = next(iter(typed["conserved"].items()))

    def as_function(text):
        formula = parse_formula(text, calling=True)
        if formula.names <= {"x", "y", *numbers} and "diff" not in formula.text:
            return lambda x, y=0: formula(x=x, y=y, **numbers) + 0 * x + 0 * y

    holds_its_data = re.search(r"'dirichlet'(?!: [{\d])", repr(typed.get("boundary")))
    if chance.random() < 0.5 and not holds_its_data and (own := as_function(first["initial"])):
        first["initial"] = own
        features.add("a callable as initial data")

    rate = chance.uniform(0.5, 3)
    axis = way.axis or "x"
    ends = typed["domain"][axis] if is_plane else typed.get("domain", [0, 1])
    shape = f"{rate}*cos(2*pi*({axis} - {ends[0]})/{ends[1] - ends[0]} + t)"
    if chance.random() < 0.5:
        typed["functions"] = {"gain": lambda q, factor: factor * q}
        first["source"] = f"{first.get('source', 0)} + gain({name}, {shape}) - {name}*{shape}"
        features.add("functions")
    elif not is_plane:
        x, t = np.linspace(*ends, SAMPLES), np.linspace(0, way.keys["final_time"], 41)
        values = parse_formula(shape)(x=x, t=t[:, None])
        typed["fields"] = {"gain": xr.DataArray(values, {"t": t, "x": x})}
        first["source"] = f"{first.get('source', 0)} + {name}*(gain - {shape})"
        features.add("fields")
    return Way(way.keys | {"problem": typed}, way.features | features, way.axis, way.leeway)
