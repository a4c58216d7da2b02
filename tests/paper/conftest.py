import pytest


@pytest.fixture(scope="session")
def tables(compute, root, tmp_path_factory):
    return compute(root / "config" / "paper-tables.yaml", tmp_path_factory.mktemp("tables"))
