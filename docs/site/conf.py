"""Sphinx's settings. `make docs` builds the site from the repository's own Markdown pages.

The site loads nothing from the network. Its formulas are MathML, which browsers typeset themselves.
"""

from __future__ import annotations

import re
import shutil
from pathlib import Path
from typing import Any

import yaml
from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from pygments.lexers.python import PythonLexer

from imexcore import __version__

project, release, copyright = "imexcore", __version__, "The imexcore developers"
extensions = ["myst_nb"]
root_doc = "README"
include_patterns = [
    *("README.md", "CONTRIBUTING.md", "config/README.md"),
    *("docs/*.md", "docs/method/*.md", "docs/reference/*.md", "docs/notebooks/*.ipynb"),
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
# Each build runs the notebooks, and fails if one of their cells does.
nb_execution_mode, nb_execution_timeout, nb_execution_raise_on_error = "force", 600, True
nb_merge_streams = True
nb_output_stderr = "remove"  # the progress of a sweep
smartquotes = False  # options such as --map must keep their two hyphens
highlight_language = "none"
html_theme, html_title = "furo", f"imexcore {release}"
html_static_path, html_css_files = ["static"], ["formulas.css", "layout.css"]
html_math_renderer = "mathml"
html_copy_source = html_use_index = False


def _formula(writer: Any, node: nodes.Element) -> None:
    mathml = tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block))
    # Browsers would put wide spaces around the bars of |u| and the slash of a/b.
    tight = r'\1 lspace="0" rspace="0"\2'
    writer.body.append(re.sub(r'(<mo stretchy="false")(>[|/]<)', tight, mathml))
    raise nodes.SkipNode


def _add_the_menu(_: Any, page: str, source: list[str]) -> None:
    """The README is the front page. It stays plain Markdown, so the menu is added only here."""
    if page == root_doc:
        contents = yaml.safe_load(Path(__file__).with_name("contents.yaml").read_text("utf-8"))
        for caption, pages in contents.items():
            lines = "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"
            source[0] += "\n" + "\n".join(lines) + "\n"


def _add_an_index(app: Any, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Any) -> None:
    app.add_lexer("snakemake", PythonLexer)
    app.connect("source-read", _add_the_menu)
    app.connect("build-finished", _add_an_index)
    app.add_html_math_renderer("mathml", (_formula, None), (_formula, None))
