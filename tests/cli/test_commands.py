import subprocess
import sys

import pytest
import xarray as xr

import imexcore

GOOD = "problem: linear-wave\npoints: [16, 32]\n"


def test_help_loads_no_numerical_library():
    code = "import sys, imexcore.cli; print({'numpy', 'numba', 'snakemake'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_run_plot_and_repeat(cli, tmp_path):
    (tmp_path / "a case.yaml").write_text(
        "problem: {u0: sin(2*pi*x)}\nepsilon: 1\nfinal_time: 0.1\n"
    )
    assert cli("run", "a case.yaml", "scheme=TVB(3,3)", "-o", "é/one.nc", "epsilon=1e-3")[0] == 0
    expected = imexcore.solve(
        problem={"u0": "sin(2*pi*x)"}, epsilon=0.001, final_time=0.1, scheme="TVB33"
    )
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "é" / "one.nc"), expected)
    assert cli("run", "é/one.nc", "-o", "two.nc")[0] == 0
    assert (tmp_path / "two.nc").read_bytes() == (tmp_path / "é" / "one.nc").read_bytes()
    assert cli("plot", "two.nc")[0] == 0
    assert (tmp_path / "two.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_run_exits_1_and_writes_nothing(cli, tmp_path):
    status, output = cli(
        "run", "problem=linear-wave", "epsilon=0", "formulation=explicit", "dt=1e-3", "-o", "a.nc"
    )
    assert (status, list(tmp_path.iterdir())) == (1, [])
    assert "blew up at t =" in output


def test_an_own_scheme_is_described(cli, config):
    path = config(GOOD + "scheme: theta", "schemes: {theta: {a: -1, b: 1, c: [3/4, 1/4]}}")
    assert "scheme theta: order 1, stiff damping 0.333" in cli("sweep", path, "-n")[1]
    assert "theta" in cli("list", "schemes", "--config", path)[1]


def test_run_takes_a_number_of_velocities(cli, tmp_path):
    assert cli("run", "problem=slab-transport", "velocities=6", "points=16", "-o", "a.nc")[0] == 0
    assert xr.load_dataset(tmp_path / "a.nc").sizes["mu"] == 6


@pytest.mark.parametrize("problem", ["landau", "kdv", "low-mach"])
def test_a_sweep_is_not_refused_for_steps_that_its_splitting_spares(cli, config, problem):
    path = config(f"problem: {problem}\nepsilon: 1e-12\nreference: none")
    status, output = cli("sweep", path, "--dry-run")
    assert status == 0, output


def test_init_gives_a_config_that_plans_and_never_overwrites(cli, tmp_path):
    assert cli("init")[0] == 0
    status, output = cli("sweep", "sweep.yaml", "--dry-run")
    assert status == 0
    assert {path.name for path in tmp_path.iterdir()} == {"sweep.yaml", "imexcore.schema.json"}
    assert "$schema=imexcore.schema.json\n" in (tmp_path / "sweep.yaml").read_text()
    assert "16 runs, 16 to do in 8 batches; estimated" in output
    assert cli("init")[0] == 2


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (GOOD + "epsilom: 1", "unknown key 'epsilom'; did you mean 'epsilon'?"),
        (GOOD + "points: 8", "duplicate key 'points'"),
        (GOOD + "epsilon: [1, -1]", "epsilon: must be at least 0"),
        (GOOD + "epsilon: []", "epsilon: the list is empty"),
        (GOOD + "epsilon:", "epsilon: expected a number, not an empty value"),
        (GOOD + "epsilon: 1, 0.1", "a study takes a list, as in [1, 0.1]"),
        (GOOD + "epsilon: [1 1e-3]", "a study takes a list, as in [1, 1e-3]"),
        (GOOD + "scheme: BDF3, TVB(3,3)", "a study takes a list, as in [BDF3, TVB(3,3)]"),
        (GOOD + "parameters: {gamma=2}", "'gamma=2' has no value; write `key: value`"),
        (GOOD + "parameters: {gamma:2}", "'gamma:2' has no value; write `key: value`"),
        (GOOD + "epsilon=1", "write `key: value`"),
        (GOOD + "  epsilon: 1", "need the same indent"),
        ("problem: sod\n  epsilon: 1", "need the same indent"),
        (GOOD + "u0: 1/x", "u0: the initial data are NaN"),
        (GOOD + "p: [u, u^2]", "p: hyperbolicity"),
        (GOOD + "f: __import__('os')", "f: in"),
        (GOOD + "f: u^2/9\nreference: exact", "reference: for"),
        (GOOD + "reference: {final_time: 1}", "same final_time"),
        (GOOD + "exclude: {points: [16, 32]}", "every combination is excluded"),
        (GOOD + "exclude: {shceme: BDF2}", "did you mean 'scheme'?"),
        (GOOD + "override: {points: 16}", "override: unknown key"),
        ("problem: {conserved: {u: {flux: u, initial: 0,5}}}", "write a decimal with a point"),
        ("problem: broadwell\nscheme: SSP3(4,3,3)\nepsilon: [1, 0]", "has no limit as ε → 0"),
        (GOOD + "outputs: [convergance]", "did you mean 'convergence'?"),
        (GOOD + "refine: time", "refine:"),
        (GOOD + "final_time: 1e12", "above the limit"),
        (GOOD + "scheme: {a: [-1], b: [1], c: [1, 1]}", "scheme: inconsistent"),
        (GOOD + "u0: missing.csv", "missing.csv: cannot read"),
        (
            GOOD
            + "".join(
                f"{k}: {[i / 100 for i in range(1, 101)]}\n" for k in ("epsilon", "alpha", "gamma")
            ),
            "limit of 500,000 runs",
        ),
        ("points: 16", "'problem' is missing"),
        ("problem: {u0: 1}", "'epsilon' is missing"),
        ("problem: [", "not valid YAML"),
    ],
    ids=lambda text: text[-24:],
)
def test_bad_input_fails_before_any_run(cli, config, tmp_path, body, cause):
    status, output = cli("sweep", config(body), "-d", "out")
    assert status == 2
    assert "sweep.yaml" in output
    assert cause in output
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["../up", "/tmp/x", "a/b", "..", ".hidden", "{x}", "figures"])
def test_a_study_name_stays_inside_results(cli, tmp_path, name):
    (tmp_path / "a.yaml").write_text(f"studies: {{'{name}': {{problem: linear-wave}}}}")
    status, output = cli("sweep", "a.yaml")
    assert status == 2
    assert "plain folder name" in output


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["run", "problem=linear-wave", "points", "-o", "a.nc"], "expected key=value"),
        (["run", "problem=linear-wave", "dt=1", "dt=2", "-o", "a.nc"], "duplicate key"),
        (["run", "nothing.yaml", "-o", "a.nc"], "nothing.yaml: cannot read"),
        (["run", "problem=linear-wave", "-o", "case.yaml"], "ends in .nc"),
        (["run", "sod", "-o", "a.nc"], "write problem=sod"),
        (["plot", "nothing.nc"], "nothing.nc: cannot read"),
        (["status"], "no sweep has run"),
    ],
)
def test_bad_command_lines(cli, words, cause):
    status, output = cli(*words)
    assert status == 2
    assert cause in output


