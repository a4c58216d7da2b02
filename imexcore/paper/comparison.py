"""The computed errors of Test 1 beside the printed ones."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

KEYS = ["formulation", "variable", "scheme", "epsilon", "points"]
#: Table number → (formulation, variable)
TABLES = {2: ("explicit", "u"), 3: ("explicit", "v"), 4: ("implicit", "u"), 5: ("implicit", "v")}
#: How closely a cell agrees, as a relative difference or a factor.
BANDS = {"0.1%": 0.001, "1%": 0.01, "5%": 0.05, "a factor 2": 2.0, "a factor 10": 10.0}
INFERRED = (
    "The paper states no final time, and its stated steps do not give its numbers. "
    "The settings used here were inferred from the printed values, and not every cell agrees."
)


def printed() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name("printed.csv"), comment="#")


def compare(errors: pd.DataFrame) -> pd.DataFrame:
    """A row for each printed cell. `within` names the closest band that the cell falls in."""
    theirs = printed().rename(columns={"l1_error": "printed", "rate": "printed_rate"})
    ours = errors[[*KEYS, "l1_error", "rate", "status"]].astype({"epsilon": float})
    table = theirs.merge(
        ours.rename(columns={"l1_error": "computed", "rate": "computed_rate"}), "left", KEYS
    )
    table["ratio"] = table["computed"] / table["printed"]
    table["within"] = np.select(
        [within(table["ratio"], size) for size in BANDS.values()], list(BANDS), "none"
    )
    table["status"] = table["status"].fillna("not run")
    rest = ["printed_rate", "computed_rate", "ratio", "within", "time_dominated", "status"]
    return table[[*KEYS, "printed", "computed", *rest]]


def within(ratio: pd.Series, size: float) -> pd.Series:
    """A size under 1 is a relative difference, and a larger one is a factor."""
    return (ratio - 1).abs() <= size if size < 1 else ratio.between(1 / size, size)


def agreement(comparison: pd.DataFrame) -> pd.DataFrame:
    """How many cells agree within each band."""
    groups = {
        "all": comparison,
        "time-dominated": comparison[comparison["time_dominated"] == "yes"],
    }
    return pd.DataFrame(
        {"cells": name, "total": len(rows)}
        | {f"within {band}": within(rows["ratio"], size).sum() for band, size in BANDS.items()}
        for name, rows in groups.items()
    )
