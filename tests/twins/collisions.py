"""Kinetic problems whose collisions are typed with operators, with moments, or by hand."""

from tests.hunt.draws import pick, power, uniform
from tests.twins.problems import ROUGH, Problem, kinds_of

MOMENTS = {"r": "integral(f)", "u": "integral(v*f)/r", "T": "integral(v^2*f)/r - u^2"}
MAXWELLIAN = "r/sqrt(2*pi*T)*exp(-(v - u)^2/(2*T))"


def collisions(form, number):
    return pick(form, gas, gas, scattering, scattering, walls, walls, drift, boltzmann)(
        form, number
    )


def _epsilon(form, number):
    """In between, a given formulation that follows each collision would take too long."""
    return power(number, *pick(form, (-2, 0), (-10, -7)))


def _problem(spellings, keys, feature, boundary, grids=(16, 64), **more):
    features = {"collisions", feature, *kinds_of(boundary)}
    spellings = [q | {"boundary": q.get("boundary", boundary)} for q in spellings]
    return Problem(spellings, keys, {"mass": 1, "current": 1}, features, ROUGH / 2, grids, **more)


def _distribution(source, initial, inertia="epsilon"):
    f = {"over": "v", "inertia": inertia, "flux": f"{inertia}*v*f"}
    return {"f": f | {"source": source, "initial": initial}}


def _shared(nodes, values, **define):
    moments = {"mass": "integral(f)", "current": "integral(v*f)"}
    return {"velocities": {"v": nodes}, "parameters": values, "moments": moments, "define": define}


def _density(form):
    return pick(form, "1 + a*cos(2*pi*x)", "1 + a*(abs(x - 0.5) < 0.25)")


def gas(form, number):
    """BGK, with the Maxwellian as an operator, as a formula, and from its own equations."""
    nodes = pick(form, {"uniform": 24, "range": [-8, 8]}, {"hermite": 20})
    values, density = uniform(number, a=(-0.4, 0.4)), _density(form)
    initial, rate = (
        f"({density})*exp(-v^2/2)/sqrt(2*pi)",
        pick(form, "1", "r", "(1.5 + sin(2*pi*x))"),
    )
    shared = _shared(nodes, values, M=MAXWELLIAN, **MOMENTS)
    spellings = [
        shared | {"relaxing": _distribution(source, initial)}
        for source in (f"{rate}*(maxwellian(f) - f)", f"{rate}*M - {rate}*f")
    ]
    conserved = {
        "r": {"flux": "integral(v*f)", "initial": density},
        "m": {"flux": "integral(v^2*f)", "initial": 0, "odd": True},
        "E": {"flux": "integral(v^3*f)/2", "initial": "r/2"},
    }
    by_hand = _shared(nodes, values, M=MAXWELLIAN, u="m/r", T="2*E/r - u^2")
    relaxing = _distribution(f"{rate}*(M - f)", initial)
    spellings.append(by_hand | {"conserved": conserved, "relaxing": relaxing})
    keys = {"final_time": number.uniform(0.03, 0.1), "epsilon": _epsilon(form, number)}
    return _problem(spellings, keys, "maxwellian", pick(form, "periodic", "wall", "outflow"))


def scattering(form, number):
    """A kernel of the first degree, which can be typed by its two moments too."""
    nodes = pick(form, {"gauss": 8}, {"gauss": 8, "halves": True})
    values = uniform(number, a=(-0.4, 0.4), g=(-0.3, 0.3), loss=(0, 1))
    shared = _shared(nodes, values, s=pick(form, "1", "1 + x*(1 - x)", "1 + 9*(x > 0.5)"))
    sources = (
        "s*scatter((1 + 3*g*v*v_prime)/2, f) - (s + epsilon*loss)*f",
        "s*(mean(f) + 3*g*v*mean(v*f) - f) - [epsilon*loss*f]",
        "s*(scatter(1/2 + 1.5*g*v*v_prime, f) - scatter(1/2, 1)*f) - [epsilon*loss*f]",
    )
    initial = f"({_density(form)})*(1 + v/2)/2"
    spellings = [shared | {"relaxing": _distribution(q, initial)} for q in sources]
    boundary = pick(form, "periodic", "wall", "vacuum", [{"inflow": "v"}, "wall"])
    keys = {"final_time": number.uniform(0.1, 0.4), "epsilon": _epsilon(form, number)}
    return _problem(spellings, keys, "scatter", boundary, (24, 96))


def walls(form, number):
    """A gas between warm walls. One that absorbs nothing is a mirror."""
    values = uniform(number, a=(-0.4, 0.4), warmth=(0.8, 1.3), share=(0.2, 1))
    shared = _shared(
        {"gauss": 24, "halves": True, "range": [-6.5, 6.5]}, values, M=MAXWELLIAN, **MOMENTS
    )
    warm = {"diffuse": "exp(-v^2/(2*warmth))"} | pick(form, {}, {"accommodation": "share"})
    mirrors = "wall", {"diffuse": "exp(-v^2)", "accommodation": 0}
    initial = f"({_density(form)})*exp(-v^2/2)/sqrt(2*pi)"
    spellings = [
        shared | {"relaxing": _distribution(source, initial), "boundary": [warm, mirror]}
        for source, mirror in zip(("maxwellian(f) - f", "[M - f]"), mirrors, strict=True)
    ]
    keys = {"final_time": number.uniform(0.05, 0.15), "epsilon": _epsilon(form, number)}
    return _problem(spellings, keys, "end: diffuse", "wall")


def drift(form, number):
    """Fokker-Planck's operator in a given field."""
    values = uniform(number, a=(-0.4, 0.4), field=(-1, 1))
    shared = _shared({"uniform": 24, "range": [-6, 6]}, values, E="field*sin(2*pi*x)")
    sources = "diff((v - E)*f + diff(f, v), v)", "diff(v*f, v) - E*diff(f, v) + diff(f, v, 2)"
    initial = f"({_density(form)})*exp(-v^2/2)/sqrt(2*pi)"
    spellings = [shared | {"relaxing": _distribution(q, initial)} for q in sources]
    keys = {"final_time": number.uniform(0.03, 0.1), "epsilon": _epsilon(form, number)}
    return _problem(spellings, keys, "stiff Fokker-Planck", pick(form, "periodic", "wall"))


def boltzmann(form, number):
    """In the fluid limit it has the solution of BGK."""
    epsilon, boundary = _epsilon(form, number), pick(form, "periodic", "wall")
    shared = _shared({"square": 16, "range": [-7.5, 7.5]}, uniform(number, a=(-0.3, 0.3)))
    shared["moments"] = {"mass": "integral(f)", "current": "integral(v_x*f)"}
    f = {"over": "v", "inertia": "epsilon", "flux": "epsilon*v_x*f"}
    f["initial"] = "(1 + a*cos(2*pi*x))*exp(-(v_x^2 + v_y^2)/2)/(2*pi)"
    sources = ["boltzmann(f)", "2*boltzmann(f, 0, 8)/2", *["maxwellian(f) - f"] * (epsilon < 1e-6)]
    spellings = [shared | {"relaxing": {"f": f | {"source": q}}} for q in sources]
    keys = {"final_time": number.uniform(0.02, 0.05), "epsilon": epsilon}
    return _problem(spellings, keys, "boltzmann", boundary, (8, 32), may_be_embedded=False)
