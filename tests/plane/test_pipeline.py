"""Two dimensions through the commands, the files and the sweeps."""

import json
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import imexcore
from imexcore import InputError, solve
from imexcore.case.reading import read_case
from imexcore.runs.execute import checkpoints_of
from imexcore.solver.planning.integrate import integrate
from imexcore.solver.runtime import passes
from imexcore.solver.runtime.stepper import Stepper

WAVE = {"problem": "oblique-wave", "points": 16, "final_time": 0.02}
KINDS = {
    "fronts": {"problem": "quadrants", "points": 20, "final_time": 0.1},
    "multigrid": {
        "problem": "barenblatt-2d",
        "points": 40,
        "dt": 1,
        "start": "rk3",
        "scheme": "BDF2",
    },
    "tolerance": WAVE | {"scheme": "auto", "tolerance": 1e-6},
    "operator": {
        "problem": "gresho",
        "points": 16,
        "final_time": 0.1,
        "scheme": "ARS(2,2,2)",
        "start": "rk3",
    },
    "velocities": {"problem": "line-source", "points": 12, "velocities": 2, "width": 0.4},
}


@pytest.mark.parametrize("kind", KINDS)
def test_any_number_of_threads_gives_the_same_numbers(kind):
    alone = solve(**KINDS[kind], threads=1)
    for threads in (2, 5):
        xr.testing.assert_identical(solve(**KINDS[kind], threads=threads), alone)


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_that_is_stopped_ends_bit_for_bit(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(passes, "VALUES_A_CALL", 100_000)
    monkeypatch.setattr(passes, "LEAST_KRYLOV_STEPS", 2)
    case, calls = read_case(KINDS[kind]), []
    whole = integrate(case, progress=calls.append)

    def stop(done):
        if done >= calls[len(calls) // 2]:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        integrate(case, progress=stop, checkpoints=checkpoints_of(case, tmp_path / "a.nc", 0))
    resumed = integrate(
        case, checkpoints=(kept := checkpoints_of(case, tmp_path / "a.nc")), threads=2
    )
    assert kept.resumed
    for name, q in whole.values.items():
        np.testing.assert_array_equal(resumed.values[name], q)


def test_a_run_file_lies_on_time_y_and_x_repeats_and_continues(cli, tmp_path):
    keys = ["problem=line-source", "velocities=2", "width=0.4", "points={x: 12, y: 10}", "dt=0.01"]
    assert cli("run", *keys, "final_time=0.2", "-o", "a.nc", "--threads", 2)[0] == 0
    run = xr.load_dataset(tmp_path / "a.nc")
    assert (run.phi.dims, run.g.shape) == (("time", "y", "x"), (2, 4, 10, 12))
    assert float(run.omega_weight.sum()) == pytest.approx(4 * np.pi)
    xr.testing.assert_equal(solve(**imexcore.stored_case(run)), run)
    later = solve(restart=tmp_path / "a.nc", final_time=0.4)
    whole = solve(**imexcore.stored_case(run) | {"final_time": 0.4})
    np.testing.assert_allclose(later.phi[-1], whole.phi[-1], atol=3e-4)
    xr.testing.assert_equal(solve(**imexcore.stored_case(later)), later)


def test_initial_data_come_from_arrays_and_files(tmp_path):
    first = solve(**WAVE)
    u = first.u[0].drop_vars("time")
    np.save(tmp_path / "u.npy", u.values)
    np.savez(tmp_path / "u.npz", u=u.values[::-1], x=u.x, y=u.y[::-1])
    u.T.to_dataset(name="height").to_netcdf(tmp_path / "u.nc", engine="scipy")
    files = (
        tmp_path / "u.npy",
        tmp_path / "u.npz",
        {"file": tmp_path / "u.nc", "variable": "height"},
    )
    for data in (u.values, u, *files):
        run = solve(**WAVE, conserved={"u": {"initial": data}})
        np.testing.assert_allclose(run.u, first.u, atol=1e-12)
        xr.testing.assert_equal(solve(**imexcore.stored_case(run)), run)
    finer = solve(**WAVE | {"points": 24}, conserved={"u": {"initial": u}})
    assert abs(finer.u[0] - np.sin(np.pi * (2 * finer.x + finer.y))).max() < 1e-6
    for data, cause in (
        (u.values[0], "matrix on"),
        (u.rename(y="z"), "dimensions y and x"),
        (u.assign_coords(y=u.y / 2), "cover y"),
        (u.where(u.x < 0.5), "column 9 is NaN"),
        (tmp_path / "u.csv", "netCDF"),
        (tmp_path / "u.nc", "no variable u; found height"),
    ):
        with pytest.raises(InputError, match=cause):
            solve(**WAVE, conserved={"u": {"initial": data}})


def test_quantities_sum_over_the_plane_and_probe_it():
    quantities = {"area": "total(1 + u)", "probe": "at(u, 0.33, 1.21)"}
    run = solve(**WAVE, quantities=quantities)
    np.testing.assert_allclose(run.area_history, 2)
    assert float(run.probe[0]) == pytest.approx(np.sin(np.pi * 1.87), abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"conserved": {"u": {"flux": "v"}}}, "needs its axis"),
        ({"conserved": {"u": {"flux": {"z": "v"}}}}, "'z'"),
        ({"relaxing": {"v": {"odd": True}}}, "name the axis"),
        ({"relaxing": {"w": {"odd": False}}, "boundary": "wall"}, "`odd: y`"),
        ({"boundary": {"x": "wall"}}, "y: missing"),
        ({"boundary": ["wall", "outflow"]}, "all sides"),
        ({"parameters": {"y": 1}}, "taken"),
        ({"points": {"y": 16}}, "x is missing"),
        ({"scheme": "spectral"}, "one dimension only"),
        ({"diffusion": "weno", "formulation": "explicit"}, "one dimension only"),
        ({"space_order": 7, "boundary": {"x": "periodic", "y": "wall"}}, "periodic ends"),
        ({"quantities": {"probe": "at(u, 0.5)"}}, r"at\(q, 0.5, 0.5\)"),
        ({"conserved": {"u": {"source": "implicit(diff(diff(u, x), y))"}}}, "mixed derivative"),
        ({"conserved": {"u": {"initial": "1/y"}}}, "at x = 0, y = 0"),
        ({"problem": "linear-wave", "domain": {"x": [0, 1], "y": [0, 1]}}, "need a system"),
        ({"problem": "broadwell", "points": {"x": 16, "y": 16}}, "has no y"),
        ({"problem": "line-source", "velocities": 3}, "even"),
    ],
)
def test_what_does_not_fit_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        solve(**WAVE | keys)


