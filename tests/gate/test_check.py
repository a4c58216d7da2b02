import json
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pandas as pd
import pytest

from imexcore.config.reading import read_yaml
from imexcore.gate import gate
from imexcore.gate.baseline import read_baseline, write_baseline
from imexcore.gate.findings import Finding
from imexcore.gate.writers import junit

STUDY = (
    "problem: linear-wave\nscheme: [BDF2, BDF3]\nepsilon: 1e-6\n"
    "points: [128, 256]\ndt: 0.25*dx\noutputs: []\n"
)


@pytest.fixture
def checked(compute, config, tmp_path):
    """A computed study with a baseline: (studies, results folder, baseline file)."""
    sweep = compute(config(STUDY), tmp_path)
    studies, baseline = list(sweep.studies.values()), tmp_path / "sweep.baseline.json"
    assert gate.update_baseline(studies, sweep.results, baseline)
    assert gate.run_check(studies, sweep.results)
    return studies, sweep.results, baseline


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(l1_error=t.l1_error * 1.02), "expected an L1 error of"),
        (lambda t: t.assign(l1_error=t.l1_error * 0.98), "expected an L1 error of"),
        (
            lambda t: t.assign(rate=t.rate - 0.5),
            "expected a rate of at least 2.70 (order 3), observed 2.5",
        ),
        (lambda t: t.assign(l1_error=t.l1_error.mask(t.index == 7)), "NaN"),
        (lambda t: t.assign(l1_error=None, status="failed", reason="blew up"), "failed: blew up"),
        (lambda t: t.head(7), "no such cell"),
    ],
)
def test_each_kind_of_failure(checked, capsys, change, message):
    studies, results, _ = checked
    change(pd.read_csv(results / "s" / "errors.csv")).to_csv(
        results / "s" / "errors.csv", index=False
    )
    assert not gate.run_check(studies, results)
    output = capsys.readouterr().out
    assert message in output
    assert "scheme=BDF3, formulation=implicit, epsilon=1e-06, points=256, variable=v" in output
    suites = ElementTree.parse(results / "check.xml").getroot()
    assert int(suites.get("failures")) == len(suites.findall(".//failure")) > 0
    assert all({"name", "tests", "failures", "errors"} <= suite.attrib.keys() for suite in suites)
    assert "Convergence check: failed" in (results / "check.md").read_text()


def test_an_update_shows_differences_but_cannot_excuse_a_rate(checked, capsys):
    studies, results, baseline = checked
    table, before = pd.read_csv(results / "s" / "errors.csv"), baseline.read_text()
    table.assign(l1_error=2 * table.l1_error, rate=table.rate - 1).to_csv(
        results / "s" / "errors.csv", index=False
    )
    assert not gate.update_baseline(studies, results, baseline)
    assert baseline.read_text() == before
    capsys.readouterr()
    table.assign(l1_error=2 * table.l1_error).to_csv(results / "s" / "errors.csv", index=False)
    assert gate.update_baseline(studies, results, baseline)
    assert capsys.readouterr().out.count("changed s:") == 8
    assert gate.run_check(studies, results)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("problem: rw-smooth\npoints: [32, 64]\n", "add a value of points"),
        ("problem: linear-wave\npoints: 32\n", "add a value of points"),
        ("problem: linear-wave\nu0: 1\nv0: 1\npoints: [16, 32, 64]\n", "at round-off"),
    ],
)
def test_a_gate_without_a_rate_fails(compute, config, tmp_path, capsys, body, cause):
    def studies(order):
        sweep = compute(config(f"{body}expected_order: {order}"), tmp_path)
        return list(sweep.studies.values()), sweep.results

    assert gate.update_baseline(*studies(0), tmp_path / "sweep.baseline.json")
    assert gate.run_check(*studies(0))
    assert not gate.run_check(*studies(9))
    assert cause in capsys.readouterr().out
    assert not gate.update_baseline(*studies(9), tmp_path / "sweep.baseline.json")


def test_any_text_leaves_the_xml_well_formed():
    finding = Finding("run", "s", "u0=<a & \x1b\x00>", False, "an error", "]]> é")
    assert "]]> é" in ElementTree.fromstring(junit([finding])).find(".//failure").text


