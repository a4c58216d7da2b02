"""Waves, shocks and relaxation."""

import re

import numpy as np

from tests.hunt import solvers
from tests.hunt.draws import pick, power, uniform
from tests.twins.problems import ROUGH, SMOOTH, Problem, kinds_of

FLUXES = {
    "c*u^2": lambda u, c, d: c * u**2,
    "u^3/3 - d*u": lambda u, c, d: u**3 / 3 - d * u,
    "(u^2 - d)*(u^2 - 2*d - 4*c)/8": lambda u, c, d: (u**2 - d) * (u**2 - 2 * d - 4 * c) / 8,
    "sin(3*u + 6*c)/2": lambda u, c, d: np.sin(3 * u + 6 * c) / 2,
    "u^2/(u^2 + c*(1 - u)^2)": lambda u, c, d: u**2 / (u**2 + c * (1 - u) ** 2),
}


def sound(form, number):
    """A pulse of sound in one medium or two, perhaps beside a field that does not act on it."""
    layered, passive = form.random() < 0.4, form.random() < 0.25
    ends = ["outflow", "outflow", "wall", {"dirichlet": {"p": 0}}]
    boundary = pick(form, "periodic", "outflow", *[[pick(form, *ends) for _ in "lr"]] * 3)
    impedance, speed = power(number, -3, 3), number.uniform(0.6, 2)
    values = {"K2": impedance * speed, "rho2": impedance / speed, "d": power(number, -3, 0)}
    values |= uniform(number, a=(0.3, 0.35))
    define = {"K": "where(x < 0.7, 1, K2)", "rho": "where(x < 0.7, 1, rho2)"}
    define = define if layered else {"K": "1", "rho": "1"}
    p, u = {"initial": "exp(-150*(x - a)^2)"}, {"initial": 0, "odd": True}
    by_inertias = {
        "p": p | {"inertia": "1/K", "flux": "[u]"},
        "u": u | {"inertia": "rho", "flux": "[p]", "source": "-d*rho*u"},
    }
    by_sources = {
        "p": p | {"source": "[-K*diff(u, x)]"},
        "u": u | {"source": "[-diff(p, x)/rho] - d*u"},
    }
    spellings = [{"relaxing": by_inertias}, {"conserved": by_sources}]
    if not layered:
        first, second = {"p": p | {"flux": "[u]"}}, {"u": u | {"flux": "[p]", "source": "-d*u"}}
        spellings += [{"conserved": first | second}, {"conserved": first, "relaxing": second}]
    features = {"waves", *kinds_of(boundary)} | ({"jumps up to 1e6"} if layered else set())
    if passive and boundary in ("periodic", "outflow"):
        field = {
            "phi": {"inertia": 0, "flux": "-g", "source": "p - phi"},
            "g": {"inertia": 0, "flux": "-phi", "source": "-g"},
        }
        spellings += [q | {"relaxing": q.get("relaxing", {}) | field} for q in spellings]
        features.add("constraints")
    shared = {"boundary": boundary, "parameters": values, "define": define}
    return Problem(
        [shared | q for q in spellings],
        {"final_time": number.uniform(0.4, 0.9)},
        {"p": 1},
        features,
        ROUGH / 2 if layered else SMOOTH,
        (60, 240),
    )


def laws(form, number):
    """A Riemann problem of a scalar law, against Osher's formula."""
    flux = pick(form, *FLUXES, "c*u^2")
    values = uniform(number, c=(0.2, 1), d=(0.2, 1.5), a=(-2.5, 2.5), b=(-2.5, 2.5))
    if number.random() < 0.4:  # the jump nearly stands still
        values["b"] = -values["a"] * (1 + pick(number, 0, power(number, -6, -1)))
    left, right = values["a"], values["b"]
    states = np.linspace(min(left, right), max(left, right), 4001)
    f = FLUXES[flux](states, values["c"], values["d"])
    time = 0.8 / np.abs(np.gradient(f, states)).max()

    def truth(x):
        gains = f - (x / time)[:, None] * states
        return {"u": states[(gains.argmin if left < right else gains.argmax)(axis=1)]}

    boundary = pick(form, "outflow", "outflow", "dirichlet")
    u = {"flux": f"[{flux}]", "initial": "where(x < 0, a, b)"}
    shared = {"domain": [-1, 1], "boundary": boundary, "parameters": values}
    v = {"inertia": 1e-9, "flux": "1e-9*s^2*u", "source": f"{flux} - v"}
    relaxed = {"conserved": {"u": u | {"flux": "v"}}, "relaxing": {"v": v}}
    relaxed["parameters"] = values | {"s": 0.9 / time}
    # The same law within a system, whose other wave w is at rest.
    mixed = {"define": {"total": "p + q", "w": "p - q"}, "moments": {"u": "p + q"}}
    half = {"initial": "where(x < 0, a, b)/2"}, re.sub(r"\bu\b", "total", flux)
    mixed["conserved"] = {
        name: half[0] | {"flux": f"[({half[1]})/2] {sign} s*w"} for name, sign in ("p+", "q-")
    }
    mixed["parameters"] = values | {"s": 0.45 / time}
    return Problem(
        [shared | q for q in ({"conserved": {"u": u}}, {"conserved": {"u": u}}, relaxed, mixed)],
        {"final_time": time},
        {"u": abs(left - right)},
        {"convex fluxes" if flux == "c*u^2" else "fluxes that are not convex", *kinds_of(boundary)},
        ROUGH,
        (50, 200),
        truth,
    )


