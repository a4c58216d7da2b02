"""Smooth problems, with manufactured solutions."""

from tests.hunt.draws import SMOOTH, Draw, pick, power, uniform, units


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
    keys = {"epsilon": epsilon, "final_time": 0.3 * parameters["L"] ** 2}
    return Draw({"problem": problem, **keys}, None, {}, SMOOTH, (32, 128))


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
        {"problem": problem, "epsilon": epsilon, "final_time": 0.3}, None, {}, SMOOTH, (32, 128)
    )
