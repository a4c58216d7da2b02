"""The tutorial, from a wheel and from a git URL, outside the checkout.

The package is installed for real; its dependencies are borrowed from the tests' environment.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig

import pytest


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(root, folder, source):
    uv = shutil.which("uv", path=f"{root / '.venv-uv' / 'bin'}:{os.environ['PATH']}")
    assert uv, "these tests need uv, which `make test` installs"
    project, venv = folder / "project", folder / "venv"
    for name in ("imexcore", "workflow", "config"):
        shutil.copytree(root / name, project / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(root / name, project)
    if source == "wheel":
        run(uv, "build", "--python", sys.executable, cwd=project)
        (package,) = project.glob("dist/*.whl")
    else:
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for words in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            run(*git, *words, cwd=project)
        package = f"git+{project.as_uri()}"
    run(uv, "venv", "--python", sys.executable, venv)
    run(uv, "pip", "install", "--python", venv / "bin" / "python", "--no-deps", package)
    (packages,) = venv.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(project)
    return venv, packages


def follow(page, folder, environment):
    """Save each YAML block that starts with a file name, and run each shell and Python block."""
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S):
        if name := re.match(r"# (\S+\.yaml)\n", code):
            (folder / name[1]).write_text(code)
        elif language in ("sh", "python"):
            run(
                *(["bash", "-ec"] if language == "sh" else ["python", "-c"]),
                code,
                cwd=folder,
                env=environment,
            )


@pytest.mark.parametrize(
    ("source", "pages"),
    [("wheel", ["docs/tutorial.md"]), ("git", ["config/README.md", "docs/schemes.md"])],
)
def test_the_docs_examples_run_from_an_install(root, tmp_path, source, pages):
    venv, packages = install(root, tmp_path, source)
    work = tmp_path / "mes études"
    work.mkdir()
    environment = os.environ | {
        "PATH": f"{venv / 'bin'}:{os.environ['PATH']}",
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    assert str(packages) in run(
        "python", "-c", "import imexcore; print(imexcore.__file__)", cwd=work, env=environment
    )
    installed = sorted(packages.rglob("*"))
    for page in pages:
        follow(root / page, work, environment)
    assert sorted(packages.rglob("*")) == installed  # so the install may be read-only
    for pattern in ("runs/**/*.nc", "errors.csv", "convergence.pdf", "profiles.png"):
        assert list(work.glob(f"**/results/*/{pattern}"))
    assert list(work.glob("**/results/report.html"))