def test_on_a_line_y_is_a_name_like_any_other():
    problem = {"conserved": {"y": {"flux": "y", "initial": "sin(2*pi*x)"}}, "final_time": 1}
    run = solve(problem=problem, points=64)
    assert abs(run["y"][-1] - run["y"][0]).max() < 1e-3
    assert solve(restart=run, final_time=2)["y"].dims == ("time", "x")


@pytest.mark.slow
def test_a_study_has_its_tables_figures_and_check(cli, tmp_path):
    np.save(tmp_path / "fine.npy", solve(**WAVE | {"points": 64}).u[-1])
    study = WAVE | {"points": {"x": [16, 32], "y": [24, 48]}, "scheme": "BDF2", "final_time": 0.1}
    studies = {
        "exact": study | {"quantities": {"mass": "total(u^2)"}},
        "successive": study
        | {"points": [16, 24, 36], "space_order": 9, "reference": "successive", "outputs": []},
        "file": WAVE | {"reference": {"file": "fine.npy"}, "outputs": ["profiles"]},
        "random": WAVE | {"gamma_x": {"uniform": [0, 0.5], "gauss": 2}, "outputs": ["statistics"]},
    }
    (tmp_path / "c.yaml").write_text(json.dumps({"studies": studies}))
    status, output = cli("sweep", "c.yaml", "-c", 1)
    assert status == 0, output
    tables = {name: imexcore.read_errors(tmp_path / "results" / name) for name in studies}
    run = solve(**study | {"points": {"x": 32, "y": 48}, "ladder": [16, 32]})
    exact = imexcore.solve(
        **study | {"points": {"x": 32, "y": 48}, "scheme": "BDF5", "space_order": 9, "dt": 1e-3}
    )
    found = tables["exact"].query("variable == 'u'").l1_error.iloc[-1]
    assert found == pytest.approx(2 * float(abs(run.u[-1] - exact.u[-1]).mean()), rel=1e-4)
    assert tables["successive"].rate.dropna().between(1.7, 2.7).all()
    assert tables["file"].l1_error.iloc[0] < 1e-3
    shown = pd.read_csv(tmp_path / "results" / "exact" / "profiles.csv")
    assert {"u", "u map"} <= set(shown.variable)
    assert xr.load_dataset(tmp_path / "results/random/statistics.nc").u_std.dims == (
        "time",
        "y",
        "x",
    )
    (tmp_path / "d.yaml").write_text(json.dumps({"studies": {"exact": studies["exact"]}}))
    assert cli("check", "d.yaml", "--update", "-c", 1)[0] == 0


