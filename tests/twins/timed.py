"""Problems with exact solutions that are compared at every saved time, under a tolerance.

Each is hard for a controller of the step. A finer "grid" has a smaller tolerance, and on a line or
a plane it also has more points.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import newton
from scipy.special import sici, wrightomega

from tests.hunt.draws import pick, power, uniform
from tests.twins.problems import SMOOTH, Problem
from tests.twins.ways import Way, marked

GRIDS = (16, 48)
SCHEMES = ("auto", "auto", "BDF3", "BDF5", "SG(3,2)", "ARK3(2)4L", "ARK4(3)6L", "ARK5(4)8L")
WAVE = "sin(2*pi*x)"


@dataclass
class TimedWay(Way):
    def keys_on(self, points):
        keys = {"points": points} | self.keys
        if "tolerance" in keys:
            keys["tolerance"] *= (GRIDS[0] / points) ** 3
        return keys


def follower(form, number):
    """A stiff or algebraic unknown follows a wavy function of one that is linear in time."""
    n, time = uniform(number, rate=(2, 30)), 1.0
    place = pick(form, "a point", "a line", "with a flux", "with diffusion", "with velocities")
    n["lag"] = lag = pick(form, 0, 1, 1) * power(number, -10, -1)
    b = {"source": "rate", "initial": 0 if place == "a point" else WAVE}
    y = {"inertia": "lag" if lag else 0, "source": "sin(b) - y", "initial": pick(form, 0, 1)}
    typed = {"conserved": {"b": b}, "relaxing": {"y": y}, "parameters": n}
    if place == "with a flux":  # the flux of y is linear in time too, and cancels in the source
        typed["conserved"]["c"] = {"source": 0, "initial": f"{WAVE}/(2*pi)"}
        y |= {"flux": "c", "source": "sin(b) + cos(2*pi*x) - y"}
    if place == "with diffusion":  # of a uniform y
        b["initial"], y["flux"] = 0, "implicit(-0.1*diff(y, x))"
    if place == "with velocities":
        typed |= {"velocities": {"v": {"gauss": 2}}, "moments": {"y": "integral(f)/2"}}
        typed["relaxing"] = {"f": y | {"over": "v", "source": "sin(b) - f"}}

    def truth(t, x):
        start, z = np.sin(2 * np.pi * x) * (b["initial"] != 0), n["rate"] * lag
        first, later = (
            (np.sin(q) - z * np.cos(q)) / (1 + z**2) for q in (start, start + n["rate"] * t)
        )
        return {"y": later + (y["initial"] - first) * np.exp(-t / (lag + 1e-300))}

    return _problem(typed, time, truth, number, "a follower", place == "a point")


def orbit(form, number):
    """A planet on an ellipse, for many periods."""
    e, time = number.uniform(0, 0.6), number.uniform(5, 40)
    initial = {"p": 1 - e, "q": 0, "P": 0, "Q": np.sqrt((1 + e) / (1 - e))}
    sources = {"p": "[P]", "q": "[Q]", "P": "[-p/(p^2 + q^2)^1.5]", "Q": "[-q/(p^2 + q^2)^1.5]"}
    unknowns = {name: {"source": q, "initial": f"{name}0"} for name, q in sources.items()}
    typed = {"conserved": unknowns, "parameters": {f"{name}0": q for name, q in initial.items()}}

    def truth(t, _):
        angle = newton(lambda E: E - e * np.sin(E) - t.ravel(), t.ravel() + 1e-3, maxiter=200)
        return {"p": np.cos(angle)[:, None] - e}

    return _problem(typed, time, truth, number, "an orbit", True)


def enzyme(form, number):
    """Michaelis and Menten's substrate runs out, just short of the pole of its rate."""
    K, point = power(number, -6, -1), form.random() < 0.5
    S = {"source": "[-S/(K + S)]", "initial": 1 if point else f"1 + {WAVE}/2"}
    typed = {pick(form, "conserved", "relaxing"): {"S": S}, "parameters": {"K": K}}

    def truth(t, x):
        start = 1 + np.sin(2 * np.pi * x) / 2 * (not point)
        return {"S": K * wrightomega(np.log(start / K) + (start - t) / K)}

    return _problem(typed, number.uniform(1, 3), truth, number, "a pole", point)


def immigrants(form, number):
    """A population all but dies out, and a trickle of immigrants decides how it recovers."""
    n, point = uniform(number, depth=(5, 40)), form.random() < 0.7
    n["trickle"] = np.exp(-n["depth"] * number.uniform(0.5, 1.1))
    u = {"source": "[2*depth*(t - 1)*u - u^2] + trickle", "initial": 1}

    def slope(t, log):
        return 2 * n["depth"] * (t - 1) - np.exp(log) + n["trickle"] * np.exp(-log)

    log = solve_ivp(slope, (0, 2), [0], "LSODA", dense_output=True, rtol=1e-10, atol=1e-10).sol
    typed = {"conserved": {"u": u}, "parameters": n}
    return _problem(
        typed, 2.0, lambda t, _: {"u": np.exp(log(t.ravel())).T}, number, "recovery", point
    )


