"""Data as people save it: each form gives the same samples, or an error that names the cause."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

from imexcore import InputError, NumericsWarning, solve
from imexcore.data.samples import is_data, read_samples

X, U, V = np.array([[1, 0.75, 0.5, 0.25, 0], [3, 1.5, 4, 1.25, 5], [2, 7, 1, 8, 2.5]])
PLAIN = {"epsilon": 0.1, "final_time": 0.01, "points": 16}


def text(head, row="{},{}", encoding="utf-8", comma=False):
    rows = "".join(row.format(*values) + "\n" for values in zip(X, U, V, strict=True))
    return lambda path: path.write_bytes(
        (head + (rows.replace(".", ",") if comma else rows)).encode(encoding)
    )


def netcdf(variables, coordinates):
    return lambda path: xr.Dataset(variables, coordinates).to_netcdf(path)


FORMS = {
    "unit.csv": text("x [m],u [kg/m]\n"),
    "slash.csv": text("x/m,u(x)\n"),
    "spaces.dat": text("# x [m]  u (kg m-1)\n", "  {}   {}"),
    "position.csv": text("Position,U\n"),
    "order.csv": text("u_0,x\n", "{1},{0}"),
    "units.csv": text("x,u\nm,1\n"),
    "code-page.csv": text("Température\nx;u\nµm;°C\n", "{};{}", "cp1252", comma=True),
    "tabs.tsv": text("x\tu\n", "{}\t{}", comma=True),
    "quoted.tsv": text('"x"\t"u"\n', '"{}"\t"{}"'),
    "title.csv": text("2024 survey of u\nx,u\n"),
    "notes.csv": text("x,u,note\n", '{},{},"a, b"'),
    "bare.csv": text(""),
    "bare.dat": text("# u at t = 0\n% from MATLAB\n", "{} {}"),
    "bare-title.csv": text("My profile\n"),
    "three.dat": text("", "{} {} {}"),
    "fortran.dat": text("", " {}D+00 {}d0"),
    "rows.txt": lambda path: np.savetxt(path, (X, U)),
    "mixed.csv": lambda path: np.savetxt(path, np.c_[X, U], delimiter=",", header="x u"),
    "pandas.csv": lambda path: pd.DataFrame({"x": X, "u": U}).to_csv(path),
    "columns.npy": lambda path: np.save(path, np.c_[X, U, V]),
    "rows.npy": lambda path: np.save(path, [X, U]),
    "records.npy": lambda path: np.save(path, np.rec.fromarrays([U, X], names="u,x")),
    "named.npz": lambda path: np.savez_compressed(path, u=U, x=X, t=0.5),
    "nameless.npz": lambda path: np.savez(path, X, U),
    "vectors.mat": lambda path: savemat(path, {"x": X[:, None], "u": U, "note": "text"}),
    "matrix.mat": lambda path: savemat(path, {"data": np.c_[X, U]}),
    "struct.mat": lambda path: savemat(path, {"s": {"x": X, "u": U}}),
    "z.nc": netcdf({"u": ("z", U)}, {"z": X}),
    "time.nc": netcdf({"u": (("t", "y", "z"), [[V], [U]])}, {"z": X, "t": [0, 1]}),
    "auxiliary.nc": netcdf({"u": ("cell", U), "x": ("cell", X)}, {"cell": np.arange(5)}),
}


def check(samples, values=U):
    assert (samples.x.tolist(), samples.values.tolist()) == (
        X[::-1].tolist(),
        values[::-1].tolist(),
    )


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_samples(tmp_path, name):
    FORMS[name](tmp_path / name)
    assert is_data(name)
    check(read_samples(name, "u", tmp_path))


@pytest.mark.parametrize(
    "value",
    [
        xr.DataArray(U, {"z": X}, "z"),
        pd.Series(U, X),
        pd.DataFrame({"x": X, "u": U}),
        pd.DataFrame({"depth": X, "u": U}).set_index("depth"),
    ],
)
def test_objects_keep_their_positions(tmp_path, value):
    check(read_samples(value, "u", tmp_path))


def test_values_alone_lie_on_the_grid(tmp_path):
    np.save(tmp_path / "a.npy", U)
    np.savetxt(tmp_path / "column.dat", U)
    np.savetxt(tmp_path / "row.csv", [U], delimiter=",")
    pd.DataFrame({"u": U, "v": X}).to_csv(tmp_path / "index.csv")
    for value in ("a.npy", "column.dat", "row.csv", "index.csv", U[:, None], pd.Series(U)):
        samples = read_samples(value, "u", tmp_path)
        assert (samples.x, samples.values.tolist()) == (None, U.tolist())


def test_any_unknown_is_read_by_its_name(tmp_path):
    text("x,rho,m\n", "{},{},{}")(tmp_path / "named.csv")
    text("x,e,E\n", "{},{},{}")(tmp_path / "case.csv")
    text("", "{},{},{}")(tmp_path / "bare.csv")
    check(read_samples("named.csv", "rho", tmp_path))
    check(read_samples("named.csv", "m", tmp_path), V)
    check(read_samples("case.csv", "E", tmp_path), V)
    check(read_samples("bare.csv", "m", tmp_path, ("rho", "m")), V)
    check(read_samples({"file": "bare.csv", "columns": ["x", "rho", "m"]}, "m", tmp_path), V)
    with pytest.raises(InputError, match="name them"):
        read_samples("bare.csv", "m", tmp_path)


def test_a_column_that_may_hold_positions_must_be_settled(tmp_path):
    text("depth,u\n")(tmp_path / "a.csv")
    with pytest.raises(InputError, match="'depth' may hold the positions"):
        read_samples("a.csv", "u", tmp_path)
    check(read_samples({"file": "a.csv", "x": "depth"}, "u", tmp_path))
    assert read_samples({"file": "a.csv", "x": "none"}, "u", tmp_path).x is None


def test_a_column_that_nothing_reads_is_named(tmp_path):
    text("x,u,v\n", "{},{},{}")(path := tmp_path / "a.csv")
    with pytest.warns(NumericsWarning, match="also hold 'v', which nothing reads"):
        solve(problem={"u0": path}, **PLAIN)
    for quiet in ({"u0": path, "v0": path}, {"u0": {"file": path, "variable": "u"}}):
        assert solve(problem=quiet, **PLAIN).attrs["warnings"] == "none"


def test_two_nameless_columns_for_two_unknowns_warn(tmp_path):
    text("")(path := tmp_path / "a.csv")
    with pytest.warns(NumericsWarning, match="u0 and v0 are equal"):
        solve(problem={"u0": path, "v0": path}, **PLAIN)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "x,density\n0,1\n1,2\n", "no column or variable 'u'; found x, density"),
        ("a.csv", "x,u\nn/a,1\n0,1\n1,2\n", "line 2: 'n/a'"),
        ("a.csv", "x,u\n0,one\n0.5,1\n1,2\n", "line 2: 'one'"),
        ("a.csv", "0,1.o\n0.5,1\n1,2\n", "line 1: '1.o'"),
        ("a.csv", "x,u\n0,1\n1,2\nx,u\n0,3\n1,4\n", "line 4 repeats the header"),
        ("a.csv", "x;u\n0;1.234\n0,5;2\n", "line 2: '1.234' has a point"),
        ("a.csv", "0,\n0.5,\n1,\n", "line 1: the second value is missing"),
        ("a.tsv", "x\tu\n0\t1,234\n1\t2,500\n", "line 2: '1,234'"),
        ("a.csv", "x,u [m],u [ft]\n0,1,3\n1,2,6\n", "appears twice"),
        ("a.csv", "x,u\n", "no rows"),
        ("a.dat", "", "no rows"),
        ("a.dat", "ab\0\0cd", "binary"),
        ("a.npy", "1 2 3", "as a NumPy file"),
        ("a.npz", "", "as a NumPy file"),
        ("a.mat", "1 2 3", "as a binary MATLAB file"),
        ("a.xlsx", "", "this format is not read"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        read_samples(name, "u", tmp_path)


def test_bad_arrays_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}, {}]))
    np.savez(tmp_path / "lengths.npz", x=X[1:], u=U)
    for value, message in (
        ("objects.npy", "pickled"),
        ("lengths.npz", "positions have the shape"),
        ("absent.mat", "cannot read the file"),
        (np.ma.masked_equal(U, 4), "value 3 is NaN"),
        (U * 1j, "real numbers"),
    ):
        with pytest.raises(InputError, match=message):
            read_samples(value, "u", tmp_path)
