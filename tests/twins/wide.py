"""Problems over velocities, and on a plane."""

import numpy as np

from tests.hunt.draws import pick, power, uniform
from tests.twins.parabolic import LIMIT
from tests.twins.problems import ROUGH, SMOOTH, Problem, kinds_of


def velocities(form, number):
    """A Fokker-Planck operator in a speed or in an angle, perhaps with transport."""
    moving, angle = form.random() < 0.6, form.random() < 0.5
    values = uniform(number, a=(-1, 1), rate=(0.3, 2))
    time = number.uniform(0.1, 0.5)
    if angle:
        nodes, diffusion = {"uniform": 24}, "diff((1 - v^2)*diff(f, v), v)"
        shape, decay = "(1 + a*v)/2", np.exp(-2 * values["rate"] * time) / 3
    else:
        nodes, diffusion = {"uniform": 48, "range": [-8, 8]}, "diff(v*f + diff(f, v), v)"
        shape, decay = "exp(-(v - a)^2/2)/sqrt(2*pi)", np.exp(-values["rate"] * time)
    f = {"over": "v", "source": f"[rate*{diffusion}]", "initial": shape}
    boundary = pick(form, "periodic", "wall") if moving else "periodic"
    if moving:
        f |= {"flux": "v*f", "initial": f"(1 + cos(pi*x)/2)*{shape}"}
    typed = {"domain": [0, 2], "boundary": boundary, "velocities": {"v": nodes}}
    typed |= {"parameters": values, "relaxing": {"f": f}}
    typed["moments"] = {"mass": "integral(f)", "current": "integral(v*f)"}

    def truth(x):
        return {"mass": 1 + 0 * x, "current": values["a"] * decay + 0 * x}

    return Problem(
        [typed],
        {"final_time": time},
        {"mass": 1, "current": 1},
        {"velocities", *kinds_of(boundary)},
        ROUGH / 4,
        (16, 64) if moving else (8, 32),
        None if moving else truth,
        may_be_embedded=False,
    )


def planes(form, number):
    """Diffusion round an inclusion, a scalar law, sound, or an incompressible flow."""
    kind = pick(form, "diffusion", "diffusion", "fibres", "law", "sound", "vortices", "vortices")
    if kind in ("fibres", "vortices"):
        return (_fibres if kind == "fibres" else _vortices)(form, number)
    ends = {"diffusion": ["wall", "dirichlet"], "law": ["outflow"], "sound": ["wall", "outflow"]}
    boundary = {axis: pick(form, "periodic", *ends[kind] * 2) for axis in "xy"}
    shared = {"domain": {"x": [0, 1], "y": [0, 1]}, "boundary": boundary}
    features = {"planes", *kinds_of(list(boundary.values()))}
    bounds, time = {}, number.uniform(0.1, 0.3)
    if kind == "diffusion":
        spellings, values = _inclusion(number)
        bounds, time = {"u": (0, 1)}, time / 10
        features |= {"diffusion", "jumps up to 1e6"}
    elif kind == "law":
        flux = pick(form, ("u^2/2", "c*u"), ("sin(4*u)/4", "c*cos(4*u)/4"), ("u^3/3", "c*u^2"))
        u = {"flux": {"x": f"[{flux[0]}]", "y": f"[{flux[1]}]"}}
        u["initial"] = "a + (max(abs(x - 0.5), abs(y - 0.5)) < 0.25)"
        spellings, values = [{"conserved": {"u": u}}], uniform(number, a=(-1, 0.5), c=(-1, 1))
        features.add("convex fluxes" if "2" in flux[0] else "fluxes that are not convex")
    else:
        unknowns = {
            "u": {"flux": {"x": "[v]", "y": "[w]"}, "initial": "exp(-40*((x-a)^2 + (y-c)^2))"},
            "v": {"flux": {"x": "[u]"}, "initial": 0, "odd": "x"},
            "w": {"flux": {"y": "[u]"}, "initial": 0, "odd": "y"},
        }
        spellings, time = [{"conserved": unknowns}], 2 * time
        values = uniform(number, a=(0.45, 0.55), c=(0.45, 0.55))
        features.add("waves")
    spellings = [shared | {"parameters": values} | q for q in spellings]
    keys = {"final_time": time}
    return Problem(
        spellings, keys, {"u": 1}, features, ROUGH, (16, 48), bounds=bounds, may_be_embedded=False
    )


