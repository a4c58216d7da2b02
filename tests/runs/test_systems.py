"""Run files of systems, and the estimates of what they cost."""

import numpy as np
import pytest
import xarray as xr

import imexcore
from imexcore.case.reading import read_case
from imexcore.runs import cost, store
from imexcore.solver.planning.integrate import integrate


def test_each_unknown_and_moment_is_a_variable(problems, tmp_path):
    keys = {"problem": problems["slab"], "times": [0.025]}
    store.write_run(tmp_path / "a.nc", integrate(read_case(keys)))
    run = xr.load_dataset(tmp_path / "a.nc")
    del run.attrs["seal"]
    xr.testing.assert_identical(run, imexcore.solve(**keys))
    assert {name: q.dims for name, q in run.items()} == {
        "rho": ("time", "x"),
        "g": ("time", "mu", "x"),
        "current": ("time", "x"),
    }
    nodes, weights = np.polynomial.legendre.leggauss(4)
    np.testing.assert_allclose(run.mu, nodes, atol=1e-15)
    np.testing.assert_allclose(run.current, (nodes * weights / 2) @ run.g.values, atol=1e-14)
    assert (run.time.values.tolist(), run.format_version) == ([0, 0.025, 0.1], 2)


def test_saving_moments_leaves_out_the_velocities(problems):
    whole, small = (imexcore.solve(problem=problems["slab"], save=s) for s in ("all", "moments"))
    xr.testing.assert_equal(small, whole.drop_dims("mu"))


def test_runs_on_one_grid_keep_their_own_coordinates(problems):
    first = imexcore.solve(problem=problems["slab"], times=0.03)
    other = imexcore.solve(problem=problems["slab"], times=0.07, velocities={"mu": {"uniform": 4}})
    assert (first.time[1], other.time[1]) == (0.03, 0.07)
    assert other.mu.values.tolist() == [-0.75, -0.25, 0.25, 0.75]


def test_a_system_with_data_repeats_bit_for_bit(problems, tmp_path):
    x = np.arange(20) / 20
    rho = xr.DataArray(1 + np.sin(2 * np.pi * x) / 4, {"x": x}, "x")
    data = {"rho": {"initial": rho}, "m": {"initial": np.full(16, 0.5)}}
    store.write_run(
        tmp_path / "a.nc", integrate(read_case({"problem": problems["gas"], "conserved": data}))
    )
    again = read_case(imexcore.stored_case(tmp_path / "a.nc"))
    store.write_run(tmp_path / "b.nc", integrate(again))
    assert (tmp_path / "a.nc").read_bytes() == (tmp_path / "b.nc").read_bytes()
    assert list(store.read_run(tmp_path / "a.nc").fields) == ["rho", "m", "z", "speed"]


@pytest.mark.parametrize(
    "keys",
    [
        {"problem": "linear-wave", "epsilon": 1e-6, "formulation": "explicit"},
        {"problem": "rw-smooth", "points": 512},
        {"problem": "rw-smooth", "tolerance": 1e-8},
        {"problem": "rw-smooth", "tolerance": 1e-8, "scheme": "BDF2"},
        {"problem": "gas", "points": 1024, "epsilon": 1e-8},
        {"problem": "slab", "points": 512, "epsilon": 0.05},
        {"problem": "slab", "points": 512, "epsilon": 1e-6},
    ],
)
def test_the_estimated_steps_are_within_a_factor_3(problems, keys):
    case = read_case(keys | {"problem": problems.get(keys["problem"], keys["problem"])})
    assert 1 / 3 < cost.steps(case) / integrate(case).evaluations < 3


def test_requests_grow_with_velocities_saved_times_and_substeps(problems):
    def case(**keys):
        return read_case({"problem": problems["slab"], "points": 4096, **keys})

    wide = case(velocities={"mu": {"gauss": 64}})
    assert cost.seconds(wide) > 10 * cost.seconds(case())
    assert cost.megabytes(wide) > 10 * cost.megabytes(case())
    assert cost.megabytes(case(times=np.linspace(0, 0.1, 500))) > 20 * cost.megabytes(case())
    assert cost.seconds(case(start="rk3", start_substeps=10**5)) > 100 * cost.seconds(case())
