"""Equations that gain terms of their own in a round domain: transport, and the vector Laplacian."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tests.hunt.draws import pick, power, uniform
from tests.twins.geometry import GEOMETRIES
from tests.twins.parabolic import LIMIT
from tests.twins.problems import ROUGH, SMOOTH, Problem, kinds_of


def swirl(form, number):
    """The slope of the heat kernel solves v_t = ν(v_x + k v/x)_x."""
    k, centre = pick(form, 1, 2), form.random() < 0.7
    left = 0 if centre else round(number.uniform(0.1, 0.5), 2)
    n, time = uniform(number, nu=(0.05, 0.2), age=(0.2, 0.6)), number.uniform(0.1, 0.5)
    exact = f"x*(1 + t/age)^(-{k + 3}/2)*exp(-x^2/(4*nu*(age + t)))"
    v = {"odd": True, "initial": "x*exp(-x^2/(4*nu*age))"}
    boundary = ["wall" if centre else {"dirichlet": {"v": exact}}, {"dirichlet": {"v": exact}}]
    terms = (
        {"gradient": f"[-nu*(diff(v, x) + {k}*v/x)]"},
        {"gradient": f"[-nu*diff(x^{k}*v, x)/x^{k}]"},
        {"source": f"[nu*diff(diff(v, x) + {k}*v/x, x)]"},
    )
    spellings = [{"conserved": {"v": v | q}} for q in terms]
    divergence = {"inertia": 0, "flux": "-v", "source": "-d"}
    spellings.append({"conserved": {"v": v | {"gradient": "-nu*d"}}, "relaxing": {"d": divergence}})
    shared = {"geometry": GEOMETRIES[k], "domain": [left, left + 1], "boundary": boundary}

    def truth(x):
        width = 4 * n["nu"] * (n["age"] + time)
        return {"v": x * (1 + time / n["age"]) ** (-(k + 3) / 2) * np.exp(-(x**2) / width)}

    return Problem(
        [shared | {"parameters": n} | q for q in spellings],
        {"final_time": time},
        {"v": 0.1},
        {"vector Laplacian", GEOMETRIES[k], *kinds_of(boundary)},
        SMOOTH,
        (16, 64),
        truth,
        may_be_embedded=False,
    )


def heating(form, number):
    """Heat enters for a while, and then spreads evenly, so the last state tells how much it was."""
    k, left = pick(form, 0, 1, 2), pick(form, 0, 0, 0.5)
    n = uniform(number, on=(0.05, 0.3)) | {"width": power(number, -2, -1)}
    pulse = pick(form, "(on < t < on + width)", "max(0, 1 - abs(t - on - width)/width)")
    boundary = ["wall", {"flux": {"u": f"-{pulse}/width"}}]
    u = {"flux": "[-diff(u, x)]", "initial": 0}
    v = {"inertia": 1e-12, "gradient": "u", "source": "-v", "odd": True, "initial": 0}
    relaxed = {"conserved": {"u": u | {"flux": "v"}}, "relaxing": {"v": v}, "description": LIMIT}
    shared = {"geometry": GEOMETRIES[k], "domain": [left, 1], "boundary": boundary, "parameters": n}
    last = (k + 1) / (1 - left ** (k + 1))
    return Problem(
        [shared | {"conserved": {"u": u}}, shared | relaxed],
        {"final_time": 1.5},
        {"u": last},
        {"a pulse at an end", GEOMETRIES[k], "end: flux"},
        ROUGH,
        (12, 48),
        lambda x: {"u": last + 0 * x},
        may_be_embedded=False,
    )


def transport(form, number):
    """Isotropic scattering in a slab or sphere, which absorbs or multiplies.

    It is bare, or lies in a bath that raises the whole solution by a constant.
    """
    k, steady = pick(form, 0, 2, 2), form.random() < 0.4
    n = uniform(number, gain=(-2, 0.3 if steady else 2), s=(0.5, 2))
    epsilon, time = power(number, -1, 0), None if steady else number.uniform(0.2, 0.8)
    scattered = pick(form, "mean(psi)", "scatter(1/2, psi)")
    psi = {"over": "mu", "inertia": "epsilon^2", "flux": "epsilon*mu*psi"}
    n["bath"] = bath = pick(number, 0, 1) * number.uniform(-0.3, 1)
    psi["initial"] = "cos(pi*x/2)^2 + bath"
    sources = (
        f"{scattered} - psi + epsilon^2*([gain*mean(psi)] + s - gain*bath)",
        f"(1 + epsilon^2*gain)*{scattered} - psi + epsilon^2*(s - gain*bath)",
    )
    outer = {"inflow": {"psi": "bath"}} if bath else "vacuum"
    shared = {"geometry": GEOMETRIES[k], "boundary": ["wall", outer], "parameters": n}
    shared |= {"velocities": {"mu": {"gauss": 16}}, "moments": {"phi": "mean(psi)"}}
    shared["description"] = "a diffusive limit"
    nodes, phi = _slab(k // 2, epsilon, n["gain"], n["s"], time)
    features = {"steady transport" if steady else "transport", GEOMETRIES[k]}
    return Problem(
        [shared | {"relaxing": {"psi": psi | {"source": q}}} for q in sources],
        {"final_time": time or "steady", "epsilon": epsilon},
        {"phi": phi.max()},
        features | ({"a multiplying medium"} if n["gain"] > 0 else set()),
        ROUGH / 2,
        (12, 48),
        lambda x: {"phi": np.interp(x, nodes, phi) + bath},
        may_be_embedded=False,
    )


def _slab(k, epsilon, gain, source, time, cells=400, steps=200):
    """Solve for x^k φ on [-1, 1] by diamond differences and BDF2. With no time, it is steady.

    In a uniform sphere, xφ obeys the equation of a slab with odd data (Davison, 1957).
    """
    mu, weights = np.polynomial.legendre.leggauss(16)
    edges, angles = np.linspace(-1, 1, cells + 1), sparse.eye(len(mu))
    mean = sparse.diags([0.5, 0.5], [0, 1], (cells, cells + 1))
    slope = sparse.diags([-cells / 2, cells / 2], [0, 1], (cells, cells + 1))
    collide = np.eye(len(mu)) - (1 + epsilon**2 * gain) * weights / 2
    loss = sparse.kron(slope, sparse.diags(mu / epsilon)) + sparse.kron(mean, collide / epsilon**2)
    unknown = np.outer(edges, mu).ravel() != -np.tile(np.abs(mu), cells + 1)  # nothing enters
    loss, mass = (q.tocsc()[:, unknown] for q in (loss, sparse.kron(mean, angles)))
    x = mean @ edges
    gains = np.repeat(source * x**k, len(mu))
    if time is None:
        psi = mass @ splu(loss).solve(gains)
    else:
        h, before = time / steps, np.repeat(x**k * np.cos(np.pi * x / 2) ** 2, len(mu))
        psi, step = (
            mass @ splu(mass + h * loss).solve(before + h * gains),
            splu(1.5 * mass + h * loss),
        )
        for _ in range(steps - 1):
            before, psi = psi, mass @ step.solve(2 * psi - before / 2 + h * gains)
    return x, psi.reshape(cells, -1) @ weights / 2 / x**k
