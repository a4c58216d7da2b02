"""Diffusion, dispersion and constraints."""

import numpy as np

from tests.hunt import solvers
from tests.hunt.draws import pick, power, uniform
from tests.twins.problems import ROUGH, SMOOTH, Problem, kinds_of

LIMIT = "a diffusive limit"
MEDIA = {
    "constant": "1",
    "smooth": "kappa^(sin(pi*x + 3*a)^2/3)",
    "jump": "where(x < a, 1, kappa)",
    "layer": "where(a < x < a + b, kappa, 1)",
    "vanishing": "max(0, 1 - x/a)",
    "nonlinear": "u^2",
}


def diffusion(form, number):
    """u_t = (k u_x)_x, as a flux, as a source, and with a flux that relaxes."""
    medium = pick(form, *MEDIA, "jump", "layer")
    ends = ["wall", "dirichlet", "dirichlet", "outflow", {"flux": {"u": 0}}]
    boundary = pick(form, "periodic", "wall", "dirichlet", *[[pick(form, *ends) for _ in "lr"]] * 2)
    initial = pick(form, "(1 + cos(pi*x))/2", "(1 + cos(pi*x))/2", "where(x < c, 1, 0)")
    # The jumps lie on faces of every grid, so that the grids see the same medium.
    a, b, c = (number.integers(*span) / 40 for span in ((12, 26), (1, 5), (10, 30)))
    values = {"a": a, "b": b, "c": c, "kappa": power(number, -6, 0)}
    time = power(number, -2.3, -1)
    shared = {"boundary": boundary, "parameters": values, "define": {"k": MEDIA[medium]}}
    relaxing = {"inertia": 1e-14, "flux": "u", "odd": True, "initial": 0}
    if medium == "nonlinear":
        relaxing |= {"flux": "u^3/3", "source": "-v"}
    else:
        by_rate = [{"source": "-v/k"}] * (medium != "vanishing")
        relaxing |= pick(form, {"factor": "k", "source": "-v"}, *by_rate)
    spellings = [
        {"conserved": {"u": {"flux": "[-k*diff(u, x)]", "initial": initial}}},
        {
            "description": LIMIT,
            "conserved": {"u": {"flux": "v", "initial": initial}},
            "relaxing": {"v": relaxing},
        },
    ]
    if "end: flux" not in kinds_of(boundary):
        source = {"source": "[diff(k*diff(u, x), x)]", "initial": initial}
        spellings.append({"conserved": {"u": source}})

    def truth(x):
        cells = solvers.centres(1280)
        u = (1 + np.cos(np.pi * cells)) / 2 if "cos" in initial else 1.0 * (cells < c)
        slow = cells > a if medium == "jump" else (cells > a) & (cells < a + b)
        sigma = np.where(slow, 1 / values["kappa"], 1)
        kind = "closed" if boundary == "wall" else "held"
        u = solvers.diffusion(u, [1, 0], 0, sigma, time, kind, steps=600)[0]
        return {"u": np.interp(x, cells, u)}

    known = medium in ("jump", "layer") and boundary in ("wall", "dirichlet")
    features = {"diffusion", *kinds_of(boundary)}
    features |= {"jumps up to 1e6"} if medium in ("jump", "layer") else set()
    return Problem(
        [shared | q for q in spellings],
        {"final_time": time},
        {"u": 1},
        features,
        ROUGH if boundary == "periodic" else ROUGH / 2,
        truth=truth if known else None,
        bounds={"u": (0, 1)},
    )


def viscous(form, number):
    """A conservation law with viscosity, and perhaps a reaction."""
    flux = pick(form, "c*u", "c*u^2", "c*u*(1 - u)")
    reaction = pick(form, "0", "r*u*(1 - u)")
    held = {"dirichlet": {"u": 0.25}}
    boundary = pick(form, "periodic", held, [held, "outflow"], {"flux": {"u": 0}})
    values = uniform(number, c=(0.2, 1), r=(0, 5), a=(0.4, 0.6)) | {"nu": power(number, -2, -1)}
    u = {"source": f"[{reaction}]", "initial": "0.25 + exp(-100*(x - a)^2)/2"}
    v = {"inertia": 1e-14, "flux": "nu*u", "source": f"{flux} - v"}
    shared = {"boundary": boundary, "parameters": values}
    spellings = [
        {"conserved": {"u": u | {"flux": f"[{flux}] - [nu*diff(u, x)]"}}},
        {"description": LIMIT, "conserved": {"u": u | {"flux": "v"}}, "relaxing": {"v": v}},
    ]
    return Problem(
        [shared | q for q in spellings],
        {"final_time": number.uniform(0.1, 0.4)},
        {"u": 1},
        {"diffusion", *kinds_of(boundary)},
        ROUGH / 4,
    )


