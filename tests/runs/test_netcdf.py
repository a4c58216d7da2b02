"""The writer and the reader of classic netCDF, against the netCDF library."""

import tracemalloc

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imexcore import netcdf, seal

NAMES = st.text("abcθ_", min_size=1, max_size=7)


@given(
    st.dictionaries(NAMES, st.lists(st.integers(1, 4), min_size=1, max_size=3), min_size=1),
    st.text("aé\n", min_size=1),
)
def test_the_library_reads_what_is_written(tmp_path_factory, shapes, text):
    random, path = np.random.default_rng(0), tmp_path_factory.mktemp("file") / "a.nc"
    variables = {
        name: netcdf.Variable(
            tuple(f"d{k}of{n}" for k, n in enumerate(shape)), random.random(shape), {"note": text}
        )
        for name, shape in shapes.items()
    }
    seal.write(path, "0" * 12, netcdf.File({"text": text, "whole": 3, "real": 0.1}, variables))
    with netCDF4.Dataset(path) as file:
        assert (file.text, file.whole, file.real) == (text, 3, 0.1)
        for name, variable in variables.items():
            np.testing.assert_array_equal(file[name][:], variable.data)
            np.testing.assert_array_equal(netcdf.read(path).variables[name].data, variable.data)


@pytest.mark.slow
def test_a_variable_over_two_gigabytes_is_written_without_a_copy(tmp_path):
    row = np.arange(64 * 4200.0).reshape(64, 4200)
    large = netcdf.Variable(("time", "mu", "x"), np.broadcast_to(row, (1001, *row.shape)), {})
    after = netcdf.Variable(("x",), row[1], {})
    tracemalloc.start()
    try:
        seal.write(tmp_path / "a.nc", "0" * 12, netcdf.File({}, {"g": large, "rho": after}))
        assert tracemalloc.get_traced_memory()[1] < large.data.nbytes / 50
        with netCDF4.Dataset(tmp_path / "a.nc") as file:
            np.testing.assert_array_equal(file["g"][-1], row)
            np.testing.assert_array_equal(file["rho"][:], row[1])
        assert seal.inspect(tmp_path / "a.nc").holds
    finally:
        tracemalloc.stop()
        (tmp_path / "a.nc").unlink(missing_ok=True)
