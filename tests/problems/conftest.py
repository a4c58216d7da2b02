import warnings
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr

from imexcore import solve
from imexcore.case.catalogue import DESIGN_ORDER
from imexcore.case.reading import read_case
from imexcore.exceptions import NumericsWarning
from imexcore.reference.catalogue import known_solution
from imexcore.tables.orders import TOLERANCE


@dataclass
class Measured:
    run: xr.Dataset
    misses: dict[str, np.ndarray]  # the pointwise error of each variable

    @property
    def errors(self):
        """The mean of each, which is its L1 error on a domain of length 1."""
        return {name: float(miss.mean()) for name, miss in self.misses.items()}


@pytest.fixture(autouse=True)
def _healthy_runs_are_quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("error", NumericsWarning)
        yield


@pytest.fixture(scope="session")
def measure():
    """Solve a built-in problem, and compare it with its independent solution."""

    def measured(problem, **keys):
        run = solve(problem=problem, **keys)
        known = known_solution(read_case({"problem": problem, **keys}))(run.x.values)
        misses = {q: np.abs(run[q].values[-1] - known[q]) for q in run.data_vars if q in known}
        return Measured(run, misses)

    return measured


@pytest.fixture(scope="session")
def design_order(measure):
    """Hold every variable to the scheme's order between two grids, as a study would run them."""

    def check(problem, scheme, grids, **keys):
        coarse, fine = (
            measure(problem, scheme=scheme, points=n, ladder=list(grids), **keys) for n in grids
        )
        assert fine.errors.keys() == set(fine.run.data_vars)
        rates = {q: np.log2(coarse.errors[q] / error) for q, error in fine.errors.items()}
        assert min(rates.values()) >= DESIGN_ORDER[scheme] - TOLERANCE, rates
        return fine

    return check
