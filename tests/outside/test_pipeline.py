"""An outside solver in the whole pipeline: the examples, reruns, and functions from a notebook."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import imexcore

STUDY = "solver: {python: mine.py:solve, depends: [table.txt]}\nexact: x\npoints: [8, 16]"
COUNTING = """
import pathlib
import numpy as np
import helper

HERE = pathlib.Path(__file__).parent

def solve(points):
    with open(HERE / "calls", "a") as calls:
        calls.write(".")
    if (HERE / "broken").exists():
        raise ImportError("a library is missing")
    x = (np.arange(points) + 0.5) / points
    return {"x": x, "u": x + helper.SIZE * float((HERE / "table.txt").read_text()) / points}
"""


def test_only_an_edit_or_a_failure_repeats_a_run(script, errors, config, compute, tmp_path):
    def sweep(body=STUDY):
        (tmp_path / "calls").write_text("")
        return errors(body)["l1_error"].iloc[0] * 8, len((tmp_path / "calls").read_text())

    script(COUNTING)
    script("SIZE = 1", "helper.py")
    script("1", "table.txt")
    script("", "broken")
    assert np.isnan(sweep()[0])
    (tmp_path / "broken").unlink()
    assert sweep() == (pytest.approx(1), 2)
    assert sweep() == sweep(STUDY + "\ntimeout: 50\nexpected_order: 1") == (pytest.approx(1), 0)
    assert sweep(STUDY.replace("16", "16, 32")) == (pytest.approx(1), 1)
    script("2", "table.txt")
    assert sweep() == (pytest.approx(2), 2)
    script("SIZE = 3", "helper.py")
    assert sweep() == (pytest.approx(6), 2)
    script(COUNTING.replace("x + ", "x + 2 * "))
    assert sweep() == (pytest.approx(12), 2)
    (other := config(STUDY)).write_text(other.read_text().replace("  s:", "  other:"))
    compute(other, tmp_path)
    assert len(list((tmp_path / "results/other").rglob("*.nc"))) == 2
    assert len((tmp_path / "calls").read_text()) == 2


def test_reading_its_run_file_starts_nothing(script, errors, cli, tmp_path):
    script(
        "import pathlib\npathlib.Path(__file__).with_name('loaded').touch()\n"
        + script().read_text()
    )
    file = tmp_path / "results/s" / errors("solver: mine.py:solve\npoints: [8, 16]")["file"].iloc[0]
    (tmp_path / "loaded").unlink()
    assert cli("plot", file, "-o", "run.png")[0] == 0
    assert "user's solver mine" in cli("describe", file)[1]
    assert "user's solver mine" in imexcore.describe(tmp_path / "results/s")
    assert cli("run", file, "-o", "again.nc")[0] == 2
    assert cli("run", f"restart={file}", "final_time=2", "-o", "again.nc")[0] == 2
    assert not (tmp_path / "loaded").exists()


def test_the_python_example_races_bdf3(root, tmp_path, command):
    shutil.copytree(root / "examples/stepper", tmp_path, dirs_exist_ok=True)
    command("sweep", "race.yaml", cwd=tmp_path)
    table = imexcore.read_errors(tmp_path / "results/race").query("points == 256")
    rates = table.set_index(["scheme", "epsilon"]).sort_index()["rate"]
    assert np.allclose(rates["BDF3"], 3, atol=0.1)
    assert np.allclose(rates["strang"][1.0], 2, atol=0.02)
    assert np.allclose(rates["strang"][1e-6], 1, atol=0.05)
    timings = pd.read_csv(tmp_path / "results/race/timings.csv")
    assert set(timings["scheme"]) == {"BDF3", "strang"}
    assert (timings["seconds"] > 0).all()
    assert "strang" in (tmp_path / "results/report.html").read_text()


@pytest.mark.skipif(not shutil.which("cc"), reason="it needs a C compiler")
@pytest.mark.parametrize(
    ("right", "wrong", "failure"),
    [
        ("", "", None),
        pytest.param("theta = 0.5", "theta = 0.6", "a rate of at least", marks=pytest.mark.slow),
        ("steps = n;", "steps = 2 * n;", "an L1 error of"),
        pytest.param("step < steps", "step <= steps", "a rate of at least", marks=pytest.mark.slow),
        pytest.param("diffusivity = 1.0", "diffusivity = 1.001", "FAILED", marks=pytest.mark.slow),
    ],
)
def test_the_c_example_is_guarded(root, tmp_path, command, right, wrong, failure):
    shutil.copytree(root / "examples/heat", tmp_path, dirs_exist_ok=True)
    source = tmp_path / "heat.c"
    source.write_text(source.read_text().replace(right, wrong))
    subprocess.run(["cc", "-O2", "-o", "heat", "heat.c", "-lm"], cwd=tmp_path, check=True)
    done = command("check", "heat.yaml", cwd=tmp_path, status=int(bool(failure)))
    assert (failure or "0 failed") in done.stdout


@pytest.mark.slow
def test_sweep_takes_functions_that_have_no_file(tmp_path):
    notebook = {"__name__": "__main__"}
    exec(
        "import numpy as np\nSIZE = 3\n"
        "def mine(points):\n"
        "    x = (np.arange(points) + 0.5) / points\n"
        "    return {'x': x, 'u': x + SIZE / points}\n"
        "def decay(u):\n    return SIZE * u\n",
        notebook,
    )
    problem = {
        "conserved": {
            "u": {"flux": "u", "source": "-decay(u)", "initial": lambda x: np.sin(2 * np.pi * x)}
        },
        "functions": {"decay": notebook["decay"]},
        "exact": {"u": "exp(-3*t)*sin(2*pi*(x - t))"},
    }
    studies = {
        "outside": {"solver": notebook["mine"], "exact": "x", "points": [8, 16]},
        "terms": {"problem": problem, "final_time": 0.2, "points": [64, 128]},
    }
    tables = imexcore.sweep({"studies": studies}, tmp_path)
    assert np.allclose(tables["outside"]["l1_error"], [3 / 8, 3 / 16])
    assert tables["terms"]["l1_error"].iloc[-1] < 1e-6
    notebook["SIZE"] = 4
    again = imexcore.sweep({"studies": {"outside": studies["outside"]}}, tmp_path)
    assert np.allclose(again["outside"]["l1_error"], [4 / 8, 4 / 16])
