"""What users install, in fresh environments with real dependencies: `make test-install`.

The wheel gets the newest dependencies that the index has. The git URL gets the lowest ones that
pyproject.toml allows. The clone is of the working tree, so uncommitted changes count.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from imexcore import read_errors

pytestmark = pytest.mark.install

GIT = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
#: Each install is made once, by the worker that runs all its tests.
WHEEL, GIT_URL = (pytest.param(s, marks=pytest.mark.xdist_group(s)) for s in ("wheel", "git"))
SMALL = "problem: linear-wave\nepsilon: [1, 0.1]\npoints: [64, 128]\ndt: 0.1*dx\n"
PAGES = {
    "wheel": ["docs/tutorial.md", "docs/files.md", "docs/plane.md"],
    "git": ["config/README.md", "docs/schemes.md", "docs/studies.md"],
}


def run(*words, status=0, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S)


@dataclass
class Install:
    source: str
    requirement: str
    venv: Path

    @property
    def environment(self):
        inherited = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        return inherited | {"PATH": f"{self.venv / 'bin'}:{os.environ['PATH']}"}

    @property
    def package(self):
        (folder,) = self.venv.glob("lib/*/site-packages/imexcore")
        return folder

    def run(self, *words, cwd, status=0, **variables):
        return run(*words, cwd=cwd, status=status, env=self.environment | variables)


@pytest.fixture(scope="module")
def uv(root):
    found = shutil.which("uv", path=f"{root / '.venv-uv' / 'bin'}:{os.environ['PATH']}")
    assert found, "these tests need uv, which `make test-install` installs"
    return found


@pytest.fixture(scope="module")
def repository(root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("origin") / "imexcore.git"
    run(*GIT, "init", "--bare", folder)
    for words in (["add", "--all"], ["commit", "--message", "Test"]):
        run(*GIT, "--git-dir", folder, "--work-tree", root, *words, cwd=root)
    return folder


@pytest.fixture(scope="module", params=[WHEEL, GIT_URL])
def install(request, uv, repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    clone, venv = folder / "clone", folder / "venv"
    run(*GIT, "clone", repository, clone)
    run(uv, "venv", "--seed", "--python", sys.executable, venv)
    add = [uv, "pip", "install", "--python", venv / "bin" / "python"]
    if request.param == "wheel":
        run(uv, "build", "--python", sys.executable, "--out-dir", folder, cwd=clone)
        requirement = str(*folder.glob("*.whl"))
    else:
        run(*add, "--resolution", "lowest-direct", "--requirement", clone / "pyproject.toml")
        requirement = f"git+{repository.as_uri()}"
    run(*add, requirement, "pytest", "hypothesis")
    shutil.rmtree(clone)
    yield Install(request.param, requirement, venv)
    shutil.rmtree(venv)


def test_the_install_is_whole_and_has_the_versions_meant(install, root, uv, tmp_path):
    code = "import imexcore; print(imexcore.__path__[0])"
    assert install.run("python", "-c", code, cwd=tmp_path).strip() == str(install.package)
    for name in ("workflow", "config"):
        ours, shipped = (
            {file.relative_to(folder) for file in folder.rglob("*") if file.is_file()}
            for folder in (root / name, install.package / "_shipped" / name)
        )
        assert shipped == ours
    listed = json.loads(run(uv, "pip", "list", "--format", "json", "--python", install.venv))
    found = {canonicalize_name(entry["name"]): Version(entry["version"]) for entry in listed}
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    for needed in map(Requirement, project["dependencies"]):
        (floor,) = (Version(bound.version) for bound in needed.specifier if bound.operator == ">=")
        version = found[canonicalize_name(needed.name)]
        assert version == floor if install.source == "git" else version >= floor, needed


def test_the_docs_examples_run(install, root, tmp_path):
    """Save each YAML block that starts with a file name, and run each shell and Python block."""

    def installed():
        return {file for file in install.package.rglob("*") if "__pycache__" not in file.parts}

    before, work = installed(), tmp_path / "mes études"
    work.mkdir()
    for page in PAGES[install.source]:
        for language, code in blocks(root / page):
            if name := re.match(r"# ([\w-]+\.yaml)\n", code):
                (work / name[1]).write_text(code)
            elif language in ("sh", "python"):
                interpreter = ["bash", "-ec"] if language == "sh" else ["python", "-c"]
                install.run(*interpreter, code, cwd=work)
    assert installed() == before  # so the install may be read-only
    for pattern in ("runs/**/*.nc", "errors.csv", "convergence.pdf", "profiles.png"):
        assert list(work.glob(f"**/results/*/{pattern}"))
    assert list(work.glob("**/results/report.html"))


def test_the_workflow_keeps_its_promises(install, root, tmp_path):
    """These tests resume a killed sweep, and cover all that rests on Snakemake's internals."""
    folder = root / "tests" / "workflow"
    tests = [
        folder / "test_options.py",
        f"{folder}/test_sweep.py::test_a_stopped_sweep_resumes",
        f"{folder}/test_snakemake.py::test_the_workflow_is_a_module_of_another",
    ]
    words = ["pytest", "-p", "no:cacheprovider", "--basetemp", tmp_path / "inner", *tests]
    assert re.search(r"= \d+ passed", install.run(*words, cwd=tmp_path))


