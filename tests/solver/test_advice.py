"""The advice of a refusal fits the case, so that following it leads to no further refusal."""

import pytest

from imexcore import InputError, RunError, solve

ODE = {"problem": "van-der-pol", "start": "resolved"}
RAYS = {
    "velocities": {"mu": {"gauss": 4}},
    "relaxing": {"f": {"over": "mu", "flux": "mu*f", "source": "mean(f) - f"}},
    "manufactured": {"f": "exp(x - t)"},
    "final_time": 0.1,
}


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        (ODE, "an ODE has a tolerance unless you give `dt`"),
        (ODE | {"dt": 0.01}, "the default of an ODE.; use `start: graded`"),
        ({"problem": "linear-wave", "tolerance": 1e-4, "start_substeps": 4}, "null`$"),
        ({"problem": "low-mach", "points": 16, "numerical_flux": "godunov"}, "try `rusanov`"),
        ({"problem": RAYS}, "use `boundary: inflow`"),
        ({"problem": RAYS, "boundary": "dirichlet"}, "use `inflow` or `vacuum`"),
        ({"problem": "oblique-wave", "quantities": {"a": "u"}}, r"at\(…, 0.5, 0.5\)"),
        ({"problem": "bgk", "boundary": {"diffuse": 1}}, "^boundary: diffuse"),
    ],
)
def test_a_refusal_names_a_way_out(keys, advice):
    with pytest.raises(InputError, match=advice):
        solve(**keys)


def test_an_ode_is_not_sent_to_keys_that_its_scheme_refuses():
    problem = {"conserved": {"u": {"source": "u^2", "initial": 1}}}
    with pytest.raises(RunError, match="Try `scheme: auto` with a `tolerance`, a smaller dt"):
        solve(problem=problem, points=1, final_time=2, dt=0.01, scheme="ARS(2,2,2)")
