import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from imexcore import InputError, NumericsWarning, solve
from imexcore.case.initial import initial_data
from imexcore.case.problem import built_in_problems
from imexcore.case.reading import read_case, with_points
from imexcore.data.grid import grid, transfer
from imexcore.runs.store import run_path

PLAIN = {"epsilon": 0.1, "final_time": 0.01, "points": 32}


@pytest.mark.parametrize("name", built_in_problems())
def test_a_case_reads_back_from_its_spec(name):
    case = read_case({"problem": name})
    assert read_case(case.spec()) == case


def test_spellings_share_a_file():
    clean = {
        "problem": "linear-wave",
        "epsilon": 1,
        "points": 64,
        "formulation": "explicit",
        "dt": 0.001,
    }
    typed = {
        "problem": "Linear_Wave",
        "epsilon": "1.0",
        "points": "64.0",
        "formulation": "AP-explicit",
        "dt": "1E-3",
    }
    assert run_path(read_case(typed)) == run_path(read_case(clean))


@given(st.floats(1e-9, 1), st.sampled_from(["epsilon", "alpha", "gamma", "final_time", "dt"]))
def test_neighbouring_numbers_never_share_a_file(value, key):
    paths = {
        run_path(read_case({"problem": "linear-wave", key: x}))
        for x in (value, float(np.nextafter(value, 0)))
    }
    assert len(paths) == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"epsilom": 1}, "did you mean 'epsilon'"),
        ({"epsilon": -1}, "epsilon: must be at least 0"),
        ({"alpha": 1.5}, "alpha: must be at most 1"),
        ({"alpha": "2*x"}, r"alpha: outside \[0, 1\]"),
        ({"points": 64.5}, "points: expected a whole number"),
        ({"points": 1e12}, "points: must be at most"),
        ({"dt": 0}, "dt: must be positive"),
        ({"dt": 1e-300}, "above the limit"),
        ({"dt": "epsilon*dx", "epsilon": 0}, "dt: must be positive"),
        ({"final_time": -1}, "final_time: must be positive"),
        ({"scheme": "BDF7"}, "scheme: unknown value"),
        ({"snapshots": 1}, "snapshots: must be at least 2"),
        ({"snapshots": 1e7}, "limited to"),
        ({"u0": "log(x - 0.5)"}, "u0: the initial data are NaN"),
        ({"p": "-u"}, "p: hyperbolicity"),
        ({"tau": "u"}, "tau: negative"),
        ({"f": "u*y"}, "f: unknown name 'y'"),
        ({"boundary": ["periodic", "wall"]}, "both ends"),
        ({"domain": [1, 0]}, "left < right"),
        ({"diffusion": "weno"}, "formulation: explicit"),
        ({"f": "u^2/9", "start": "exact"}, "no exact solution"),
        ({"start": "exact", "dt": 1}, "would supply all"),
        ({"start": "rk3", "start_steps": 1}, "needs at least 2"),
    ],
)
def test_bad_cases(keys, message):
    with pytest.raises(InputError, match=message):
        solve(**{"problem": "linear-wave"} | keys)


def test_the_subcharacteristic_condition_warns_only_when_it_fails(recwarn):
    solve(problem="rw-riemann")
    solve(problem="linear-wave", gamma=2, epsilon=0.4)
    assert not [w for w in recwarn if w.category is NumericsWarning]
    with pytest.warns(NumericsWarning, match="subcharacteristic"):
        solve(problem="linear-wave", gamma=2, epsilon=0.6)


def test_equilibrium_is_symbolic_and_solves_for_v():
    data = initial_data(
        read_case({"problem": "rw-smooth", "v0": "equilibrium", "epsilon": 0.04, "alpha": 0.5})
    )
    x, u, v = (data.at[name] for name in "xuv")
    u_x = np.pi * np.cos(2 * np.pi * x)
    np.testing.assert_allclose(v, (u**2 - 0.04 * v**2) / 2 - 0.2 * u_x, atol=1e-14)


def test_changing_a_problem_drops_its_exact_solution():
    assert read_case({"problem": "barenblatt"}).problem.exact
    assert not read_case({"problem": "barenblatt", "u0": "exp(-x^2)"}).problem.exact


