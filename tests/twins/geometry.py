"""The ways of any draw, put on stretched grids or into a cylinder or a sphere.

On a stretched grid, a result is interpolated onto the uniform one. A shell is also rewritten by
hand as a flat problem, with the source -k F/x.
"""

import re
from dataclasses import replace

import numpy as np

from tests.hunt.draws import pick
from tests.twins.ways import _mapped

GEOMETRIES = ("flat", "cylindrical", "spherical")
KINKED = 0.01  # the distance that is allowed between two ways, if the data are not smooth
PERIODIC = "s + squeeze*sin(2*pi*s)/(2*pi)"
MAPS = (
    "sinh(4*squeeze*s)/sinh(4*squeeze)",
    "(exp(-2*squeeze*s) - 1)/(exp(-2*squeeze) - 1)",
    PERIODIC,
)


def with_one_spelling(problem, form):
    """Two spellings of a flat problem may mean different equations in a round domain."""
    return replace(problem, spellings=[pick(form, *problem.spellings)])


def mapped(problem, ways, form, number):
    """The problem and its ways, of which the first keeps its uniform grid."""
    power, centre, stretched = pick(form, 0, 1, 2), form.random() < 0.6, form.random(len(ways))
    maps, squeeze = [pick(form, *MAPS) for _ in "xy"], number.uniform(0.2, 0.6)
    typed = ways[0].keys["problem"]
    if not _may_be_round(typed) or problem.ill_posed or any(way.axis == "y" for way in ways):
        power = 0
    if power:
        power = 1 if any(way.axis for way in ways) else power
        centre &= _may_have_a_centre(typed)
        left = typed.get("domain", [0, 1])
        radius = 0 if centre else round(number.uniform(0.3, 2) * (left[1] - left[0]), 3)
        # As a source, k u_x/x would have to resolve the thin layer beside a jump in k.
        by_hand = not centre and not problem.features >= {"diffusion", "jumps up to 1e6"}
        by_hand &= "third and fourth derivatives" not in problem.features  # which is refused
        ways = [_round(way, power, radius, by_hand and k == 0) for k, way in enumerate(ways)]
        name = f"{('cylinder', 'sphere')[power - 1]} {'with its centre' if centre else 'shell'}"
        if centre and _ends(typed)[0] != "wall":  # the data's mirror image may have a kink
            problem = replace(problem, allowed=max(problem.allowed, KINKED))
        problem = replace(problem, truth=None, bounds={}, features=problem.features | {name})
    for k in range(1, len(ways)):
        if not power or stretched[k] < 0.4:
            ways[k] = _stretched(ways[k], maps, squeeze)
    return problem, ways


def some_stretched(ways, form, number):
    """The first way keeps its uniform grid."""
    maps, squeeze = [pick(form, *MAPS) for _ in "xy"], number.uniform(0.2, 0.6)
    others = (_stretched(way, maps, squeeze) if form.random() < 0.4 else way for way in ways[1:])
    return [ways[0], *others]


def _ends(typed, axis="x"):
    ends = typed.get("boundary", "periodic")
    ends = ends[axis] if isinstance(ends, dict) and axis in ends else ends
    return ends if isinstance(ends, list) else [ends]


def _may_be_round(typed):
    plain = not (typed.keys() & {"velocities", "balance", "manufactured"})
    line = not isinstance(typed.get("domain"), dict) and "periodic" not in _ends(typed)
    plain &= typed.get("conserved", {}).get("u", {}).get("flux") != "c*q"  # a third derivative
    return plain and line and bool(typed.keys() & {"conserved", "relaxing"})


def _may_have_a_centre(typed):
    """A centre takes the place of the left end, if the unknowns that change sign are marked."""
    unknowns = (typed.get("conserved", {}) | typed.get("relaxing", {})).values()
    return _ends(typed)[0] == "wall" or any(e.get("odd") for e in unknowns)


def _stretched(way, maps, squeeze):
    typed = way.keys["problem"]
    axes = "xy" if isinstance(typed.get("domain"), dict) else "x"
    chosen = {
        axis: PERIODIC if "periodic" in _ends(typed, axis) else own
        for axis, own in zip(axes, maps, strict=False)
    }
    numbers = typed.get("parameters", {}) | {"squeeze": squeeze}
    keys = way.keys | {"problem": typed | {"stretch": chosen, "parameters": numbers}}
    return replace(way, keys=keys, features=way.features | {"stretch"}, leeway=1.5 * way.leeway)


def _round(way, power, radius, by_hand):
    """It is moved to begin at this radius. The pressure in an odd flux becomes a gradient."""
    domain = way.keys["problem"].get("domain", [0, 1])
    left, right = domain["x"] if way.axis else domain
    typed = _mapped(way.keys["problem"], lambda q: q if q == "x" and way.axis else _moved(q))
    typed["parameters"] = typed.get("parameters", {}) | {"moved": radius - left}
    ends = [radius, radius + right - left]
    typed["domain"] = domain | {"x": ends} if way.axis else ends
    if not radius:
        line = ["wall", _ends(typed)[-1]]
        typed["boundary"] = typed["boundary"] | {"x": line} if way.axis else line
    held = {q for end in _ends(typed) if isinstance(end, dict) for q in _named(end.get("flux"))}
    for name, e in (typed.get("conserved", {}) | typed.get("relaxing", {})).items():
        if "flux" in e and e.get("odd") and not held & {name, None}:
            whole = e.pop("flux")
            radial = whole.get("x") if isinstance(whole, dict) else whole
            parts = {"gradient": whole}
            if carried := re.fullmatch(r"(m\^2/\w+|m\*u) \+ (.*)", str(radial)):
                pairs = ("flux", carried[1]), ("gradient", carried[2])
                parts = {key: {"x": q} if way.axis else q for key, q in pairs}
            e |= parts
        elif e.get("odd"):
            e["gradient"] = 0
        if "flux" in e and by_hand:
            loss = f"{power}*({e.get('factor', 1)})*({e['flux']})/x"
            e["source"] = f"{e.get('source', 0)} - {loss}"
    if not by_hand:
        typed["geometry"] = GEOMETRIES[power]
    features = way.features | ({"rewritten by hand"} if by_hand else set())
    return replace(way, keys=way.keys | {"problem": typed}, features=features)


def _named(entries):
    return entries if isinstance(entries, dict) else [None] * (entries is not None)


def _moved(text):
    """Each x becomes x - moved, but for the one that names the axis of a `diff`."""
    parts, calls = re.split(r"(diff\(|[()]|,\s*x\b(?=\s*(?:,\s*2)?\s*\))|\bx\b)", text), []
    for k, part in enumerate(parts):
        if part in ("diff(", "("):
            calls.append(part)
        elif part == ")":
            calls.pop()
        elif part == "x" or (k % 2 and calls[-1] == "("):
            parts[k] = part.replace("x", "(x - moved)")
    return "".join(parts)


def on_the_uniform_grid(run, typed, smooth):
    for axis in typed.get("stretch", ()):
        domain = typed.get("domain", [0, 1])
        left, right = domain[axis] if isinstance(domain, dict) else domain
        first = 0 if "periodic" in _ends(typed, axis) else 0.5
        even = left + (right - left) * (first + np.arange(run.sizes[axis])) / run.sizes[axis]
        method = "cubic" if smooth else "linear"
        run = run.interp({axis: even}, method=method, kwargs={"fill_value": "extrapolate"})
    return run
