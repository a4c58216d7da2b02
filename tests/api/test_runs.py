"""`imexcore.solve` with NumPy's values, in threads, and many times over."""

import gc
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

from imexcore import solve

WAVE = {"problem": "linear-wave", "points": 16}


def as_numpy(value, kind):
    if isinstance(value, dict):
        return {key: as_numpy(item, kind) for key, item in value.items()}
    return kind(value)


@pytest.mark.parametrize("kind", [np.array, xr.DataArray, lambda value: np.array(value)[()]])
def test_every_key_takes_the_values_of_numpy_and_xarray(kind):
    keys = WAVE | {"epsilon": 0.1, "gamma": 0.5, "domain": [0, 2], "times": [0.01, 0.02]}
    keys |= {"scheme": {"a": [-1], "b": [1], "c": [0.75, 0.25]}, "weno": "z", "snapshots": 3}
    xr.testing.assert_identical(solve(**as_numpy(keys, kind)), solve(**keys))


def test_a_run_leaves_no_arrays_behind():
    def run(k):
        solve(problem="linear-wave", points=50_000, epsilon=1 / k, final_time=1e-7, start="rk3")
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        held = [run(k) for k in range(1, 13)]
    finally:
        tracemalloc.stop()
    assert held[-1] - held[5] < 8 * 50_000  # one array


def test_threads_restart_from_one_file(tmp_path):
    solve(**WAVE).to_netcdf(tmp_path / "a.nc", engine="netcdf4")
    with ThreadPoolExecutor(4) as threads:
        runs = list(
            threads.map(lambda _: solve(restart=tmp_path / "a.nc", final_time=0.2), range(60))
        )
    assert all(run.identical(runs[0]) for run in runs)


def test_spectral_runs_in_threads_restore_the_callers_blas():
    solve(**WAVE, scheme="spectral")
    with threadpool_limits(2), ThreadPoolExecutor(2) as threads:
        before = threadpool_info()
        list(
            threads.map(lambda k: solve(**WAVE, scheme="spectral", final_time=k / 50), range(1, 9))
        )
        assert threadpool_info() == before


def test_a_repeated_call_reuses_its_plan_and_nothing_of_its_result():
    problem = {"conserved": {"u": {"flux": "u^2/2", "initial": "sin(2*pi*x)"}}}
    keys = {"points": 32, "final_time": 0.3}
    first = solve(problem=problem, **keys)
    kept = first.copy(deep=True)
    first["u"] *= 2
    assert solve(problem=problem, **keys).identical(kept)
    assert solve(problem=problem, **keys, scheme="BDF3").method != kept.method
