import pytest


@pytest.fixture
def run_files():
    """The time at which each run file under a folder was written."""
    return lambda folder: {path: path.stat().st_mtime_ns for path in folder.rglob("*.nc")}
