"""Problems at a single point, against SciPy's Radau method. A finer "grid" has shorter steps."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import quad, solve_ivp

from tests.hunt.draws import pick, power, uniform
from tests.twins.problems import SMOOTH, Problem
from tests.twins.ways import Way, marked

STEPS = (200, 800)
EQUAL = [{"scheme": name} for name in ("BDF2", "BDF3", "BDF4", "ARS(2,2,2)", "ARS(4,4,3)")]
ADAPTIVE = [{"scheme": name, "tolerance": 1e-4} for name in ("auto", "BDF2", "BDF4")]
ADAPTIVE += [{"scheme": "ARK4(3)6L", "tolerance": 1e-4, "formulation": "classical"}]
#: The sources of a slow y and a fast z, and the same as a function of (t, y, z, a, b).
SYSTEMS = {
    ("z", "(1 - (2 + y)^2)*z - a*(2 + y)"): lambda t, y, z, a, b: (
        z,
        (1 - (2 + y) ** 2) * z - a * (2 + y),
    ),
    ("(y + a/2)*z - y", "y - (y + a)*z"): lambda t, y, z, a, b: (
        (y + a / 2) * z - y,
        y - (y + a) * z,
    ),
    ("z - y", "cos(9*b*t) - z"): lambda t, y, z, a, b: (z - y, np.cos(9 * b * t) - z),
    ("z - a*y^2", "y^2 - z - z^3"): lambda t, y, z, a, b: (z - a * y**2, y**2 - z - z**3),
    ("z - y", "a*(t > b) - z"): lambda t, y, z, a, b: (z - y, a * (t > b) - z),
    ("1 - exp(z)", "y - a*sinh(z)"): lambda t, y, z, a, b: (1 - np.exp(z), y - a * np.sinh(z)),
}


@dataclass
class WayInTime(Way):
    def keys_on(self, points):
        """A way without a scheme keeps the default tolerance."""
        if "tolerance" in self.keys:
            return self.keys | {"tolerance": self.keys["tolerance"] * (STEPS[0] / points) ** 2}
        return self.keys | (
            {"dt": self.keys["final_time"] / points} if "scheme" in self.keys else {}
        )


def pair(form, number):
    """A slow unknown and a fast one, in units of any size. The fast one starts off equilibrium."""
    slow, fast = key = pick(form, *SYSTEMS)
    n, time = uniform(number, a=(0.5, 1), b=(0.2, 0.4), y0=(0.5, 1), z0=(-0.5, 1)), 0.6
    epsilon, n["unit"] = power(number, -8, 0), power(number, -6, 6)
    shared = {"parameters": n, "define": {"y": "Y/unit"}, "moments": {"slow": "Y/unit"}}
    Y, z = {"source": f"[unit*({slow})]", "initial": "unit*y0"}, {"initial": "z0"}
    relaxing = z | {"inertia": "epsilon", "source": fast}
    spellings = [
        {"conserved": {"Y": Y}, "relaxing": {"z": relaxing}},
        {"relaxing": {"Y": Y, "z": relaxing}},
        {"conserved": {"Y": Y, "z": z | {"source": f"implicit(({fast})/epsilon)"}}},
    ]

    def slopes(t, q):
        return np.array(SYSTEMS[key](t, *q, n["a"], n["b"])) / [1, epsilon]

    state = n["y0"], n["z0"]
    for span in ((0, n["b"]), (np.nextafter(n["b"], 1), time)):
        state = solve_ivp(slopes, span, state, "Radau", rtol=1e-9, atol=1e-9).y[:, -1]
    return _problem(
        [shared | q for q in spellings],
        {"final_time": time, "epsilon": epsilon},
        dict(zip(("slow", "z"), state, strict=True)),
        "ODEs",
    )


def ignition(form, number):
    """A tiny seed grows for long, and then ignites. The heat that it gives off tells when."""
    seed, flame = power(number, -10, -3), form.random() < 0.5
    time = number.uniform(1.5, 4) * (1 / seed if flame else -np.log(seed))
    u = {"source": "[u^2 - u^3]" if flame else "[u - u^2]", "initial": "seed"}
    heat = {"source": "u/T", "initial": 0}
    # Both have u' = g(u) (1 - u), so the heat is the time less the integral of du/g.
    late = 1 / seed - 1 if flame else -np.log(seed)
    spellings = [
        {"conserved": {"heat": heat}, "relaxing": {"u": u}},
        {"relaxing": {"u": u, "heat": heat}},
    ]
    shared = {"parameters": {"seed": seed, "T": time}}
    left = 0 if flame else np.log1p(np.exp(late - time) * (1 - seed))
    return _problem(
        [shared | q for q in spellings],
        {"final_time": time},
        {"heat": 1 - (late - left) / time},
        "ignition",
    )


def recovery(form, number):
    """A population all but dies out and recovers, at a rate with a removable singularity."""
    n, time = uniform(number, depth=(5, 120), late=(0.9, 1.1)), 2.0
    gate = pick(form, "sin(V)/V", "V/(1 - exp(-V))")
    V = {"source": 1, "initial": "-late"}
    u = {"source": f"[(2*depth*(t - 1) + {gate})*u]", "initial": 1}
    spellings = [{"conserved": {"V": V, "u": u}}, {"conserved": {"V": V}, "relaxing": {"u": u}}]
    rate = (lambda V: np.sin(V) / V) if "sin" in gate else (lambda V: -V / np.expm1(-V))
    last = {"u": np.exp(quad(rate, -n["late"], time - n["late"])[0])}
    return _problem(
        [q | {"parameters": n} for q in spellings], {"final_time": time}, last, "recovery"
    )


def gas(form, number):
    """Two beams relax to one Maxwellian, so their fourth moment decays exponentially."""
    n, time = uniform(number, a=(0.5, 1.2)), number.uniform(0.3, 1)
    epsilon, nodes = (
        power(number, -2, 0.5),
        pick(form, {"uniform": 40, "range": [-10, 10]}, {"hermite": 40}),
    )
    f = {"over": "v", "inertia": "epsilon"}
    f["initial"] = "(exp(-(v - a)^2/2) + exp(-(v + a)^2/2))/sqrt(8*pi)"
    shared = {"velocities": {"v": nodes}, "parameters": n, "moments": {"fourth": "integral(v^4*f)"}}
    shared["define"] = {"r": "integral(f)", "T": "integral(v^2*f)/r"}
    sources = "[maxwellian(f) - f]", "r/sqrt(2*pi*T)*exp(-v^2/(2*T)) - f"
    fourth = 3 * (1 + n["a"] ** 2) ** 2 - 2 * n["a"] ** 4 * np.exp(-time / epsilon)
    return _problem(
        [shared | {"relaxing": {"f": f | {"source": q}}} for q in sources],
        {"final_time": time, "epsilon": epsilon},
        {"fourth": fourth},
        "a homogeneous gas",
    )


def _problem(spellings, keys, last, feature):
    sizes, keys = {name: max(abs(q), 1) for name, q in last.items()}, keys | {"points": 1}
    return Problem(spellings, keys, sizes, {feature}, SMOOTH / 2, STEPS, lambda _: last)


def ways(problem, form):
    """The default way, one with other keys, and one on a line along which nothing varies.

    Equal steps cannot follow a vast growth, and on a line a relaxing unknown may not grow.
    """
    found = [WayInTime(problem.keys | {"problem": marked(problem.spellings[0])}, {"default"})]
    ignites = bool(problem.features & {"ignition", "recovery"})
    for points in (1, 1 if ignites else pick(form, 1, 8)):
        mark = pick(form, "", "", "implicit")
        keys = {"problem": marked(pick(form, *problem.spellings), lambda _, q=mark: q)}
        keys |= pick(form, {}, {}, {"formulation": "coupled"}, {"formulation": "classical"})
        keys |= pick(form, *ADAPTIVE, *(() if ignites else EQUAL))
        features = {"tolerance" if "tolerance" in keys else "another scheme"}
        features |= {*["marks"] * bool(mark), *["rewritten by hand"] * (points > 1)}
        found.append(WayInTime(problem.keys | keys | {"points": points}, features))
    return found