def _constraint(flux, name):
    return {"inertia": 0, "flux": f"-{flux}", "source": f"-{name}"}


def higher_orders(form, number):
    """Third and fourth derivatives, and Schrödinger's equation, with ends that may be ill-posed."""
    kind = pick(form, "third", "third", "fourth", "schroedinger")
    values = uniform(number, c=(0.5, 1.5), phase=(0, 6))
    k, phase, time = 2 * np.pi / 6, values["phase"], number.uniform(0.3, 1)
    values["k"] = k
    if kind == "schroedinger":
        return _schroedinger(form, values, time)
    if kind == "third":
        angle, size, needed = "k*x + c*k^3*t + phase", "1", [["u"], ["u", "p"]]
        u = {"flux": "c*q"}
        chain = {"p": _constraint("u", "p"), "q": _constraint("p", "q")}
        shift, decay = values["c"] * k**3 * time, 1
    else:
        angle, size = "k*x + phase", "exp(-c*k^4*t)"
        needed = [pick(form, ["u", "p"], ["u", "q"]) for _ in "lr"]
        u = {"flux": "c*r"}
        chain = {"p": _constraint("u", "p"), "q": _constraint("p", "q"), "r": _constraint("q", "r")}
        shift, decay = 0, np.exp(-values["c"] * k**4 * time)
    exact = {"u": f"{size}*sin({angle})", "p": f"k*{size}*cos({angle})"}
    exact["q"] = f"-k^2*{size}*sin({angle})"
    given = [pick(form, q, q, q, q, ["u"], ["u", "p"], ["u", "p", "q"]) for q in needed]
    periodic = form.random() < 0.3
    boundary = [{"dirichlet": {name: exact[name] for name in names}} for names in given]
    shared = {"domain": [0, 6], "parameters": values}
    shared["boundary"] = "periodic" if periodic else boundary
    initial = {"initial": "sin(k*x + phase)"}
    as_sources = {
        name: {"inertia": 0, "source": f"diff({q['flux'][1:]}, x) - {name}"}
        for name, q in chain.items()
    }
    spellings = [{"conserved": {"u": u | initial}, "relaxing": q} for q in (chain, as_sources)]
    return Problem(
        [shared | q for q in spellings],
        {"final_time": time},
        {"u": 1},
        {"third and fourth derivatives", "constraints", *kinds_of(shared["boundary"])},
        SMOOTH,
        (16, 64),
        lambda x: {"u": decay * np.sin(k * x + shift + phase)},
        ill_posed=not periodic and list(map(len, given)) != list(map(len, needed)),
    )


def _schroedinger(form, values, time):
    boundary = pick(form, "periodic", {"dirichlet": {"a": 0, "b": 0}})
    k, turn = values["k"], values["c"] * values["k"] ** 2 * time
    shared = {"domain": [0, 6], "boundary": boundary, "parameters": values}
    terms = (
        ({"flux": "[c*diff(b, x)]"}, {"flux": "[-c*diff(a, x)]"}),
        ({"source": "[-c*diff(b, x, 2)]"}, {"source": "[c*diff(a, x, 2)]"}),
    )
    return Problem(
        [
            shared | {"conserved": {"a": a | {"initial": "sin(k*x)"}, "b": b | {"initial": 0}}}
            for a, b in terms
        ],
        {"final_time": time},
        {"a": 1, "b": 1},
        {"dispersion", *kinds_of(boundary)},
        SMOOTH,
        (16, 64),
        lambda x: {"a": np.cos(turn) * np.sin(k * x), "b": -np.sin(turn) * np.sin(k * x)},
    )