def gate(form, number):
    """A rate has a removable singularity, which each point of a line crosses at its own time."""
    n = uniform(number, rate=(2, 6), late=(0.5, 1.5))
    V = {"source": "[rate]", "initial": f"{WAVE}/3 - late"}
    m = {"source": "[-rate*m*sin(V)/V]", "initial": 1}
    typed = pick(
        form, {"conserved": {"V": V, "m": m}}, {"conserved": {"V": V}, "relaxing": {"m": m}}
    )

    def truth(t, x):
        start = np.sin(2 * np.pi * x) / 3 - n["late"]
        return {"m": np.exp(sici(start)[0] - sici(start + n["rate"] * t)[0])}

    return _problem(typed | {"parameters": n}, 1.0, truth, number, "a removable singularity", False)


def flash(form, number):
    """A brief pulse of heat enters a plane through one side, and all of it stays."""
    n = {"on": number.uniform(0.05, 0.5), "length": power(number, -4, -1.5)}
    ends = [{"flux": "(on < t < on + length)/length"}, {"flux": 0}]
    axis, other = pick(form, "xy", "yx")
    if form.random() < 0.5:
        ends = [ends[1], {"flux": f"-{ends[0]['flux']}"}]
    typed = {
        "domain": {"x": [0, 1], "y": [0, 1]},
        "boundary": {axis: ends, other: pick(form, "periodic", "wall")},
        "conserved": {"T": {"flux": {q: f"[-0.1*diff(T, {q})]" for q in "xy"}, "initial": 0}},
        "quantities": {"heat": "total(T)"},
        "parameters": n,
    }

    def truth(t, _):
        return {"heat": np.clip((t[:, 0] - n["on"]) / n["length"], 0, 1)}

    problem = _problem(typed, 0.6, truth, number, "a pulse at an end", False)
    problem.keys |= {"points": {axis: 16, other: 8}, "tolerance": 1e-3}
    problem.allowed = 0.02
    return problem


def doses(form, number):
    """Regular doses reach the blood through a compartment that may be very fast."""
    n = uniform(number, period=(0.1, 0.5), share=(0.01, 0.5)) | {"lag": power(number, -16, -2)}
    point = form.random() < 0.7
    dose, c = "(mod(t, period) < share*period)/share - g", {"source": "g - [c]", "initial": 0}
    gut = {"source": f"implicit(({dose})/lag)", "initial": 0}
    relaxing = {"g": {"inertia": "lag", "source": dose, "initial": 0}}
    typed = pick(
        form, {"conserved": {"c": c, "g": gut}}, {"conserved": {"c": c}, "relaxing": relaxing}
    )

    def truth(t, _):
        def answer(switched):
            age = np.maximum(t - switched, 0)
            return 1 - (np.exp(-age) - n["lag"] * np.exp(-age / n["lag"])) / (1 - n["lag"])

        on = np.arange(0, 2, n["period"])
        pulses = answer(on) - answer(on + n["share"] * n["period"])
        return {"c": pulses.sum(axis=1, keepdims=True) / n["share"]}

    return _problem(typed | {"parameters": n}, 2.0, truth, number, "switches", point)


def _problem(typed, time, truth, number, feature, point):
    """`truth` takes a column of times, and the points."""
    times = np.sort(time * np.append(number.random(6), power(number, -4, -1)))
    keys = {"final_time": time, "snapshots": 2, "times": times.tolist()} | (
        {"points": 1} if point else {}
    )
    column = np.append(times, time)[:, None]
    sizes = {name: max(np.abs(q).max(), 1) for name, q in truth(column, np.zeros(1)).items()}
    features = {feature, *["ODEs"] * point}
    return Problem(
        [typed], keys, sizes, features, SMOOTH / 2, GRIDS, lambda x: truth(column, x), timed=True
    )


def ways(problem, form):
    """`scheme: auto` or an ODE's defaults, and two ways with other keys."""
    plain = {} if "ODEs" in problem.features else {"scheme": "auto", "tolerance": 1e-5}
    found = [
        TimedWay(plain | problem.keys | {"problem": marked(problem.spellings[0])}, {"default"})
    ]
    for _ in range(2):
        mark = pick(form, "", "implicit")
        keys = {"problem": marked(problem.spellings[0], lambda _, q=mark: q), "tolerance": 1e-5}
        keys |= pick(form, {}, {}, {"formulation": "coupled"}, {"formulation": "classical"})
        keys["scheme"] = pick(form, *SCHEMES)
        if "ARK" in keys["scheme"] and "relaxing" in keys["problem"]:  # which needs this if stiff
            keys.setdefault("formulation", "coupled")
        found.append(TimedWay(keys | problem.keys, {keys["scheme"], *["marks"] * bool(mark)}))
    return found