@pytest.mark.parametrize("boundary", ["periodic", "wall"])
def test_transfer_between_grids_is_of_high_order(boundary):
    problem = read_case({"problem": "linear-wave", "boundary": boundary}).problem.axes[0]
    moved = transfer(np.sin(2 * np.pi * grid(problem, 150)), problem, 64)
    np.testing.assert_allclose(moved, np.sin(2 * np.pi * grid(problem, 64)), atol=1e-14)


def test_arrays_and_files_give_the_run_that_the_formula_gives(tmp_path):
    expected = solve(problem={"u0": "2 + sin(2*pi*x)", "v0": "cos(2*pi*x)"}, **PLAIN)
    x, u, v = expected.x.values, expected.u.values[0], expected.v.values[0]
    rows = [list(map(repr, row)) for row in np.transpose([x, u, v]).tolist()]
    (tmp_path / "clean.csv").write_text("x,u,v\n" + "\n".join(map(",".join, rows)))
    excel = (
        "My data\r\nX; U; V\r\n"
        + "".join(";".join(row).replace(".", ",") + "\r\n" for row in rows)
        + ";;\r\n"
    )
    (tmp_path / "é xcel.csv").write_bytes(excel.encode("utf-16"))
    xr.Dataset({"u": ("x", u), "v": ("x", v)}, {"x": x}).to_netcdf(tmp_path / "data.nc")
    np.savetxt(tmp_path / "numpy.txt", np.transpose([x, u, v]), header="x u v")
    sources = [
        (u, v),
        (list(u), list(v)),
        *(
            (str(tmp_path / name),) * 2
            for name in ("clean.csv", "é xcel.csv", "data.nc", "numpy.txt")
        ),
    ]
    for u0, v0 in sources:
        np.testing.assert_array_equal(solve(problem={"u0": u0, "v0": v0}, **PLAIN).u, expected.u)


def test_resampled_data_are_accurate_where_smooth_and_do_not_overshoot_a_jump():
    x = np.arange(100) / 100
    smooth = initial_data(
        read_case({"problem": {"u0": np.sin(2 * np.pi * x)}, **PLAIN, "points": 170})
    )
    angle = 2 * np.pi * smooth.at["x"]
    np.testing.assert_allclose(smooth.at["u"], np.sin(angle), atol=1e-13)
    np.testing.assert_allclose(smooth.at["v"], -2 * np.pi * np.cos(angle), atol=1e-8)
    jump = initial_data(read_case({"problem": {"u0": 1.0 * (x < 0.5)}, **PLAIN, "points": 170}))
    assert (jump.at["u"].min(), jump.at["u"].max()) == (0, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,u\n0,1\n0.5,nan\n", "line 3: the value is NaN"),
        ("x,u\n0,1\n0.5,\n", "line 3"),
        ("x,u\n0,1\n0,5,2,5\n", "line 3 has 4 values"),
        ("x,u\n0,1\n#N/A,2\n0.7,1\n", "line 3"),
        ("0,1\n0.5,2\n0.2,3\n", "no header"),
        ("x,u\n0,1\n0,2\n", "appears twice"),
        ("x,u\n0,1\n0.1,2\n0.2,1\n", "but the domain is"),
    ],
)
def test_bad_data_files(tmp_path, text, message):
    (tmp_path / "u.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        solve(problem={"u0": str(tmp_path / "u.csv")}, **PLAIN)


def test_cropped_data_warn():
    wide = xr.DataArray(np.arange(50.0), {"x": np.arange(50) / 25}, "x")
    with pytest.warns(NumericsWarning, match="only the part"):
        solve(problem={"u0": wide, "boundary": "wall"}, **PLAIN)


@pytest.mark.parametrize("points", [1, 4, 10, 64, 64.0, 10**9, "many"])
@pytest.mark.parametrize(
    "keys",
    [
        {"problem": "rw-smooth", "scheme": "BDF2", "dt": "dx/4"},
        {"problem": "rw-smooth", "scheme": "BDF4", "space_order": 9},
        {"problem": "sod", "scheme": "auto", "tolerance": 1e-4},
        {"problem": "vortex", "scheme": "BDF3"},
        {"problem": "kdv"},
    ],
)
def test_the_quick_way_to_another_grid_gives_the_case_that_reading_gives(keys, points):
    quick = with_points(read_case(keys | {"points": 32}), points)
    if quick is None:
        assert not (type(points) is int and points == 64 and keys["problem"] == "rw-smooth")
    else:
        read = read_case(keys | {"points": points})
        assert (quick, quick.text, quick.digest) == (read, read.text, read.digest)