def vessel(form, number):
    """A suspension settles in a closed vessel, into a clear part and a packed one."""
    flux, way = pick(form, "u*(1 - u)", "u*(1 - u)*(2 - u)"), pick(form, 1, -1)
    values = uniform(number, a=(0.2, 0.8))
    u = {"flux": f"[{way}*{flux}]", "initial": pick(form, "a", "a + cos(pi*x)/10")}
    typed = {"boundary": {"flux": 0}, "parameters": values, "conserved": {"u": u}}

    def truth(x):
        depth = 1 - x if way > 0 else x
        return {"u": np.clip(0.5 + (values["a"] - depth) * len(x), 0, 1)}

    features = {"a closed vessel", "end: flux"}
    return Problem([typed], {"final_time": 8}, {"u": 1}, features, ROUGH, (40, 160), truth)


def smooth_waves(form, number):
    return pick(form, _standing, _steepening)(form, number)


def _standing(form, number):
    """A standing wave of sound, which is at rest for a moment in each period."""
    boundary = pick(form, {"dirichlet": {"p": 0}}, [{"dirichlet": {"p": 0}}, "wall"])
    k = np.pi * (number.integers(1, 3) - 0.5 * isinstance(boundary, list))
    values, time = uniform(number, c=(0.5, 1.5)) | {"k": k}, number.uniform(0.5, 1.2)
    p, u = {"initial": "sin(k*x)"}, {"initial": 0, "odd": True}
    terms = (
        ({"flux": "[c*u]"}, {"flux": "[c*p]"}),
        ({"source": "[-c*diff(u, x)]"}, {"source": "[-c*diff(p, x)]"}),
    )
    shared = {"boundary": boundary, "parameters": values}
    return Problem(
        [shared | {"conserved": {"p": p | a, "u": u | b}} for a, b in terms],
        {"final_time": time},
        {"p": 1},
        {"waves", "standing waves", *kinds_of(boundary)},
        SMOOTH,
        (32, 128),
        lambda x: {"p": np.cos(k * values["c"] * time) * np.sin(k * x)},
    )


def _steepening(_, number):
    """Burgers' equation from a smooth wave that breaks, against the Hopf-Lax formula."""
    values = uniform(number, a=(-1, 1), b=(0.5, 1))
    a, b = values.values()
    time = number.uniform(1.2, 3) / (2 * np.pi * b)

    def truth(x):
        u = np.linspace(a - b, a + b, 4001)
        foot = x[:, None] - time * u
        action = time * u**2 / 2 + a * foot - b * np.cos(2 * np.pi * foot) / (2 * np.pi)
        return {"u": u[action.argmin(axis=1)]}

    terms = {"flux": "[u^2/2]"}, {"flux": "[u^2/4] + [u*u/4]"}
    initial = {"initial": "a + b*sin(2*pi*x)"}
    shared = {"boundary": "periodic", "parameters": values}
    spellings = [shared | {"conserved": {"u": q | initial}} for q in terms]
    features = {"shocks that form late", "convex fluxes", "end: periodic"}
    return Problem(
        spellings, {"final_time": time}, {"u": 2 * b}, features, ROUGH / 2, (50, 200), truth
    )


