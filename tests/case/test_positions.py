"""Positions on a plane are used or refused, and a damaged netCDF file is never read as data."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from imexcore import InputError
from imexcore.case.initial import initial_data
from imexcore.case.reading import read_case

X, Y = (np.arange(12) + 0.5) / 12, (np.arange(8)[::-1] + 0.5) / 8  # the top row comes first
U = X + 10 * Y[:, None]


def first_values(initial, points=None):
    problem = {"conserved": {"u": {"initial": initial}}, "boundary": "outflow"}
    problem["domain"] = {"x": [0, 1], "y": [0, 1]} if points is None else [0, 1]
    case = read_case({"problem": problem, "final_time": 1, "points": points or {"x": 12, "y": 8}})
    return initial_data(case).at["u"].reshape(case.grid.shape[::-1])


@pytest.mark.parametrize(
    "arrays",
    [
        {"u": U, "X": X, "Y": Y},
        {"u": U, "xc": X, "yc": Y},
        {"u": U, "x_centres": X[None], "y_centres": Y[:, None]},
        dict(zip("XY", np.meshgrid(X, Y), strict=True)) | {"u": U},
        dict(zip("xy", np.meshgrid(X, Y, indexing="ij"), strict=True)) | {"u": U.T},
    ],
)
def test_positions_in_a_file_are_used(tmp_path, arrays):
    np.savez(tmp_path / "u.npz", **arrays)
    assert np.allclose(first_values(tmp_path / "u.npz"), U[::-1])


def test_positions_of_a_dataframe_and_of_netcdf_variables_are_used(tmp_path):
    table = pd.DataFrame(U, index=Y, columns=X)
    xr.Dataset({"u": (("y", "x"), U), "xc": ("x", X), "yc": ("y", Y)}).to_netcdf(tmp_path / "u.nc")
    for data in (table, table.rename_axis(index="y").T, tmp_path / "u.nc"):
        assert np.allclose(first_values(data), U[::-1])


def test_doubtful_positions_and_a_transposed_matrix_are_refused(tmp_path):
    np.savez(tmp_path / "u.npz", u=U, east=X, north=Y)
    with pytest.raises(InputError, match="'east' may hold positions"):
        first_values(tmp_path / "u.npz")
    with pytest.raises(InputError, match="transpose it"):
        first_values(U.T)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_a_file_that_is_cut_short_or_masked_is_refused(tmp_path, kind):
    path = tmp_path / "u.nc"
    for values in (np.ma.masked_equal(np.arange(200.0), 7), np.arange(200.0)):
        with netCDF4.Dataset(path, "w", format=kind) as file:
            file.createDimension("x", 200)
            file.createVariable("u", "f8", "x")[:] = values
        if np.ma.is_masked(values):
            with pytest.raises(InputError, match=r"u\.nc: value 8 is NaN"):
                first_values(path, 200)
    assert np.array_equal(first_values(path, 200), values)
    path.write_bytes(path.read_bytes()[:-400])
    with pytest.raises(InputError, match=r"u\.nc: cannot read it"):
        first_values(path, 200)


@pytest.mark.parametrize(
    "more",
    [
        {"moments": {"om_weight": "mean(f)"}},
        {"quantities": {"om": "total(mean(f))"}},
        {"moments": {"m" * 300: "mean(f)"}},
    ],
)
def test_a_name_that_a_run_file_cannot_hold_is_refused(more):
    problem = {"velocities": {"om": {"sphere": 2}}, "relaxing": {"f": {"over": "om", "initial": 1}}}
    with pytest.raises(InputError, match=r"is taken|at most 100"):
        read_case({"problem": problem | more, "final_time": 1})