def test_grids_of_different_shapes_are_no_ladder(cli, config):
    path = config("problem: oblique-wave\npoints: [{x: 8, y: 16}, {x: 8, y: 32}]")
    status, output = cli("sweep", path, "--dry-run")
    assert (status, "differ in shape" in output) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize(("points", "threads"), [([128], [2]), ([96, 97, 98, 99], [1] * 4)])
def test_a_sweep_shares_its_cores_between_runs_and_threads(
    command, config, tmp_path, points, threads
):
    path = config(
        f"problem: vortex\npoints: {[n + 32 for n in points]}\nfinal_time: 1e-3\noutputs: []"
    )
    command("sweep", path, "-c", 2, cwd=tmp_path)
    logs = [log.read_text() for log in tmp_path.glob("results/s/jobs/run-*.log")]
    assert [1 + ("on 2 threads" in text) for text in logs] == threads


def test_plot_draws_maps_cuts_and_motion(cli, tmp_path):
    for name, points in (("a", 16), ("b", 24)):
        words = f"points={points}", "snapshots=4", "quantities={peak: highest(u)}"
        assert cli("run", "problem=oblique-wave", *words, "-o", f"{name}.nc")[0] == 0
    for more, file in (
        ([], "a.png"),
        (["b.nc"], "a-and-others.png"),
        (["--map"], "a-map.png"),
        (["--animate"], "a.gif"),
    ):
        assert cli("plot", "a.nc", *more, "--variables", "u" if more else "u,peak")[0] == 0
        assert (tmp_path / file).stat().st_size > 5000
    assert cli("run", "problem=linear-wave", "-o", "line.nc")[0] == 0
    assert "cannot share" in cli("plot", "a.nc", "line.nc")[1]
    assert "The same along y" in cli("explain", "problem=oblique-wave")[1]


@pytest.mark.parametrize(("limit", "threads"), [(None, 3), ("2", 2)])
def test_a_run_from_the_command_line_takes_the_allocated_cores(cli, monkeypatch, limit, threads):
    taken = []
    monkeypatch.setattr("imexcore.runs.threads.allocated_cores", lambda: 3)
    monkeypatch.setattr("imexcore.runs.threads.LEAST_VALUES", 100)
    monkeypatch.setattr(Stepper, "on_threads", lambda _, n: taken.append(n) or nullcontext())
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    if limit:
        monkeypatch.setenv("OMP_NUM_THREADS", limit)
    assert cli("run", "problem=oblique-wave", "points=16", "-o", "a.nc")[0] == 0
    assert set(taken) == {threads}
