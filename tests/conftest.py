import logging
import os
import shutil
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest
from hypothesis import settings

from imexcore.answers import cheapest
from imexcore.cli import main
from imexcore.config.reading import parse_yaml
from imexcore.pipeline.sweep import Sweep
from imexcore.study.reading import Overrides
from imexcore.tables.results import read_errors
from tests.heuristics.switches import switch_off

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
# The tests start many processes, and each would otherwise compile the package's source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def pytest_addoption(parser):
    parser.addoption("--switch-off", metavar="HEURISTIC", help="such as WATCH.sawtooth")


def pytest_configure(config):
    if name := config.getoption("--switch-off"):
        switch_off(name)


@pytest.fixture
def monkeypatch(monkeypatch):
    """A test that patches the solver must not be given a plan that was made before."""
    monkeypatch.setattr(cheapest, "plan_alone", cheapest.plan_alone.__wrapped__)
    return monkeypatch


#: Each distinct system takes a second or two to compile, so the tests share these.
SYSTEMS = """
problems:
  gas:
    conserved:
      rho: {flux: m, initial: 1 + 0.3*sin(2*pi*x)}
      m: {flux: z, initial: rho/2}
    relaxing:
      z: {inertia: epsilon, flux: epsilon*m, source: rho^2 + m^2 - 2*rho*z}
    moments: {speed: m/rho}
    epsilon: 1
    points: 32
    final_time: 0.1
  slab:
    velocities: {mu: {gauss: 4}}
    conserved:
      rho: {flux: mean(mu*g), initial: 1 + sin(2*pi*x)/2}
    relaxing:
      g: {over: mu, inertia: epsilon^2, flux: mu*rho + epsilon*(mu*g - mean(mu*g)), source: -g}
    moments: {current: mean(mu*g)}
    distribution: rho + epsilon*g
    epsilon: 1
    points: 32
    final_time: 0.1
"""


@pytest.fixture(scope="session")
def systems():
    """The head of a config that names Broadwell's `gas`, and `slab` transport."""
    return SYSTEMS


@pytest.fixture
def problems():
    """The same problems, as mappings."""
    return parse_yaml(SYSTEMS)["problems"]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture
def checkout(tmp_path):
    """A copy of the project, without its studies, whose source a test may edit."""
    for name in ("imexcore", "workflow"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("Snakefile", "profiles"):
        shutil.copy(ROOT / name, tmp_path / name, follow_symlinks=False)
    (tmp_path / "config").mkdir()
    return tmp_path


@pytest.fixture(scope="session")
def command():
    """Run `imexcore …` in a process of its own, as a user does."""

    def run(*words, cwd, status=0, env=None, **options):
        line = [sys.executable, "-m", "imexcore", *map(str, words)]
        environment = os.environ | (env or {})
        done = subprocess.run(
            line, cwd=cwd, env=environment, capture_output=True, text=True, **options
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder. Returns its status and its output."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main(list(map(str, words)))
        captured = capsys.readouterr()
        return status, captured.out + captured.err

    yield run
    logging.getLogger("snakemake.logging").handlers.clear()  # they write to this test's streams


def _compute(config, folder, names=None, graded=False):
    changes = Overrides({"always-graded": True} if graded else {})
    sweep = Sweep([config], folder / "results", overrides=changes)
    for name in names or sweep.studies:
        sweep.check(name)
        jobs = sweep.jobs[name]
        jobs.begin()
        for job in jobs.partition(1):
            sweep.run_job(name, job, str(folder / "job.log"))
        for part in jobs.parts:
            sweep.measure(name, part)
        sweep.table(name).make()
        if "work-precision" in sweep.studies[name].outputs:
            for job in sweep.jobs[name].timed:
                sweep.timings(name, job).make()
    return sweep


@pytest.fixture(scope="session")
def compute():
    """A config's runs and error tables, without Snakemake."""
    return _compute


@pytest.fixture
def config(tmp_path):
    """Write a config whose one study, `s`, has the given lines."""

    def write(body, head="", name="sweep.yaml"):
        study = textwrap.indent(textwrap.dedent(body).strip(), "    ")
        (tmp_path / name).write_text(f"{textwrap.dedent(head)}\nstudies:\n  s:\n{study}\n")
        return tmp_path / name

    return write


@pytest.fixture
def errors(config, tmp_path):
    """The error table of a study with the given lines."""

    def table(body, head=""):
        _compute(config(body, head), tmp_path)
        return read_errors(tmp_path / "results" / "s")

    return table


@pytest.fixture
def wait_for():
    def wait(condition, seconds=180):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            time.sleep(0.02)

    return wait
