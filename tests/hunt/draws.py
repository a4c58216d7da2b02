"""Random problems, each with its true solution. To add a kind, add a function to FAMILIES.

A family gets two generators. `form` decides what must be compiled, and is the same for GROUP
problems in a row. `number` decides the parameters.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from imexcore.case.catalogue import SCHEMES
from imexcore.case.schemes import Multistep
from tests.hunt import solvers

GROUP = 10
FINE = 1600  # cells of an independent solver
#: The mean error that the grid may cause, as a share of the data's range.
SMOOTH, ROUGH = 1e-3, 0.02


@dataclass
class Draw:
    keys: dict
    truth: Callable | None  # the first unknown at the points x/L; None if it is manufactured
    size: float
    allowed: float


def pick(rng, *options):
    return options[rng.integers(len(options))]


def power(rng, low, high):
    return float(10 ** rng.uniform(low, high))


def uniform(rng, **ranges):
    return {name: float(rng.uniform(*span)) for name, span in ranges.items()}


def method(form, number):
    scheme = pick(form, "auto", "auto", "BDF3", "BDF3", *(s for s in SCHEMES if s != "Euler"))
    keys = {"scheme": scheme, "formulation": pick(form, "implicit", "implicit", "explicit")}
    if scheme == "CNAB":  # it does not damp a stiff v, so its explicit steps would be tiny
        keys["formulation"] = "implicit"
    if scheme == "auto" or (isinstance(SCHEMES[scheme], Multistep) and form.random() < 0.3):
        keys["tolerance"] = power(number, -6, -3.5)
    return keys


def units(number):
    """u is measured in units of S, and x in units of L."""
    return {"S": power(number, -12, 12), "L": power(number, -3, 3)}


def wave(name, periodic):
    k = "2*pi" if periodic else f"k_{name}"
    return f"sin({k}*X + w_{name}*T + s_{name})"


def wave_numbers(number, names):
    ranges = {"k": (2, 6), "w": (-4, 4), "s": (0, 6)}
    return uniform(number, **{f"{k}_{q}": span for q in names for k, span in ranges.items()})


def smooth_pair(form, number):
    """The short form, with every kind of term and of end."""
    robin = [{"robin": {"u": 1, "v": "L*r"}}, {"robin": {"u": 1, "v": "-L*r"}}]
    ends = pick(form, "periodic", "periodic", "dirichlet", "flux", robin, ["dirichlet", "flux"])
    periodic = ends == "periodic"
    parameters = units(number) | wave_numbers(number, "uv")
    parameters |= uniform(number, a=(0, 1), b=(-0.3, 0.3), c=(0, 2), g=(-2, 2), r=(0.1, 3))
    problem = {
        "domain": [0, parameters["L"]],
        "boundary": ends,
        "parameters": parameters,
        "define": {"X": "x/L", "T": "t/L^2", "U": "u/S", "V": "v*L/S", "bump": "1 + sin(2*pi*X)"},
        "p": "S*" + pick(form, "U", "(U + a*U^3)", "(1 + a*bump)*U", "(U + exp(a*U))"),
        "f": "S/L*"
        + pick(form, "b*U", "(b*U^2/2)", "(b*U - c*bump*V)", "(b*U - c*V^3/9)", "(-c*U*V)"),
        "tau": pick(form, 1, 1, "1 + a*bump", "1 + a*U^2/4"),
        "source": "S/L^2*" + pick(form, "0", "g*U", "abs(g)*U*(1 - U)"),
        "manufactured": {
            "u": f"S*(1 + {wave('u', periodic)}/2)",
            "v": f"S/L*{wave('v', periodic)}",
        },
    }
    epsilon = parameters["L"] * pick(number, 0, power(number, -8, -3), *[power(number, -3, 0)] * 3)
    keys = {"epsilon": epsilon, "final_time": 0.3 * parameters["L"] ** 2, "points": 64}
    return Draw({"problem": problem, **keys}, None, parameters["S"], SMOOTH)


def _reacting(inertia):
    return {
        "conserved": {
            "A": {"flux": "j", "source": "-b*A*B"},
            "B": {"flux": "n", "source": "b*A*B - c*B"},
        },
        "relaxing": {
            "j": {"inertia": inertia, "flux": "a*A", "source": "-(1 + B)*j + c*n/4"},
            "n": {"inertia": inertia, "flux": "B + B^2/4", "source": "-n + c*j/4 + b*B/4"},
        },
    }


_SYSTEMS = {
    "reacting": _reacting("epsilon^2"),
    "mixed": _reacting("(epsilon + (1 + sin(2*pi*X))/8)^2"),
    "friction": {
        "conserved": {"A": {"flux": "j"}},
        "relaxing": {
            "j": {"inertia": "epsilon^2", "flux": "epsilon^2*j^2/A + A^(1 + a)", "source": "-j"}
        },
    },
    "Broadwell": {
        "conserved": {"A": {"flux": "j"}, "j": {"flux": "B"}},
        "relaxing": {
            "B": {"inertia": "epsilon", "flux": "epsilon*j", "source": "A^2 + j^2 - 2*A*B"}
        },
    },
    "transport": {
        "velocities": {"mu": {"gauss": 6}},
        "conserved": {"A": {"flux": "mean(mu*j)", "source": "-b*A"}},
        "relaxing": {
            "j": {
                "over": "mu",
                "inertia": "epsilon^2",
                "flux": "mu*A + epsilon*(mu*j - mean(mu*j))",
                "source": "-(1 + a + a*sin(2*pi*X))*j",
            }
        },
        "distribution": "A + epsilon*j",
    },
}


def smooth_system(form, number):
    name = pick(form, *_SYSTEMS)
    system = _SYSTEMS[name]
    ends = pick(form, "periodic", "inflow" if name == "transport" else "dirichlet")
    ends = "periodic" if name == "Broadwell" else ends
    names = [*system["conserved"], *system["relaxing"]]
    shapes = {"A": "1 + {}/4", "B": "0.6 + {}/5", "j": "{}/4", "n": "{}/4"}
    shapes |= {"j": "mu*{}/4"} if name == "transport" else {}
    problem = system | {
        "boundary": ends,
        "parameters": wave_numbers(number, names) | uniform(number, a=(0.2, 1), b=(0, 2), c=(0, 2)),
        "define": {"X": "x", "T": "t"},
        "manufactured": {q: shapes[q].format(wave(q, ends == "periodic")) for q in names},
    }
    epsilon = pick(number, power(number, -8, -4), *[power(number, -2.5, 0)] * 2)
    return Draw(
        {"problem": problem, "epsilon": epsilon, "final_time": 0.3, "points": 64}, None, 1, SMOOTH
    )


def _layers(number, name, levels):
    """Three constant pieces, as a formula, its parameters, and values on the fine grid."""
    edges = [number.integers(4, 10) / 20, number.integers(11, 17) / 20]
    formula = f"where(X < {name}_a, {name}_0, where(X < {name}_b, {name}_1, {name}_2))"
    parameters = dict(
        zip((f"{name}_{k}" for k in "ab012"), map(float, [*edges, *levels]), strict=True)
    )
    return formula, parameters, np.array(levels)[np.searchsorted(edges, _CENTRES)]


_CENTRES = (np.arange(FINE) + 0.5) / FINE


def _rough(number, problem, keys, reference, levels=None):
    """Adds random steps as the data, and random units."""
    levels = number.permutation([0, 1, number.random()]) if levels is None else levels
    u0, parameters, data = _layers(number, "u", levels)
    scales, diffusive = units(number), keys["alpha"] == 1
    shift = 0.5 / 200 * (problem["boundary"] == "periodic")  # puts the points at cell centres
    problem |= {
        "domain": [shift * scales["L"], (1 + shift) * scales["L"]],
        "parameters": problem["parameters"] | parameters | scales,
        "define": {"X": "x/L", "U": "u/S"},
        "u0": f"S*{u0}",
    }
    keys["epsilon"] *= scales["L"]
    keys["final_time"] *= scales["L"] ** (1 + diffusive)

    def truth(x):
        return scales["S"] * np.interp(x / scales["L"], _CENTRES, reference(data))

    return Draw({"problem": problem, "points": 200, **keys}, truth, scales["S"], ROUGH)


def shocks(form, number):
    """A scalar conservation law whose flux is a random quintic."""
    f = np.polyint(np.poly(number.uniform(-0.3, 1.3, 4)))
    f *= pick(number, 1, -1) / np.abs(np.polyval(np.polyder(f), np.linspace(0, 1, 50))).max()
    ends, time = pick(form, "periodic", "outflow"), number.uniform(0.1, 0.5)
    problem = {
        "boundary": ends,
        "parameters": {f"c{k}": float(c) for k, c in enumerate(f[::-1])},
        "p": "2*u",
        "f": "S*U*(c1 + U*(c2 + U*(c3 + U*(c4 + U*c5))))",
    }
    keys = {"alpha": 0, "epsilon": pick(number, 0, power(number, -9, -5)), "final_time": time}
    if ends == "outflow":  # nothing reaches an end, where the two solvers need not agree
        keys["final_time"] = time = time / 3
    return _rough(number, problem, keys, lambda u: solvers.conservation_law(u, f, time, ends))


def layers(form, number):
    """Nonlinear diffusion and drift, through a medium that jumps by up to a factor 1,000."""
    sigma, parameters, values = _layers(number, "s", 10 ** number.uniform(-1, 2, 3))
    ends, time = pick(form, "closed", "held"), power(number, -2.5, -0.5)
    a, drift = pick(number, 0, number.random()), number.uniform(-3, 3)
    formula, p = pick(form, ("u", [1, 0]), ("S*(a*U + U*abs(U))", [1, a, 0]))
    problem = {
        "boundary": {"closed": pick(form, "wall", {"flux": 0}), "held": "dirichlet"}[ends],
        "parameters": parameters | {"a": a, "b": drift},
        "p": formula,
        "f": f"b*u/L + (1 - {sigma})*v",
    }
    keys = {"alpha": 1, "epsilon": pick(number, 0, power(number, -9, -4)), "final_time": time}
    keys["formulation"] = "implicit"  # explicit diffusion would take millions of steps
    return _rough(
        number, problem, keys, lambda u: solvers.diffusion(u, p, drift, values, time, ends)
    )


def waves(form, number):
    """Damped fronts in a layered medium, with a nonlinear drift."""
    sigma, parameters, values = _layers(number, "s", 10 ** number.uniform(-0.5, 1.5, 3))
    ends, epsilon = pick(form, "periodic", "closed"), power(number, -1.3, 0)
    f = [number.uniform(-0.4, 0.4) * values.min(), 0, 0]
    time = epsilon * number.integers(10, 120) / 100
    problem = {
        "boundary": {"closed": pick(form, "wall", {"flux": 0})}.get(ends, ends),
        "parameters": parameters | {"b": f[0]},
        "f": f"S/L*b*U^2 + (1 - {sigma})*v",
        "v0": 0,
    }
    keys = {"alpha": 1, "epsilon": epsilon, "final_time": time}
    draw = _rough(
        number, problem, keys, lambda u: solvers.two_speeds(u, 1 / epsilon, f, values, time, ends)
    )
    draw.allowed *= 2  # a front that does not steepen is smeared more
    return draw


FAMILIES = (smooth_pair, smooth_system, shocks, layers, waves, smooth_pair)


def draw(seed):
    group = seed // GROUP
    family = FAMILIES[group % len(FAMILIES)]
    form, number = np.random.default_rng([0, group]), np.random.default_rng([1, seed])
    keys, found = method(form, number), family(form, number)
    found.keys = keys | found.keys
    return family.__name__, found
