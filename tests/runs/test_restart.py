"""`restart` continues a run."""

import numpy as np
import pytest
import xarray as xr

import imexcore
from imexcore import solve
from imexcore.case.reading import read_case
from imexcore.runs import store
from imexcore.solver.planning.integrate import integrate

FORCED = {"u0": "sin(2*pi*x)", "v0": 0, "source": "cos(20*t)*cos(2*pi*x)", "epsilon": 0.5}


def save(path, **keys):
    store.write_run(path, integrate(read_case(keys)))
    return path


def gap(one, other):
    names = [name for name in other.data_vars if "time" in other[name].dims]
    return max(float(abs(one[name][-1] - other[name][-1]).max()) for name in names)


@pytest.mark.parametrize("name", ["gas", "slab", "forced"])
def test_a_restart_is_as_accurate_as_the_unbroken_run(problems, tmp_path, name):
    keys = {"problem": problems.get(name, FORCED), "points": 32, "dt": 1e-3}
    half = save(tmp_path / "half.nc", **keys, final_time=0.1)
    later = solve(**keys, restart=half, final_time=0.2)
    whole, fine = solve(**keys, final_time=0.2), solve(**keys | {"dt": 1e-4}, final_time=0.2)
    assert (later.time.values.tolist(), later.steps, later.dt) == ([0.1, 0.2], 100, 1e-3)
    assert gap(later, fine) < 1.5 * gap(whole, fine)
    xr.testing.assert_identical(solve(restart=half, final_time=0.2), later)


def test_a_restarted_file_repeats_and_continues_without_the_first(problems, tmp_path):
    first = save(tmp_path / "first.nc", problem=problems["slab"])
    second = save(tmp_path / "second.nc", restart=first, final_time=0.2, points=48)
    first.unlink()
    assert (
        save(tmp_path / "b.nc", **imexcore.stored_case(second)).read_bytes() == second.read_bytes()
    )
    third = solve(restart=second, final_time=0.3)
    np.testing.assert_array_equal(third.g[0], xr.load_dataset(second).g[-1])


def test_a_sweep_continues_a_run(problems, errors, tmp_path):
    save(tmp_path / "half.nc", problem=problems["gas"], points=256)
    table = errors("restart: half.nc\nfinal_time: 0.2\npoints: [32, 64, 128]\ndt: 0.2*dx")
    assert table.steps.unique().tolist() == [16, 32]
    assert table.rate.dropna().between(2.7, 5.3).tolist() == [True] * 4
    finest = imexcore.open_solutions(tmp_path / "results" / "s", points=128).squeeze()
    assert gap(finest, solve(problem=problems["gas"], points=128, final_time=0.2)) < 2e-5


def test_the_command_line_finds_the_file_from_where_it_was_typed(cli, tmp_path):
    (tmp_path / "cases").mkdir()
    (tmp_path / "cases" / "a.yaml").write_text("problem: linear-wave\npoints: 32")
    assert cli("run", "cases/a.yaml", "-o", "a.nc")[0] == 0
    assert cli("run", "cases/a.yaml", "restart=a.nc", "final_time=0.3", "-o", "b.nc")[0] == 0
    assert xr.load_dataset(tmp_path / "b.nc").time.values.tolist() == [0.1, 0.3]


def test_a_restart_that_does_not_fit_is_refused(problems):
    slab = problems["slab"]
    run = solve(problem=slab)
    for keys, cause in [
        ({"final_time": 0.05}, "after the restart's last time"),
        ({"restart": solve(problem=slab, save="moments")}, "does not hold the unknown g"),
        ({"velocities": {"mu": {"uniform": 4}}}, "velocities mu are not those"),
        ({"domain": [0, 2]}, "grid does not belong"),
    ]:
        with pytest.raises(imexcore.InputError, match=cause):
            solve(**{"problem": slab, "restart": run, "final_time": 0.2} | keys)


def test_a_run_file_as_initial_data_points_to_restart(tmp_path):
    half = save(tmp_path / "half.nc", problem="linear-wave", points=32)
    with pytest.warns(imexcore.NumericsWarning, match="u0: .* t = 0.*`restart`") as heard:
        solve(problem="linear-wave", points=32, u0=half)
    assert len(heard) == 1
    meant = solve(problem="linear-wave", points=32, u0={"file": half, "variable": "u"})
    assert meant.warnings == "none"
