"""A system that cannot be solved is refused before the run, by its unknown and its term."""

import pytest

from imexcore import InputError, solve
from imexcore.case.initial import initial_data
from imexcore.case.reading import read_case


def pair(**changes):
    v = {"flux": "u", "source": "-v", "initial": 0} | changes
    return {"conserved": {"u": {"flux": "v", "initial": "2 + sin(2*pi*x)"}}, "relaxing": {"v": v}}


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (pair(flux="-u"), "v: flux: the system is not hyperbolic"),
        (pair(source="v"), "v: source: it does not relax"),
        (pair(source="u", inertia=0), "v: source: with no inertia"),
        (pair(inertia="2 - u"), "v: inertia: negative"),
        (pair(factor="u - 4", flux="-u"), "v: factor: one that depends on t or the unknowns"),
        (pair(flux="log(u - 2)"), "v: flux: NaN or infinite"),
        (pair(flux="mean(u)"), "v: flux: `mean` and `integral` need `velocities`"),
        (pair() | {"boundary": "wall"}, "mark the one that does, .* `odd: true`"),
        (pair() | {"boundary": {"dirichlet": 1, "flux": 0}}, "two conditions on u"),
        (pair() | {"boundary": {"flux": "5*(u - 1)"}}, "Newton's cooling, .* `robin`"),
        ({"conserved": {f"q{k}": {"initial": 0} for k in range(25)}}, "1 to 24 unknowns"),
    ],
)
def test_it_is_refused(problem, message):
    with pytest.raises(InputError, match=message):
        solve(problem=problem, final_time=1)


@pytest.mark.parametrize(
    ("rho", "p"),
    [
        ("1", "where(x < 0.5, 1000, 1e-5)"),
        ("where(x < 0.3, 1, 1e-3)", "where(x < 0.3, 0.07, 7e-11)"),
    ],
)
def test_states_of_very_different_sizes_are_hyperbolic(rho, p):
    conserved = {
        "rho": {"flux": "m", "initial": rho},
        "m": {"flux": "m^2/rho + P", "initial": 0},
        "E": {"flux": "(E + P)*m/rho", "initial": f"{p}/0.4"},
    }
    problem = {"define": {"P": "0.4*(E - m^2/(2*rho))"}, "conserved": conserved}
    assert initial_data(read_case({"problem": problem, "final_time": 1})).warnings == ()