@pytest.mark.skipif(
    os.geteuid() != 0 or not shutil.which("slurmctld"), reason="needs root and an installed Slurm"
)
def test_slurm_solves_and_times_the_runs_on_its_nodes(install, root, config, systems, tmp_path):
    path = config(
        "problem: slab\nvelocities: [2, 4]\npoints: [32, 64]\noutputs: [work-precision]", systems
    )
    script = (
        f"imexcore sweep {path} --slurm -- --slurm-status-command squeue --slurm-no-account "
        "--slurm-init-seconds-before-status-checks 1 --seconds-between-status-checks 1 >&2\n"
        "squeue --noheader --states=all --sort=i --format='%T %k'"
    )
    cluster = ["bash", root / "tests" / "workflow" / "local-slurm.sh"]
    jobs = install.run(*cluster, "timeout", "300", "bash", "-ec", script, cwd=tmp_path)
    assert re.findall(r"^(\w+) rule_(\w+?)_wildcards", jobs, re.M) == [
        ("COMPLETED", "solve_batch"),
        ("COMPLETED", "solve_timed"),
    ]
    assert read_errors(tmp_path / "results" / "s").l1_error.count() == 12
    assert (tmp_path / "results" / "s" / "work-precision.png").exists()


@pytest.mark.parametrize("install", [GIT_URL], indirect=True)
def test_the_offered_github_workflow_guards_a_users_repository(install, root, config, tmp_path):
    (text,) = (code for _, code in blocks(root / "docs" / "check.md") if "runs-on" in code)
    (job,) = yaml.safe_load(text)["jobs"].values()
    pip, check, summarise = (step["run"] for step in job["steps"] if "run" in step)
    (tmp_path / "requirements.txt").write_text(f"imexcore @ {install.requirement}\n")
    install.run("bash", "-ec", pip, cwd=tmp_path)
    install.run("imexcore", "check", config(SMALL), "--update", "-d", "elsewhere", cwd=tmp_path)
    for body, status, verdict in (
        (SMALL, 0, "passed"),
        (SMALL.replace("0.1*", "0.2*"), 1, "failed"),
    ):
        config(body)
        summary = tmp_path / f"{verdict}.md"
        install.run("bash", "-ec", check, cwd=tmp_path, status=status)
        install.run("bash", "-ec", summarise, cwd=tmp_path, GITHUB_STEP_SUMMARY=str(summary))
        assert f"Convergence check: {verdict}" in summary.read_text()
