"""Steady states in flat and round domains, against SciPy's solvers for ODEs in x."""

import numpy as np
from scipy.integrate import solve_bvp, solve_ivp

from tests.hunt.draws import pick, power, uniform
from tests.twins.geometry import GEOMETRIES
from tests.twins.parabolic import LIMIT
from tests.twins.problems import SMOOTH, Problem, kinds_of

STEADY = {"final_time": "steady"}
CONDUCTIVITIES = {
    "1": lambda x, u: 1,
    "1 + u^2": lambda x, u: 1 + u**2,
    "1 + x": lambda x, u: 1 + x,
}
LOSSES = {
    "a*u": lambda u, a: a * u,
    "a*u^3": lambda u, a: a * u**3,
    "a*sinh(u)": lambda u, a: a * np.sinh(u),
}


def reactor(form, number):
    """Diffusion with a flow and a loss, at any pace. A second unknown may follow slowly."""
    k, centre, followed = pick(form, 0, 1, 2), form.random() < 0.5, form.random() < 0.3
    conductivity, loss = pick(form, *CONDUCTIVITIES), pick(form, *LOSSES)
    kinds = ["wall" if centre else pick(form, "dirichlet", "flux")]
    kinds.append(pick(form, "dirichlet", "dirichlet", "flux"))
    left = 0 if centre else round(number.uniform(0.3, 2), 2)
    n = uniform(number, s=(0.5, 2), first=(0.2, 1), last=(-0.2, 0.2), level=(0.1, 1.5))
    n |= {"a": power(number, -0.5, 1.3), "c": number.uniform(-2, 2) * (not centre) * left**k}
    n |= {"pace": power(number, -4, 4), "slow": power(number, -3, 0)}
    if kinds[0] == "flux" or kinds[1] == "flux":  # a flow would pile up u against such an end
        n["c"] = 0
    drift, gain = "0" if centre else f"c*u/x^{k}", f"pace*(s - {loss})"
    given = {"dirichlet": "{}", "flux": "pace*{}"}
    boundary = [
        kind if kind == "wall" else {kind: {"u": given[kind].format(name)}}
        for kind, name in zip(kinds, ("first", "last"), strict=True)
    ]
    u = {"source": f"[{gain}]", "initial": "level"}
    follower = {"w": {"source": "[pace*slow*(u - w)]", "initial": 0}} if followed else {}
    v = {"gradient": "u", "source": "-v/(pace*K)", "odd": True, "initial": 0}
    shared = {"geometry": GEOMETRIES[k], "domain": [left, left + 1], "boundary": boundary}
    shared |= {"parameters": n, "define": {"K": conductivity}}
    diffusing = u | {"flux": f"pace*{drift} - [pace*K*diff(u, x)]"}
    spellings = [shared | {"conserved": {"u": diffusing} | follower}]
    for inertia in ("1e-12/pace^2", "0.01/pace^2"):
        v |= {"inertia": inertia, "source": f"(pace*{drift} - v)/(pace*K)"}
        unknowns = {"conserved": {"u": u | {"flux": "v"}} | follower, "relaxing": {"v": dict(v)}}
        spellings.append(shared | unknowns | {"description": LIMIT})

    def slopes(x, y):
        K, carried = CONDUCTIVITIES[conductivity](x, y[0]), n["c"] and n["c"] * y[0] / x**k
        spreading = 0 if centre else k * y[1] / x
        return np.array([(carried - y[1]) / K, n["s"] - LOSSES[loss](y[0], n["a"]) - spreading])

    def misfits(*ends):
        values = zip(kinds, ends, (n["first"] * (not centre), n["last"]), strict=True)
        return np.array([y[int(kind != "dirichlet")] - value for kind, y, value in values])

    mesh, singular = np.linspace(left, left + 1, 50), np.diag([0.0, -k]) if centre else None
    guess = np.array([1 + 0 * mesh, 0 * mesh])
    found = solve_bvp(slopes, misfits, mesh, guess, S=singular, tol=1e-8, max_nodes=10**5)
    assert found.success
    names = ["u", *follower]
    return Problem(
        spellings,
        STEADY,
        dict.fromkeys(names, np.abs(found.y[0]).max()),
        {"steady diffusion", GEOMETRIES[k], *kinds_of(boundary), *["a slow follower"] * followed},
        SMOOTH,
        (16, 64),
        lambda x: dict.fromkeys(names, found.sol(x)[0]),
        may_be_embedded=not k,
    )


def river(form, number):
    """Shallow water with friction over a bump, in a channel or spreading from a spring."""
    k, fast = pick(form, 0, 1), form.random() < 0.5
    n = uniform(number, bump=(0, 0.08), q=(2, 3) if fast else (0.1, 0.3))
    n["r"] = number.uniform(0.01, 0.1) if fast else number.uniform(0.3, 1)
    left, right = 2, 3
    slope = "-100*bump*(x - 2.5)*exp(-50*(x - 2.5)^2)"
    h = {"flux": "[m]", "initial": 1}
    m = {"source": f"-h*{slope} - [r*m/h]", "initial": "q", "odd": True}
    boundary = [{"dirichlet": {"m": "q"}}, {"dirichlet": {"h": 1}}]
    if fast:
        boundary = [{"dirichlet": {"h": 1, "m": "q"}}, "outflow"]
    shared = {"domain": [left, right], "boundary": boundary, "parameters": n}
    round_ = {"h": h, "m": m | {"flux": "m^2/h", "gradient": "[h^2/2]"}}
    by_hand = {
        "h": h | {"source": f"-{k}*m/x"},
        "m": m | {"flux": "m^2/h + [h^2/2]", "source": f"{m['source']} - {k}*m^2/(h*x)"},
    }

    def rise(x, h):
        u = n["q"] * (left / x) ** k / h
        bed = -100 * n["bump"] * (x - 2.5) * np.exp(-50 * (x - 2.5) ** 2)
        return (k * h * u**2 / x - h * bed - n["r"] * u) / (h - u**2)

    span = (left, right) if fast else (right, left)
    depth = solve_ivp(rise, span, [1.0], dense_output=True, rtol=1e-11, atol=1e-11).sol
    return Problem(
        [
            shared | {"geometry": GEOMETRIES[k], "conserved": round_},
            shared | {"conserved": by_hand},
        ],
        STEADY,
        {"h": 1, "m": n["q"]},
        {"steady flow", GEOMETRIES[k], *kinds_of(boundary)},
        SMOOTH,
        (20, 80),
        lambda x: {"h": depth(x)[0], "m": n["q"] * (left / x) ** k},
        may_be_embedded=False,
    )
