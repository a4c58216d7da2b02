"""The short form with rough data, in random units."""

import numpy as np

from tests.hunt import solvers
from tests.hunt.draws import Draw, pick, power, units

FINE = 1600  # cells of an independent solver


def pieces(number, name, levels):
    """Three constant pieces: a formula, its parameters, and their values on so many cells."""
    edges = [number.integers(4, 10) / 20, number.integers(11, 17) / 20]
    formula = f"where(X < {name}_a, {name}_0, where(X < {name}_b, {name}_1, {name}_2))"
    parameters = dict(
        zip((f"{name}_{k}" for k in "ab012"), map(float, [*edges, *levels]), strict=True)
    )
    return (
        formula,
        parameters,
        lambda n: np.array(levels)[np.searchsorted(edges, solvers.centres(n))],
    )


def _rough(number, problem, keys, reference):
    """Adds random steps as the data, and random units. `reference(u, time)` gives u and v."""
    u0, parameters, data = pieces(number, "u", number.permutation([0, 1, number.random()]))
    scales, diffusive, time = units(number), keys["alpha"] == 1, keys["final_time"]
    S, L = scales["S"], scales["L"]
    problem |= {
        "domain": [0, L],
        "parameters": problem["parameters"] | parameters | scales,
        "define": {"X": "x/L + 1e-9", "U": "u/S"},
        "u0": f"S*{u0}",
    }
    keys["epsilon"] *= L
    keys["final_time"] *= L ** (1 + diffusive)

    def truth(x, elapsed, cells):
        n, period = round(FINE * cells), 1 if problem["boundary"] == "periodic" else None
        place = x / L + (x[1] - x[0]) / L / 2 * bool(period)  # a point stands for the cell after it
        u, v = (
            np.interp(place, solvers.centres(n), q, period=period)
            for q in reference(data(n), time * elapsed)
        )
        return {"u": S * u, "v": S / L**diffusive * v}

    return Draw({"problem": problem, **keys}, truth, {"u": S})


def quintic(number):
    """A random flux whose largest speed on [0, 1] is 1."""
    f = np.polyint(np.poly(number.uniform(-0.3, 1.3, 4)))
    return f * pick(number, 1, -1) / np.abs(np.polyval(np.polyder(f), np.linspace(0, 1, 50))).max()


def shocks(form, number):
    """A scalar conservation law whose flux is a random quintic."""
    f = quintic(number)
    ends, time = pick(form, "periodic", "outflow"), number.uniform(0.1, 0.5)
    problem = {
        "boundary": ends,
        "parameters": {f"c{k}": float(c) for k, c in enumerate(f[::-1])},
        "p": "2*u",
        "f": "S*U*(c1 + U*(c2 + U*(c3 + U*(c4 + U*c5))))",
    }
    keys = {"alpha": 0, "epsilon": pick(number, 0, power(number, -9, -5)), "final_time": time}
    if ends == "outflow":  # nothing reaches an end, where the two solvers need not agree
        keys["final_time"] = time / 3
    return _rough(number, problem, keys, lambda u, t: solvers.conservation_law(u, f, t, ends))


def layers(form, number):
    """Nonlinear diffusion and drift, through a medium that jumps by up to a factor 1,000."""
    sigma, parameters, values = pieces(number, "s", 10 ** number.uniform(-1, 2, 3))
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
        number, problem, keys, lambda u, t: solvers.diffusion(u, p, drift, values(len(u)), t, ends)
    )


def waves(form, number):
    """Damped fronts in a layered medium, with a nonlinear drift."""
    sigma, parameters, values = pieces(number, "s", 10 ** number.uniform(-0.5, 1.5, 3))
    ends, epsilon = pick(form, "periodic", "closed"), power(number, -1.3, 0)
    f = [number.uniform(-0.4, 0.4) * values(20).min(), 0, 0]
    time = epsilon * number.integers(2, 24) / 20
    problem = {
        "boundary": {"closed": pick(form, "wall", {"flux": 0})}.get(ends, ends),
        "parameters": parameters | {"b": f[0]},
        "f": f"S/L*b*U^2 + (1 - {sigma})*v",
        "v0": 0,
    }
    keys = {"alpha": 1, "epsilon": epsilon, "final_time": time}
    draw = _rough(
        number,
        problem,
        keys,
        lambda u, t: solvers.two_speeds(u, 1 / epsilon, f, values(len(u)), t, ends),
    )
    draw.allowed *= 2  # a front that does not steepen is smeared more
    return draw
