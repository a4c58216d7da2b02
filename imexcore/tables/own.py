"""A table of errors that a user has made, completed so that the plots can draw it."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from imexcore.exceptions import InputError
from imexcore.study.cells import NO_FORMULATION
from imexcore.study.look import NORMS
from imexcore.tables import ladders, measures
from imexcore.tables.columns import COLUMNS, FAMILY, FINENESS, rate_column

#: The columns along which a table may be refined, by preference.
_COUNTS, _SIZES = ("points", "N", "n", "nx", "cells"), ("dx", "h", "dt", "tolerance")


def completed(table: pd.DataFrame) -> pd.DataFrame:
    """It needs the errors, as `l1_error` or `error`, and a resolution such as `points` or `dt`.

    Every other column that imexcore's tables do not have tells its curves apart.
    """
    if {"variable", "status", "rate", "expected_order"} <= set(table.columns):
        return table
    table = table.reset_index(drop=True)
    table = table if "l1_error" in table else table.rename(columns={"error": "l1_error"})
    keys = [key for key in (*_COUNTS, *_SIZES) if key in table]
    if not (keys and (norms := [norm for norm in NORMS if f"{norm}_error" in table])):
        raise InputError(
            "the table needs a column `error` or `l1_error`, and one of "
            f"{', '.join((*_COUNTS, *_SIZES))}; it has {', '.join(map(str, table.columns))}"
        )
    refined = [*ladders.varying(table, keys), *keys][0]
    try:
        size, errors = (
            table[refined].astype(float),
            table[[f"{q}_error" for q in norms]].astype(float),
        )
    except (TypeError, ValueError):
        raise InputError(f"the errors and `{refined}` must be numbers") from None
    axes = [key for key in table if key not in (*COLUMNS, FAMILY) or key == "method"]
    apart = [key for key in axes if key != refined]
    for key in sorted(apart, key=lambda key: -table[key].nunique()):  # such as a column of seconds
        others = [q for q in (*apart, "variable") if q != key and q in table]
        if table[key].dtype.kind in "if" and not table.duplicated([*others, refined]).any():
            apart.remove(key)
    usual = {"scheme": "error", "formulation": NO_FORMULATION, "epsilon": 1.0}
    found = pd.DataFrame(usual | {key: table[key] for key in (*apart, refined)})
    found["variable"] = table.get("variable", "u")
    found = found.assign(
        **errors,
        **{FINENESS: 1 / size if refined in _COUNTS else size, "step": size},
        status=np.where(errors.notna().any(axis=1), "ok", "no-reference"),
        expected_order=table.get("expected_order", 0),
        refine=refined,
    ).sort_values(FINENESS, ascending=False, kind="stable")
    for norm in norms:
        rates = np.full(len(found), math.nan)
        error, h = found[f"{norm}_error"].to_numpy(), found[FINENESS].to_numpy()
        for rows in ladders.groups(found, [*apart, "variable"]).values():
            for a, b in pairwise(rows):
                if min(error[a], error[b]) > 0:
                    rates[b] = measures.rate((error[a], error[b]), (h[a], h[b]))
        found[rate_column(norm)] = rates
    rest = {key: table.get(key, math.nan) for key in COLUMNS if key not in found}
    return found.assign(**rest)
