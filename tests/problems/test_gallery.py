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


#: The problems whose results have been moved on purpose since release 0.3.0, each with the largest
#: mean change in a variable, as a share of that variable's size. docs/upgrading.md says why.
MOVED = {"dam-break": 5e-5, "marshak": 3e-3}
UNMOVED = 1e-6  # other processors round differently, and a limiter magnifies that


def change_since_the_release(run, released, name):
    """The release's results are up to 101 evenly spaced values of each variable's last time."""
    changes = []
    for variable in (q for q in run.data_vars if "time" in run[q].dims):
        old, new = released[f"{name}/{variable}"], run[variable].isel(time=-1).values.ravel()
        new = new[np.linspace(0, len(new) - 1, len(old)).astype(int)]
        changes.append(np.abs(new - old).mean() / max(np.abs(old).max(), 1e-6))
    return max(changes)


@pytest.mark.slow
def test_the_gallerys_examples_give_the_released_results_and_are_drawn(root, tmp_path):
    script = runpy.run_path(root / "docs" / "pictures" / "draw.py")
    runs = script["run_examples"](tmp_path)
    assert runs.keys() == built_in_problems().keys()
    for name, run in runs.items():
        assert stored_case(run)["problem"]["name"] == name
        assert run.attrs["warnings"] == "none", name
    with np.load(root / "tests" / "data" / "release-0.3.0" / "gallery.npz") as released:
        names = {key.partition("/")[0] for key in released}
        changes = {name: change_since_the_release(runs[name], released, name) for name in names}
    assert len(changes) == 39
    assert {name: q for name, q in changes.items() if not q <= MOVED.get(name, UNMOVED)} == {}
    script["picture"](runs["reed"], tmp_path / "reed.png")
    new, kept = (
        np.asarray(Image.open(folder / "reed.png").convert("L").resize((40, 15)), float)
        for folder in (tmp_path, root / "docs" / "pictures")
    )
    assert np.abs(new - kept).mean() < 5  # of 255; other fonts may shift the axes a little
