"""Shocks in systems, open ends, stiff reactions, kinetic fronts and pulses."""

import numpy as np

from imexcore.reference import euler
from tests.hunt import solvers
from tests.hunt.draws import ROUGH, Draw, pick, power, uniform
from tests.hunt.pairs import FINE, quintic

EULER = {
    "define": {"P": "(gamma - 1)*(E - m^2/(2*rho))", "left": "x < 0.5"},
    "conserved": {
        "rho": {"flux": "m", "initial": "where(left, rho_l, rho_r)"},
        "m": {"flux": "m^2/rho + P", "initial": "rho*where(left, u_l, u_r)", "odd": True},
        "E": {
            "flux": "(E + P)*m/rho",
            "initial": "where(left, p_l, p_r)/(gamma - 1) + m^2/(2*rho)",
        },
    },
    "boundary": "outflow",
}
WATER = {
    "conserved": {
        "h": {"flux": "q", "initial": "where(x < 0.5, h_l, h_r)"},
        "q": {"flux": "q^2/h + h^2/2", "initial": "h*where(x < 0.5, u_l, u_r)", "odd": True},
    },
    "boundary": "outflow",
}


def gas_states(left, right, gamma):
    """The parameters of EULER, for two states (ρ, u, p)."""
    names = (f"{name}_{side}" for side in "lr" for name in ("rho", "u", "p"))
    return dict(zip(names, map(float, (*left, *right)), strict=True)) | {"gamma": gamma}


def gas_truth(left, right, gamma, xi):
    rho, u, p = euler.sample(left, right, gamma, xi)
    return {"rho": rho, "m": rho * u, "E": p / (gamma - 1) + rho * u**2 / 2}


def tubes(form, number):
    """Riemann problems for a gas and for shallow water, up to ratios of 10⁴ and near a vacuum."""
    if form.random() < 0.6:
        gamma = pick(number, 1.4, 5 / 3)
        states = [[power(number, -1, 1), 0, power(number, -2, 2)] for _ in range(2)]
        sound = np.array([np.sqrt(gamma * p / rho) for rho, _, p in states])
        for state, u in zip(states, number.uniform(-1, 1, 2) * sound.sum(), strict=True):
            state[1] = u * 0.9
        speed = max(abs(state[1]) for state in states) + 1.5 * sound.max()
        problem = EULER | {"parameters": gas_states(*states, gamma)}

        def solution(xi):
            return gas_truth(*states, gamma, xi)
    else:
        states = [(power(number, -2, 1), number.uniform(-1, 1)) for _ in range(2)]
        speed = 1 + 2 * np.sqrt(max(h for h, _ in states))
        problem = WATER | {
            "parameters": dict(
                zip(("h_l", "u_l", "h_r", "u_r"), (*states[0], *states[1]), strict=True)
            )
        }

        def solution(xi):
            h, u = solvers.shallow_riemann(*states, xi)
            return {"h": h, "q": h * u}

    time = 0.4 / speed
    return Draw(
        {"problem": problem, "final_time": time},
        lambda x, elapsed, _: solution((x - 0.5) / (elapsed * time)),
        {},
    )


def open_ends(form, number):
    """Given values that enter wholly, partly or not at all."""
    time = number.uniform(0.2, 0.4)
    if form.random() < 0.7:
        f, values = quintic(number), uniform(number, a=(0, 1), b=(0, 1), u0=(0, 1))
        unknown = {"flux": "u*(c1 + u*(c2 + u*(c3 + u*(c4 + u*c5))))", "initial": "first"}
        given, start = [values["a"], values["b"]], values.pop("u0")
        problem = {
            "parameters": {f"c{k}": float(c) for k, c in enumerate(f[::-1])}
            | values
            | {"first": start},
            "conserved": {"u": unknown},
            "boundary": [{"dirichlet": "a"}, {"dirichlet": "b"}],
        }

        def truth(x, elapsed, cells):
            n = round(FINE * cells)
            u, _ = solvers.conservation_law(np.full(n, start), f, 2 * time * elapsed, None, given)
            return {"u": np.interp(x, solvers.centres(n), u)}

        return Draw({"problem": problem, "final_time": 2 * time}, truth, {"u": 1})
    depth, u = power(number, -1.3, 0.15), number.uniform(-0.3, 0.3)
    problem = WATER | {
        "parameters": {"h_l": 1, "h_r": 1, "u_l": u, "u_r": u, "depth": depth},
        "boundary": ["outflow", {"dirichlet": {"h": "depth"}}],
    }

    def drained(x, elapsed, _):
        h, velocity = solvers.shallow_left_wave(1, u, depth, (x - 1) / (elapsed * time))
        return {"h": h, "q": h * velocity}

    return Draw({"problem": problem, "final_time": time}, drained, {"h": 1, "q": 1})