@pytest.mark.parametrize("save", ["all", "moments"])
def test_a_system_with_velocities_runs_and_plots(cli, systems, tmp_path, save):
    (tmp_path / "a.yaml").write_text(f"{systems}problem: slab")
    assert cli("run", "a.yaml", f"save={save}", "times=[0.02, 0.05]", "-o", "a.nc")[0] == 0
    assert xr.load_dataset(tmp_path / "a.nc").sizes["time"] == 4
    assert cli("plot", "a.nc")[0] == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_takes_its_problem_and_scheme_from_a_file_of_studies(cli, config, systems):
    path = config(GOOD, systems + "schemes: {mine: {a: -1, b: 1, c: [1, 0]}}")
    status, output = cli("run", "problem=gas", "--config", path, "scheme=mine", "-o", "a.nc")
    assert status == 0
    assert "gas, mine, implicit, epsilon=" in output
    assert "alpha" not in output


def test_the_list_shows_each_equation(cli, config, systems):
    output = cli("list", "problems", "--config", config(GOOD, systems))[1]
    assert "epsilon^(1 + alpha) v_t + epsilon^(1 - alpha) u_x = gamma*u - v" in output
    assert "rho_t + m_x = 0" in output


def test_the_system_in_the_starter_config_plans(cli, tmp_path):
    cli("init")
    head, mark, system = (tmp_path / "sweep.yaml").read_text().partition("  # my-system")
    (tmp_path / "sweep.yaml").write_text(head + (mark + system).replace("  # ", "  "))
    assert "my-system: 8 runs" in cli("sweep", "sweep.yaml", "-n")[1]