def _inclusion(number):
    values = {"kappa": power(number, -6, 0), "a": number.integers(2, 6) / 16}
    define = {"k": "where(max(abs(x - 0.5), abs(y - 0.5)) < a, kappa, 1)"}
    u = {"initial": "(1 + cos(2*pi*x)*cos(2*pi*y))/2"}
    slopes = {
        name: {"inertia": 1e-14, "flux": {axis: "u"}, "source": f"-{name}/k", "odd": axis}
        for name, axis in ("vx", "wy")
    }
    spellings = [
        {"conserved": {"u": u | {"flux": {q: f"[-k*diff(u, {q})]" for q in "xy"}}}},
        {"conserved": {"u": u | {"source": "[diff(k*diff(u, x), x) + diff(k*diff(u, y), y)]"}}},
        {
            "description": LIMIT,
            "conserved": {"u": u | {"flux": {"x": "v", "y": "w"}}},
            "relaxing": slopes,
        },
    ]
    return [{"define": define} | q for q in spellings], values


def _fibres(form, number):
    """Diffusion that is strongest along a diagonal, round an inclusion."""
    (plain, *_), values = _inclusion(number)
    u, values["s"] = {"initial": plain["conserved"]["u"]["initial"]}, number.uniform(-0.7, 0.7)
    pairs = ("v", "x", "y"), ("w", "y", "x")
    fluxes = {one: f"[-k*diff(u, {one})] - k*s*diff(u, {two})" for _, one, two in pairs}
    slopes = {
        name: {"inertia": 1e-14, "flux": {one: "u", two: "s*u"}, "source": f"-{name}/k"}
        for name, one, two in pairs
    }
    relaxed = {"conserved": {"u": u | {"flux": {"x": "v", "y": "w"}}}, "relaxing": slopes}
    shared = plain | {"domain": {"x": [0, 1], "y": [0, 1]}, "parameters": values}
    spellings = {"conserved": {"u": u | {"flux": fluxes}}}, {"description": LIMIT} | relaxed
    return Problem(
        [shared | {"boundary": "periodic"} | q for q in spellings],
        {"final_time": number.uniform(0.01, 0.03)},
        {"u": 1},
        {"planes", "diffusion", "mixed derivatives", "jumps up to 1e6", "end: periodic"},
        ROUGH,
        (16, 48),
        bounds={"u": (0, 1)},
        may_be_embedded=False,
    )


def _vortices(form, number):
    """Taylor and Green's vortices, which drift if the ends are periodic, and decay if viscous."""
    boundary, viscous = pick(form, "periodic", "wall"), form.random() < 0.5
    values = uniform(number, a=(-1, 1), b=(-1, 1), nu=(0.002, 0.02))
    values |= {"a": 0, "b": 0} if boundary == "wall" else {}
    time = number.uniform(0.3, 1)
    unknowns = {
        "u": {"flux": {"x": "u^2 + p", "y": "u*v"}, "initial": "a + sin(x)*cos(y)", "odd": "x"},
        "v": {"flux": {"x": "u*v", "y": "v^2 + p"}, "initial": "b - cos(x)*sin(y)", "odd": "y"},
    }
    for name, equation in unknowns.items() if viscous else ():
        equation["source"] = f"nu*(diff({name}, x, 2) + diff({name}, y, 2))"
    typed = {"domain": {axis: [0, 2 * np.pi] for axis in "xy"}, "boundary": boundary}
    typed |= {"conserved": unknowns, "parameters": values}
    typed["relaxing"] = {"p": {"inertia": 0, "flux": {"x": "u", "y": "v"}}}

    def truth(x):
        wave = np.sin(x - values["a"] * time) * np.cos(x[:, None] - values["b"] * time)
        return {"u": values["a"] + np.exp(-2 * viscous * values["nu"] * time) * wave}

    features = {"planes", "constraints", "incompressible flow", *kinds_of(boundary)}
    keys = {"final_time": time}
    return Problem(
        [typed], keys, {"u": 1}, features, SMOOTH, (16, 48), truth, may_be_embedded=False
    )
