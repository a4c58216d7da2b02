"""Data flows one way through the sub-packages, and imports point against it."""

import re


def test_a_sub_package_imports_only_from_those_above_it_in_the_contributors_table(root):
    table = (root / "CONTRIBUTING.md").read_text().partition("| sub-package |")[2]
    order = re.findall(r"`(\w+)/`", table.partition("\n\n")[0])
    assert set(order) == {path.parent.name for path in root.glob("imexcore/*/__init__.py")}
    backwards = [
        (str(path.relative_to(root)), other)
        for rank, name in enumerate(order)
        for path in (root / "imexcore" / name).rglob("*.py")
        for other in re.findall(r"(?:from|import) imexcore\.(\w+)", path.read_text())
        if other in order[rank + 1 :]
    ]
    assert backwards == []