def reactions(form, number):
    """LeVeque and Yee's front, which moves with the flow however fast the reaction is."""
    unknown = {"flux": "c*u", "source": "-k*u*(u - 1)*(u - b)", "initial": "x < 0.3"}
    parameters = uniform(number, c=(0.3, 1.5), b=(0.3, 0.7)) | {"k": power(number, 0, 4)}
    problem = {pick(form, "conserved", "relaxing"): {"u": unknown}, "parameters": parameters}

    def truth(x, elapsed, _):
        return {"u": np.clip((0.3 + parameters["c"] * 0.3 * elapsed - x) * len(x) + 0.5, 0, 1)}

    return Draw({"problem": problem | {"boundary": "outflow"}, "final_time": 0.3}, truth, {"u": 1})


def kinetic_fronts(form, number):
    """A block of particles in a scattering medium, against the exponential of each Fourier mode."""
    count, epsilon, sigma = pick(form, 2, 4, 8), power(number, -4, 0), power(number, -0.5, 1)
    time = min(0.3 * epsilon + 0.02 * sigma, 0.4 if epsilon > 0.5 else 1)
    problem = {
        "velocities": {"mu": {"gauss": count}},
        "parameters": {"sigma": sigma},
        "conserved": {
            "rho": {"flux": "mean(mu*g)", "initial": "clip((0.2 - abs(x - 0.5))*1e6 + 0.5, 0, 1)"}
        },
        "relaxing": {
            "g": {
                "over": "mu",
                "inertia": "epsilon^2",
                "flux": "mu*rho + epsilon*(mu*g - mean(mu*g))",
                "source": "-sigma*g",
                "initial": 0,
            }
        },
    }
    mu, weights = np.polynomial.legendre.leggauss(count)

    def truth(x, elapsed, cells):
        k = np.arange(1, round(FINE * cells))
        scatter = sigma / epsilon**2 * (weights / 2 - np.eye(count))
        rates, modes = np.linalg.eig(
            scatter - 2j * np.pi * k[:, None, None] * np.diag(mu) / epsilon
        )
        grown = (
            np.exp(rates * time * elapsed)
            * np.linalg.solve(modes, np.ones((len(k), count, 1)))[..., 0]
        )
        first = (
            np.sin(0.4 * np.pi * k) / (np.pi * k) * np.sinc(k / len(k))
        )  # smoothed after Lanczos
        waves = np.exp(2j * np.pi * np.outer(k, x - 0.5))
        f = 0.4 + 2 * (np.einsum("kab,kb->ak", modes, grown) * first @ waves).real
        return {"rho": (rho := weights / 2 @ f), "g": (f - rho) / epsilon}

    keys = {"epsilon": epsilon, "final_time": time, "formulation": "implicit"}
    return Draw({"problem": problem, **keys}, truth, {"rho": 1}, 2 * ROUGH)


def pulses(form, number):
    """A wave that a brief source starts, at a random time."""
    shape = pick(form, "(abs(t - t0) < w)/(2*w)", "exp(-((t - t0)/w)^2)/(w*sqrt(pi))")
    parameters = uniform(number, t0=(0.1, 0.8), c=(-1, 1)) | {"w": power(number, -4.3, -2.5)}
    unknown = {"flux": "c*u", "source": f"{shape}*sin(2*pi*x)", "initial": 0}
    problem = {pick(form, "conserved", "relaxing"): {"u": unknown}, "parameters": parameters}

    def truth(x, elapsed, _):
        return {"u": np.sin(2 * np.pi * (x - parameters["c"] * (elapsed - parameters["t0"])))}

    return Draw({"problem": problem, "final_time": 1}, truth, {}, ROUGH, (12, 48))