def test_a_stale_table_never_passes(cli, config, tmp_path):
    path = config(STUDY)
    assert cli("check", path, "--update")[0] == 0
    assert cli("check", path)[0] == 0
    config(STUDY + "norm: coarse-sum")
    shutil.rmtree(tmp_path / ".snakemake")
    for words in (["-n"], ["--touch"]):
        status, output = cli("check", path, "--", *words)
        assert (status, "nothing was checked" in output) == (1, True)
    status, output = cli("check", path, "--", "--rerun-triggers", "mtime")
    assert (status, "expected an L1 error of" in output) == (1, True)
    assert cli("check", path, "--", "--config", "keep_runs=true")[0] == 2
    assert not (tmp_path / "results" / "check.xml").exists()


def test_a_users_own_study_with_a_history(cli, config, tmp_path):
    path, git = config(STUDY), ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        subprocess.run([*git, *words], cwd=tmp_path, check=True, capture_output=True)
    status, output = cli("check", path)
    assert (status, "--update" in output) == (2, True)
    assert cli("check", path, "--update")[0] == 0
    assert cli("check", path, "--history", "h.jsonl")[0] == 0
    config(STUDY.replace("0.25", "0.3"))
    assert cli("check", path, "--history", "h.jsonl", "--plot-history", "h.png")[0] == 1
    entries = [json.loads(line) for line in (tmp_path / "h.jsonl").read_text().splitlines()]
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=tmp_path, text=True).strip()
    assert [(e["passed"], e["commit"]) for e in entries] == [
        (True, commit),
        (False, f"{commit}-dirty"),
    ]
    assert (tmp_path / "h.png").exists()


@pytest.mark.slow
def test_the_released_baseline_still_holds(compute, root, tmp_path):
    """These are the check and the baseline of release 0.1.0. They must never be regenerated.

    Two changes of method have moved a few errors of the Ruijgrok-Wu model: its source is now
    implicit in v at each point, and WENO-JS takes its scale from the solution.
    """
    sweep = compute(root / "tests" / "data" / "release-0.1.0" / "check.yaml", tmp_path, graded=True)
    gate.run_check(list(sweep.studies.values()), sweep.results)
    cases = ElementTree.parse(sweep.results / "check.xml").findall(".//testcase")
    moved = [case.get("name") for case in cases if case.find("failure") is not None]
    causes = r"epsilon=0.01, points=\d+, alpha=0, problem=rw-smooth|diffusion=weno, weno=js"
    assert len(cases) == 538
    assert [cell for cell in moved if not re.search(causes, cell)] == []
    assert gate.run_check(list(sweep.studies.values()), sweep.results, tolerance=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("config", ["0.2.0/check", "0.3.0/check", "0.3.0/limits"])
def test_the_baselines_of_later_releases_still_hold(cli, root, config):
    """These are the checks and the baselines as released. They must never be regenerated."""
    status, output = cli("check", root / "tests" / "data" / f"release-{config}.yaml", "-c", 1)
    assert status == 0, output


@pytest.mark.parametrize(
    ("file", "right", "wrong", "study", "cell"),
    [
        ("case/catalogue.py", " 697/24576", " -697/24576", "check-schemes", "scheme=TVB(4,4)"),
        (
            "solver/parts/space/reconstruction.py",
            "zip(slopes, ",
            "zip((slopes[0], 2 * b + c + 1e-2, slopes[2]), ",
            "check-space",
            "weno=js",
        ),
        ("solver/core/settings.py", "tuned(22,", "tuned(1,", "check-schemes", "scheme=BDF4"),
        (
            "solver/runtime/scheduled.py",
            "= self.dt / schedule.ticks_per_step",
            "= (self.dt - self.dt / steps) / schedule.ticks_per_step",
            "check-walls",
            "scheme=BDF4",
        ),
    ],
    ids=["misprinted TVB(4,4)", "misprinted WENO", "first-order start", "one step short"],
)
@pytest.mark.slow
def test_the_shipped_check_catches_real_regressions(
    command, root, checkout, file, right, wrong, study, cell
):
    """Each runs just the study of the shipped check that has to catch it."""
    shipped = read_yaml(root / "config" / "check.yaml")["studies"]
    (checkout / "config" / "check.yaml").write_text(
        json.dumps({"studies": {study: shipped[study]}})
    )
    baseline = read_baseline(root / "config" / "check.baseline.json")
    write_baseline(checkout / "config" / "check.baseline.json", {study: baseline[study]})
    source = checkout / "imexcore" / file
    assert source.read_text().count(right) == 1
    source.write_text(source.read_text().replace(right, wrong))
    command("check", cwd=checkout, status=1)
    failures = ElementTree.parse(checkout / "results" / "check.xml").findall(".//testcase[failure]")
    gates = {case.get("classname").split(".")[-1] for case in failures if cell in case.get("name")}
    assert {"rate", "baseline"} <= gates or "run" in gates
