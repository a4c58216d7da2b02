import numpy as np
import pytest

from imexcore import solve
from imexcore.case.reading import read_case
from imexcore.reference.exact import exact_solution


@pytest.fixture(scope="session")
def exact_error():
    """Solve, and give the first unknown's mean error at the final time."""

    def measure(**keys):
        case = read_case(keys)
        name = case.model.system.names[0]
        exact = exact_solution(case)(case.final_time)[name][:, 0]
        return np.abs(solve(**keys)[name].values[-1] - exact).mean()

    return measure
