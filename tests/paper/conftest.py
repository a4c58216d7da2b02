import shutil

import pytest


@pytest.fixture(scope="session")
def tables(compute, root, tmp_path_factory):
    """All three studies. The one without the longer rows shares most of its runs with the first."""
    config, folder = root / "config" / "paper-tables.yaml", tmp_path_factory.mktemp("tables")
    results = compute(config, folder, ["paper-tables"]).results
    shutil.copytree(results / "paper-tables" / "runs", results / "paper-tables-rule" / "runs")
    return compute(config, folder)
