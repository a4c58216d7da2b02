import textwrap

import pytest

#: Its error is sin(2πx)/points^order, so its L1 error is (2/π)/points^order.
KNOWN = """
import numpy as np

def solve(points, final_time=1.0, order=2, amplitude=1.0, stretch=0.0):
    s = (np.arange(points) + 0.5) / points
    x = s + stretch * np.sin(2 * np.pi * s) / (2 * np.pi)
    u = amplitude * np.exp(-final_time) * np.cos(x) + np.sin(2 * np.pi * x) / points**order
    return {"x": x, "u": u, "drag": 3 + 1 / points**order, "steps": points}
"""


@pytest.fixture
def script(tmp_path):
    """Write a Python file beside the config."""

    def write(text=KNOWN, name="mine.py"):
        (tmp_path / name).write_text(textwrap.dedent(text))
        return tmp_path / name

    return write
