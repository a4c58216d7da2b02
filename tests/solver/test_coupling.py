"""Relaxing unknowns that act on each other, or carry themselves, against independent solutions."""

import numpy as np
import pytest

from imexcore import solve

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")

DIMER = {
    "relaxing": {
        "a": {"initial": 1, "source": "2*(b - a^2)/epsilon"},
        "b": {"initial": 0, "source": "(a^2 - b)/epsilon"},
    }
}


@pytest.mark.parametrize("epsilon", [1e-4, 1e-8])
@pytest.mark.parametrize(
    "keys", [{"scheme": "BDF2"}, {"scheme": "BDF4"}, {"scheme": "auto", "tolerance": 1e-4}]
)
def test_a_stiff_reaction_keeps_its_atoms(keys, epsilon):
    run = solve(problem=DIMER, epsilon=epsilon, points=16, final_time=1, **keys)
    assert float(abs(run.a[-1] - 0.5).max() + abs(run.b[-1] - 0.25).max()) < 1e-12


def test_a_stiff_exchange_of_energy_tends_to_its_limit():
    """In the limit E = T⁴, and the total W = T⁴ + T is carried by F."""
    start = "1.5 + 0.2*cos(2*pi*x)"
    flux = {"initial": 0, "flux": "E/3", "source": "-F"}
    exchange = {
        "T": {"initial": start, "source": "(E - T^4)/epsilon"},
        "E": {"initial": "T^4", "flux": "F", "source": "(T^4 - E)/epsilon"},
        "F": flux,
    }
    total = {
        "define": {"E": "W - T"},
        "conserved": {"W": {"initial": f"({start})^4 + {start}", "flux": "F"}},
        "relaxing": {"T": exchange["T"], "F": flux},
    }
    keys = {"epsilon": 1e-6, "points": 64, "final_time": 0.3}
    run = solve(problem={"relaxing": exchange}, scheme="auto", tolerance=1e-4, **keys)
    W, reference = run.E + run["T"], solve(problem=total, **keys).W
    assert float(np.ptp(W.mean("x").values)) < 1e-11
    assert float(abs(W - reference).max()) < 1e-4


@pytest.mark.parametrize(("scheme", "bound"), [("BDF2", 0.15), ("BDF5", 2e-5)])
def test_the_automatic_step_follows_a_rotation(scheme, bound):
    turning = {
        "a": {"initial": 1, "source": "100*b - 0.1*a"},
        "b": {"initial": 0, "source": "-100*a - 0.1*b"},
    }
    run = solve(problem={"relaxing": turning}, points=16, final_time=1, scheme=scheme)
    error = abs(run.a.values[-1] + 1j * run.b.values[-1] - np.exp(-0.1 - 100j)).max()
    assert error < min(bound, run.attrs["time_error"])


def test_a_supersonic_flow_is_stable_at_an_ordinary_step():
    """Payne and Whitham's traffic, against the same equations with an explicit source."""
    rho = {"initial": "0.3 + 0.05*sin(2*pi*x)", "flux": "m"}
    m = {"initial": "rho*(1 - rho)", "flux": "m^2/rho + rho/4", "source": "rho*(1 - rho) - m"}
    keys = {"points": 128, "final_time": 0.3}
    run = solve(problem={"conserved": {"rho": rho}, "relaxing": {"m": m}}, **keys)
    explicit = solve(problem={"conserved": {"rho": rho, "m": m}}, **keys)
    assert run.attrs["steps"] < 400
    assert float(abs(run.rho - explicit.rho).max()) < 3e-7
