import time

import pytest


@pytest.fixture
def run_files():
    """The time at which each run file under a folder was written."""
    return lambda folder: {path: path.stat().st_mtime_ns for path in folder.rglob("*.nc")}


@pytest.fixture
def wait_for():
    def wait(condition, seconds=180):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            time.sleep(0.02)

    return wait
