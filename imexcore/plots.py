"""Plots as functions of a table. Each returns a matplotlib Figure, in the style that is in force.

`convergence`, `overview`, `rates` and `rate_map` take an error table, or any of its rows. A table
of one's own needs a column `error`, and a resolution such as `points` or `dt`. `curves` takes
a study's profiles.csv, quantities.csv or statistics.csv, read with pandas.
"""

from imexcore.figures.convergence import convergence, overview
from imexcore.figures.curves import curves
from imexcore.figures.rates import rate_map, rates

__all__ = ["convergence", "curves", "overview", "rate_map", "rates"]
