"""Plain `snakemake` in a checkout: what is recomputed, and when."""

import re
import shutil
import subprocess
import sys

import pytest

import imexcore
from imexcore import read_errors

STUDY = (
    "studies: {s: {problem: linear-wave, epsilon: %s, points: [16, 32], outputs: [convergence]}}"
)
BARE = STUDY.replace("convergence", "")


def snakemake(folder, *words, status=0):
    line = [sys.executable, "-m", "snakemake", "--cores", "2", *words]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def append(path, line):
    path.write_text(f"{path.read_text()}{line}\n")


@pytest.mark.slow
def test_only_what_an_edit_of_the_code_affects_is_remade(checkout, run_files):
    config, results = checkout / "config" / "mine.yaml", checkout / "results"
    config.write_text(STUDY % "[1, 0.1]")
    assert snakemake(checkout).count("(Rule: solve)") == 4
    first, drawn = run_files(results), (results / "s" / "convergence.png").stat().st_mtime_ns

    append(checkout / "imexcore" / "solver" / "__init__.py", "# a comment")
    append(checkout / "imexcore" / "figures" / "style.py", "EDITED = 1")
    shutil.rmtree(checkout / ".snakemake")
    snakemake(checkout, "s")
    assert run_files(results) == first
    assert (results / "s" / "convergence.png").stat().st_mtime_ns > drawn

    snakemake(checkout, "--report", "snakemake.html")
    assert "convergence.png" in (checkout / "snakemake.html").read_text()

    config.write_text(BARE % "[0.1]")
    append(checkout / "imexcore" / "solver" / "__init__.py", "EDITED = 1")
    old = {path: path.read_bytes() for path in first if "epsilon=0.1" in path.name}
    assert "They are kept" in snakemake(checkout, "--config", "keep_runs=true")
    assert run_files(results) == first
    assert "2 of 2 runs were made by another version of the solver" in snakemake(checkout)
    assert {path.read_bytes() for path in results.glob("s/superseded/**/*.nc")} == {*old.values()}
    last = run_files(results)
    assert {path for path in first if last[path] != first[path]} == old.keys()
    assert set(read_errors(results / "s").epsilon) == {0.1}


@pytest.mark.slow
def test_failures_and_bad_input_set_the_exit_status(checkout):
    config = checkout / "config" / "mine.yaml"
    config.write_text(BARE % "[1, 0], formulation: explicit, dt: 0.1*dx, final_time: 1")
    assert "2 of 4 runs failed" in snakemake(checkout, status=1)
    assert (checkout / "results" / "report.html").exists()
    config.write_text(STUDY % "[1], u0: 1/x")
    output = snakemake(checkout, status=2)
    assert "u0: the initial data are NaN" in output
    assert "Traceback" not in output


def test_each_paper_figure_has_a_target(root, tmp_path):
    listed = snakemake(root, "--directory", str(tmp_path), "--list-target-rules").split()
    assert {f"figure{k}" for k in range(1, 11)} | {
        "paper-tables",
        "uniform-accuracy",
        "check",
    } <= set(listed)


def test_the_slurm_profile_plans_batches_and_times_runs_on_the_nodes(root, tmp_path):
    (tmp_path / "s.yaml").write_text(STUDY.replace("convergence", "work-precision") % "[1, 0.1]")
    words = ["--profile", "workflow/profiles/slurm", "-n", "--directory", tmp_path]
    plan = snakemake(root, *words, "--config", "sweep=s.yaml")
    assert sorted(re.findall(r"^rule (solve\w*):", plan, re.M)) == ["solve_batch", "solve_timed"]


PARENT = """
import imexcore

configfile: "parent.yaml"

module imex:
    snakefile: imexcore.snakefile()
    config: {**config, "epsilon": 0.5}
    prefix: "sub"

use rule * from imex as imex_*

rule mine:
    input: "sub/results/s/errors.csv", "sub/results/report.html"
    output: "mine.csv"
    shell: "cp {input[0]} {output}"
"""


@pytest.mark.slow
def test_the_workflow_is_a_module_of_another(tmp_path, run_files):
    (tmp_path / "s.yaml").write_text(BARE % "[1]")
    (tmp_path / "parent.yaml").write_text("samples: [a, b]\nsweep: s.yaml\nbatch_size: 2")
    (tmp_path / "Snakefile").write_text(PARENT)
    snakemake(tmp_path, "mine")
    assert set(read_errors(tmp_path / "mine.csv").epsilon) == {0.5}
    assert not (tmp_path / "results").exists()
    before = run_files(tmp_path / "sub")
    snakemake(tmp_path, "sub/results/s/errors.csv", "--force-use-threads", "-R", "imex_solve")
    assert len(before) == 2
    assert not run_files(tmp_path / "sub").items() & before.items()

    (tmp_path / "Snakefile").write_text(PARENT.replace("epsilon", "epsilom"))
    assert "unknown key 'epsilom'" in snakemake(tmp_path, "-n", status=2)
    (tmp_path / "Snakefile").write_text(
        f'configfile: "parent.yaml"\ninclude: {imexcore.snakefile()!r}'
    )
    assert "results/s/errors.csv" in snakemake(tmp_path, "-n", "all")
