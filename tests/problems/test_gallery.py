import re
import runpy

import numpy as np
import pytest
from PIL import Image

from imexcore import stored_case
from imexcore.case.problem import built_in_problems


def test_the_gallery_has_every_built_in_problem(root):
    page = (root / "docs" / "gallery.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"^### (\S+)\n(.*?)(?=^##|\Z)", page, re.M | re.S))
    assert sections.keys() == built_in_problems().keys()
    for name, text in sections.items():
        assert f"imexcore run problem={name} " in text
        assert f"(pictures/{name}.png)" in text
    pictures = {path.stem: path.stat().st_size for path in root.glob("docs/pictures/*.png")}
    assert pictures.keys() == {*sections, "readme"}
    assert max(pictures.values()) < 200_000


@pytest.mark.slow
def test_the_gallerys_examples_run_and_are_drawn(root, tmp_path):
    script = runpy.run_path(root / "docs" / "pictures" / "draw.py")
    runs = script["run_examples"](tmp_path)
    assert runs.keys() == built_in_problems().keys()
    for name, run in runs.items():
        assert stored_case(run)["problem"]["name"] == name
        assert run.attrs["warnings"] == "none", name
    script["picture"](runs["reed"], tmp_path / "reed.png")
    new, kept = (
        np.asarray(Image.open(folder / "reed.png").convert("L").resize((40, 15)), float)
        for folder in (tmp_path, root / "docs" / "pictures")
    )
    assert np.abs(new - kept).mean() < 5  # of 255; other fonts may shift the axes a little
