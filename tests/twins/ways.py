"""Equivalent ways to type and to solve one problem."""

import re
from dataclasses import dataclass

from tests.hunt.draws import pick
from tests.twins.problems import SMOOTH

ACROSS = 8  # the points along the axis on which an embedded problem does not depend
#: How many times the usual distance is allowed to a method of low order: if smooth, and if rough.
LOW_ORDERS = {"first-order": (50, 4), "minmod": (8, 1.5), "mc": (4, 1), "weno3": (8, 1.5)}


@dataclass
class Way:
    keys: dict
    features: set[str]
    axis: str | None = None  # along which the line lies in a plane
    leeway: float = 1

    def keys_on(self, points):
        if self.axis is None:
            return self.keys | {"points": points}
        return self.keys | {"points": {"x": ACROSS, "y": ACROSS, self.axis: points}}


def plain(problem):
    """The first spelling, with no marks and the default keys."""
    return Way(problem.keys | {"problem": marked(problem.spellings[0])}, {"default"})


def twin(problem, form, parts=True):
    """Another way. The release has no choice of `parts` in space."""
    spelling = form.integers(len(problem.spellings))
    typed, keys, features = problem.spellings[spelling], {}, set()
    chance = dict(zip(("marks", "split", "plane", "space", "time"), form.random(5), strict=True))
    if spelling:
        features.add("another spelling")

    share = pick(form, 0.5, 1) * (chance["marks"] < 0.55)
    marks = [pick(form, *["implicit"] * 5, "explicit") for _ in range(20)]
    marks = [mark if form.random() < share else "" for mark in marks]
    if "vector Laplacian" in problem.features:  # which is refused if it is explicit
        marks = [mark and "implicit" for mark in marks]
    unmarked, typed = marked(typed), marked(typed, lambda _: marks.pop())
    if typed != unmarked:
        features.add("marks")

    formulation = pick(form, "coupled", "coupled", "classical", "explicit")
    # Explicit sound would need steps that shrink with ε.
    too_fast = formulation == "classical" and "diffusive limit" in typed.get("description", "")
    impossible = formulation == "explicit" and "constraints" in problem.features
    impossible |= formulation == "classical" and "incompressible flow" in problem.features
    impossible |= (
        formulation == "explicit" and bool(share) and "steady diffusion" in problem.features
    )
    if chance["split"] < 0.4 and not (too_fast or impossible):
        keys["formulation"] = formulation
        features.add(f"formulation: {formulation}")

    axis = pick(form, "x", "y")
    # An implicit solve on a plane costs far more than the rest, so it is drawn less often.
    solves = bool(features & {"marks", "formulation: coupled"}) or "constraints" in problem.features
    if chance["plane"] < (0.04 if solves else 0.2) and problem.may_be_embedded:
        typed = embedded(typed, axis)
        features.add("a line in a plane")
    else:
        axis = None

    name = pick(form, "first-order", "first-order", "minmod", "mc", "weno3", "weno5-z")
    flux, leeway = pick(form, "auto", "rusanov", "hll", "roe"), 1
    if flux == "roe" and ("marks" in features or "constraints" in problem.features):
        flux = "hll"  # Roe's needs the whole flux to be explicit
    if chance["space"] < 0.35 and parts:
        plainest = {"fronts": "never"} if name == "first-order" else {"numerical_flux": flux}
        keys |= {"reconstruction": name, **plainest}
        features.add("first order, no sensor" if name == "first-order" else "reconstructions")
        leeway = LOW_ORDERS.get(name, (1, 1))[problem.allowed != SMOOTH]

    stepping = pick(
        form,
        {"scheme": "BDF2"},
        {"scheme": "ARS(2,2,2)"},
        {"scheme": "ARS(4,4,3)"},
        {"scheme": "BDF3", "tolerance": 1e-4},
        {"scheme": "auto", "tolerance": 1e-4},
        {"scheme": "auto", "tolerance": 3e-5},
    )
    if chance["time"] < 0.45 or not features:
        keys |= stepping
        features.add("tolerance" if "tolerance" in stepping else "another scheme")
        leeway *= 4 if "2" in stepping["scheme"] and problem.allowed == SMOOTH else 1
    return Way(problem.keys | keys | {"problem": typed}, features, axis, leeway)


def _mapped(value, change):
    """The value with each of its strings changed."""
    if isinstance(value, dict):
        return {key: _mapped(q, change) for key, q in value.items()}
    if isinstance(value, list):
        return [_mapped(q, change) for q in value]
    return change(value) if isinstance(value, str) else value


def marked(typed, mark=lambda _: ""):
    return _mapped(typed, lambda text: re.sub(r"\[(.*?)\]", lambda m: f"{mark(m)}({m[1]})", text))


def embedded(typed, axis):
    """The problem of a line, along this axis of a plane."""
    other = "y" if axis == "x" else "x"
    typed = _mapped(typed, lambda text: re.sub(r"\bx\b", axis, text))
    typed["domain"] = {axis: typed.get("domain", [0, 1]), other: [0, 1]}
    typed["boundary"] = {axis: typed["boundary"], other: "periodic"}
    for equation in (typed.get("conserved", {}) | typed.get("relaxing", {})).values():
        for key in equation.keys() & {"flux", "gradient"}:
            equation[key] = {axis: equation[key]}
        if equation.get("odd"):
            equation["odd"] = axis
    return typed
