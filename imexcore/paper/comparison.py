"""The computed errors and rates of Test 1 beside the printed ones."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

KEYS = ["formulation", "variable", "scheme", "epsilon", "points"]
#: Table number → (formulation, variable)
TABLES = {2: ("explicit", "u"), 3: ("explicit", "v"), 4: ("implicit", "u"), 5: ("implicit", "v")}
#: How closely a cell agrees, as a relative difference or a factor.
BANDS = {"0.1%": 0.001, "1%": 0.01, "5%": 0.05, "a factor 2": 2.0, "a factor 10": 10.0}
#: How closely a rate agrees, as a difference.
RATE_BANDS = (0.01, 0.05, 0.1, 0.5)
#: The paper's text starts its grids at 256 points, and its tables start their labels at 128.
COARSEST_GRID, FIRST_LABEL = 256, 128
#: An error a point that rounding can reach: about the largest `round_off` in these tables.
ROUNDING = 2e-12
LOW_ORDER = ("SG(3,2)", "BDF2", "TVB(3,3)", "BDF3")
INFERRED = (
    "The paper states no final time, and most of its stated steps do not give its numbers. "
    "The steps, the final times, the weighting of the dissipation and the details of the start-up "
    "were inferred from the printed values, and not every cell agrees."
)
LONGER = "A longer row has a step and a final time that were fitted to that row alone."


def printed() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name("printed.csv"), comment="#")


def as_printed(errors: pd.DataFrame) -> pd.DataFrame:
    """An error table with the paper's row labels in `points`, and the true grid size in `grid`.

    On the paper's own grids, a row is labelled with half its grid size, and its error is 128 times
    the mean difference: half the sum over the coarsest grid. Other grids keep their own labels.
    """
    ratio = COARSEST_GRID // FIRST_LABEL if errors["points"].min() == COARSEST_GRID else 1
    return errors.assign(
        grid=errors["points"],
        points=errors["points"] // ratio,
        l1_error=errors["l1_error"] / ratio,
        round_off=errors["round_off"] / ratio,
    )


def compare(errors: pd.DataFrame) -> pd.DataFrame:
    """A row for each printed cell. `within` names the closest band that the cell falls in."""
    theirs = printed().rename(columns={"l1_error": "printed", "rate": "printed_rate"})
    ours = as_printed(errors).astype({"epsilon": float}).assign(longer=_is_longer(errors))
    ours = ours[[*KEYS, "l1_error", "rate", "status", "grid", "round_off", "longer"]]
    table = theirs.merge(
        ours.rename(columns={"l1_error": "computed", "rate": "computed_rate"}), "left", KEYS
    )
    table["ratio"] = table["computed"] / table["printed"]
    table["within"] = np.select(
        [within(table["ratio"], size) for size in BANDS.values()], list(BANDS), "none"
    )
    table["status"] = table["status"].fillna("not run")
    table["grid"] = table["grid"].astype("Int64")
    table["rate_difference"] = table["computed_rate"] - table["printed_rate"]
    table["near_round_off"] = np.where(table["printed"] < FIRST_LABEL * ROUNDING, "yes", "no")
    table["longer"] = np.where(table["longer"].eq(True), "yes", "no")
    rest = ["printed_rate", "computed_rate", "ratio", "within", "time_dominated", "status"]
    rest += ["grid", "rate_difference", "round_off", "near_round_off", "longer"]
    return table[[*KEYS, "printed", "computed", *rest]]


def _is_longer(errors: pd.DataFrame) -> pd.Series:
    """Whether a run ends later than those of the low-order schemes in its column."""
    final_time = errors["step"] * errors["steps"].astype(float)
    column = [errors["formulation"], errors["epsilon"]]
    common = final_time.where(errors["scheme"].isin(LOW_ORDER)).groupby(column).transform("max")
    return final_time > common * (1 + 1e-9)


def within(ratio: pd.Series, size: float) -> pd.Series:
    """A size under 1 is a relative difference, and a larger one is a factor."""
    return (ratio - 1).abs() <= size if size < 1 else ratio.between(1 / size, size)


def agreement(comparison: pd.DataFrame) -> pd.DataFrame:
    """How many errors agree within each band."""
    ratio, apart = comparison["ratio"], (comparison["computed"] - comparison["printed"]).abs()
    tests = {}
    for band, size in BANDS.items():
        tests[f"within {band}"] = within(ratio, size)
        if band == "5%":
            rounded = apart <= FIRST_LABEL * ROUNDING
            tests[f"within 5%, or {ROUNDING:g} a point"] = within(ratio, size) | rounded
    return _counts(comparison, "cells", tests)


def rate_agreement(comparison: pd.DataFrame) -> pd.DataFrame:
    """How many printed rates are matched within each band. One that is not computed misses."""
    rates = comparison[comparison["printed_rate"].notna()]
    apart = rates["rate_difference"].abs()
    return _counts(rates, "rates", {f"within {size:g}": apart <= size for size in RATE_BANDS})


def _counts(table: pd.DataFrame, what: str, tests: dict[str, pd.Series]) -> pd.DataFrame:
    """The whole table first, and then its parts."""
    low, longer = table["scheme"].isin(LOW_ORDER), table["longer"] == "yes"
    groups = {
        "all": low | ~low,
        "second and third order": low,
        "fourth and fifth order, but for the longer rows": ~low & ~longer,
        "the longer rows": longer,
    }
    return pd.DataFrame(
        {what: name, "total": rows.sum()} | {key: hit[rows].sum() for key, hit in tests.items()}
        for name, rows in groups.items()
        if rows.any()
    )
