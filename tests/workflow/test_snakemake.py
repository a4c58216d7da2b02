"""Plain `snakemake` in a checkout: what is recomputed, and when."""

import subprocess
import sys

from imexcore import read_errors

STUDY = (
    "studies: {s: {problem: linear-wave, epsilon: %s, points: [16, 32], outputs: [convergence]}}"
)


def snakemake(folder, *words, status=0):
    line = [sys.executable, "-m", "snakemake", "--cores", "2", *words]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def append_a_comment(path):
    path.write_text(path.read_text() + "# edited\n")


def test_only_what_has_changed_is_remade(checkout, run_files):
    config, results = checkout / "config" / "mine.yaml", checkout / "results"
    config.write_text(STUDY % "[1]")
    assert "(Rule: solve)" in snakemake(checkout)
    first = run_files(results)
    assert len(first) == 2
    assert "Nothing to be done" in snakemake(checkout)

    config.write_text(STUDY % "[1, 0.1]")
    deleted, kept = first
    deleted.unlink()
    before = sorted(results.rglob("*"))
    snakemake(checkout, "--dry-run")
    assert sorted(results.rglob("*")) == before
    assert snakemake(checkout).count("(Rule: solve)") == 3
    second = run_files(results)
    assert (len(second), second[kept]) == (4, first[kept])

    drawn = (results / "s" / "convergence.png").stat().st_mtime_ns
    append_a_comment(checkout / "imexcore" / "figures" / "style.py")
    snakemake(checkout, "s")
    assert run_files(results) == second
    assert (results / "s" / "convergence.png").stat().st_mtime_ns > drawn

    config.write_text(STUDY % "[0.1]")
    append_a_comment(checkout / "imexcore" / "solver" / "startup.py")
    snakemake(checkout)
    third = run_files(results)
    assert {"epsilon=0.1" in path.name for path in second if third[path] != second[path]} == {True}
    assert sum(third[path] != second[path] for path in second) == 2
    assert set(read_errors(results / "s").epsilon) == {0.1}

    snakemake(checkout, "--report", "snakemake.html")
    assert "convergence.png" in (checkout / "snakemake.html").read_text()


def test_failures_and_bad_input_set_the_exit_status(checkout):
    config = checkout / "config" / "mine.yaml"
    config.write_text(STUDY % "[1, 0], formulation: explicit, dt: 0.1*dx, final_time: 1")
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