def shallow_water(form, number):
    """A Riemann problem near a standing jump, or near a dry bed, against its exact solution."""
    kind = pick(form, "standing shocks", "standing shocks", "dry states")
    if kind == "dry states":
        left = 1, number.uniform(-0.5, 0.5)
        right = pick(number, 0, power(number, -8, -1)), 0
    else:
        froude = number.uniform(1.2, 4)
        depth = (np.sqrt(1 + 8 * froude**2) - 1) / 2
        drift = pick(number, 0, 1, -1) * power(number, -4, -1)
        left, right = (1, froude + drift), (depth, froude / depth + drift)
        if number.random() < 0.5:  # the same jump against the entropy condition
            left, right = right, left
    values = dict(zip(("h1", "u1", "h2", "u2"), map(float, (*left, *right)), strict=True))
    time = 0.8 / max(abs(u) + 2 * np.sqrt(h) for h, u in (left, right))
    h = {"flux": "[m]", "initial": "where(x < 0, h1, h2)"}
    m = {"flux": "m^2/h + [h^2/2]", "initial": "where(x < 0, h1*u1, h2*u2)", "odd": True}
    typed = {"domain": [-1, 1], "boundary": "outflow", "parameters": values}
    return Problem(
        [typed | {"conserved": {"h": h, "m": m}}],
        {"final_time": time},
        {"h": max(left[0], right[0])},
        {kind, "end: outflow"},
        ROUGH,
        (50, 200),
        lambda x: {"h": solvers.shallow_riemann(left, right, x / time)[0]},
    )


def ducts(form, number):
    """A gas in a duct, whose ends give quantities such as a total pressure."""
    define = {"u": "m/rho", "P": "0.4*(E - m*u/2)", "T": "P/rho", "T0": "T + u^2/7"}
    define |= {"P0": "P*(T0/T)^3.5", "S": "P/rho^1.4"}
    speed = number.uniform(0.3, 0.6)
    values = {"u": speed, "m": speed, "rho": 1, "T": 1, "S": 1, "T0": 1 + speed**2 / 7}
    values["P0"] = values["T0"] ** 3.5
    gas = {
        "rho": {"flux": "[m]", "initial": "1 + a"},
        "m": {"flux": "m*u + [P]", "initial": "b"},
        "E": {"flux": "(E + P)*u", "initial": "2.5 + m*u/2"},
    }
    parameters = {f"in_{name}": q for name, q in values.items()}
    parameters |= uniform(number, a=(-0.1, 0.1), b=(0.2, 0.5))
    inlets = [("P0", "T0"), ("S", "T0"), ("P0", "rho"), ("u", "T"), ("m", "T0"), ("rho", "u")]
    names = pick(form, *inlets)
    boundary = [{"dirichlet": {name: f"in_{name}" for name in names}}, {"dirichlet": {"P": 1}}]
    typed = {"boundary": boundary, "define": define, "parameters": parameters, "conserved": gas}
    return Problem(
        [typed],
        {"final_time": number.uniform(0.3, 1)},
        {"rho": 1},
        {"defined quantities at ends", "end: dirichlet"},
        ROUGH / 2,
        may_be_embedded=False,
    )


def relaxation(form, number):
    """A gas with friction, Broadwell's gas or a telegraph equation, at any ε."""
    kind, rough = pick(form, "friction", "broadwell", "telegraph"), form.random() < 0.5
    ends = ["outflow", "wall", "dirichlet"]
    if kind == "telegraph":
        ends += [{"flux": {"rho": 0}}, *[{"robin": {"rho": 1, "m": "side", "value": 1}}] * 3]
    boundary = pick(form, "periodic", *[[pick(form, *ends) for _ in "lr"]] * 3)
    if boundary != "periodic":
        boundary = [
            {"robin": end["robin"] | {"m": sign}} if "robin" in end else end
            for end, sign in zip(boundary, (1, -1), strict=True)
        ]
    bump = "(abs(x - 0.5) < 0.15)" if rough else "exp(-150*(x - 0.5)^2)"
    rho = {"flux": "[m]", "initial": f"1 + a*{bump}"}
    m = {"initial": 0, "odd": True}
    if kind == "broadwell":
        z = {"inertia": "epsilon", "flux": "epsilon*m", "source": "rho^2 + m^2 - 2*rho*z"}
        typed = {"conserved": {"rho": rho, "m": m | {"flux": "z"}}, "relaxing": {"z": z}}
    else:
        flux = "[rho]" if kind == "telegraph" else "epsilon^2*m^2/rho + [rho^2/2]"
        m |= {"inertia": "epsilon^2", "flux": flux, "source": "-10*m"}
        typed = {"description": "a diffusive limit", "conserved": {"rho": rho}}
        typed["relaxing"] = {"m": m}
    typed |= {"boundary": boundary, "parameters": uniform(number, a=(0.3, 1))}
    lowest = -8 if kind == "broadwell" else -2
    return Problem(
        [typed],
        {"final_time": number.uniform(0.1, 0.5), "epsilon": power(number, lowest, 0)},
        {"rho": 1},
        {"relaxation", *kinds_of(boundary)},
        ROUGH if rough else ROUGH / 4,
        (60, 240),
    )
