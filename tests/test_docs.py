"""The Markdown pages link to what exists, and the examples that need no files run."""

import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest
import yaml

import imexcore

ROOT = Path(__file__).parent.parent
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("config/*.md"), *ROOT.glob("docs/**/*.md")])
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each relative link, as the file that it names and its anchor."""
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        if not re.match(r"\w+:", link):
            path, _, anchor = unquote(link).partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_relative_link_and_anchor_resolves(page):
    broken = [
        f"{target}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_every_page_is_linked_from_another():
    linked = {target for page in PAGES for target, _ in links(page) if target != page}
    assert {page.resolve() for page in PAGES} - linked <= {(ROOT / "README.md").resolve()}


def test_the_generated_pages_are_current():
    pages = runpy.run_path(ROOT / "docs" / "site" / "reference.py")["pages"]()
    assert len(pages) == 2
    for path, text in pages.items():
        assert path.read_text(encoding="utf-8") == text, "run `make keys`"


def test_the_citation_names_this_version():
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert cited["version"] == imexcore.__version__


@pytest.mark.filterwarnings("error::imexcore.NumericsWarning")
@pytest.mark.parametrize("page", ["collisions", "geometry", "own-terms", "steady"])
def test_a_guides_examples_run(page, capsys):
    blocks = FENCED.findall((ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8"))
    for code in (code for language, code in blocks if language == "python"):
        exec(code, {})
    assert re.search(r"\d", capsys.readouterr().out)


@pytest.mark.filterwarnings("error::imexcore.NumericsWarning")
def test_the_readmes_example_runs(capsys):
    blocks = FENCED.findall((ROOT / "README.md").read_text(encoding="utf-8"))
    (code,) = (code for language, code in blocks if language == "python")
    exec(code, {})
    assert re.search(r"\d\.\d", capsys.readouterr().out)


@pytest.mark.slow
def test_the_changes_of_the_guide_to_extending_work_in_a_copy(tmp_path):
    shutil.copytree(ROOT / "imexcore", tmp_path / "imexcore")
    blocks = FENCED.findall((ROOT / "docs" / "extending.md").read_text(encoding="utf-8"))
    for change in (code for language, code in blocks if language == "diff"):
        header, *lines = change.splitlines(keepends=True)
        path = tmp_path / header.removeprefix("--- ").strip()
        old, new = ("".join(q[1:] for q in lines if q[0] in signs) for signs in (" -", " +"))
        text = path.read_text(encoding="utf-8") if old else ""
        assert text.count(old) == 1
        path.write_text(text.replace(old, new), encoding="utf-8")
    scripts = [code for language, code in blocks if language == "python"]
    assert len(scripts) == 3
    subprocess.run([sys.executable, "-c", "\n".join(scripts)], cwd=tmp_path, check=True)
