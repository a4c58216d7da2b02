"""A test of a solver's order, for pytest."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from imexcore.config import values
from imexcore.config.reading import Quoted
from imexcore.exceptions import InputError, located
from imexcore.gate.findings import against_theory, named_rows
from imexcore.outside.cases import OutsideCase
from imexcore.outside.host import arguments_for
from imexcore.outside.outputs import arranged
from imexcore.outside.returned import as_arrays
from imexcore.outside.solvers import in_this_process
from imexcore.runs import store
from imexcore.runs.execute import compute_run
from imexcore.runs.outside import write_output
from imexcore.runs.reader import RunReader
from imexcore.study.reading import study_in_memory
from imexcore.study.study import Study
from imexcore.study.validation import Validator
from imexcore.tables import parts
from imexcore.tables.errors import ladder_rows


def assert_order(function: Callable[..., Any], order: float, /, **keys: Any) -> pd.DataFrame:
    """Raise an AssertionError, which shows the table, unless `function` converges at this order.

    The keywords are the keys of a study with a `solver`, and a list is an axis:

    >>> def solve(points):
    ...     x = np.arange(points) / points
    ...     return {"x": x, "u": np.sin(x) + 1 / points**2}
    >>> table = assert_order(solve, 2, points=[10, 20, 40], exact={"u": "sin(x)"})

    Without `exact`, successive grids are compared. The finest rate of each variable may fall short
    of the order by 0.3. The function runs in this process, so its own exceptions pass through.
    Returns the table of errors.
    """
    __tracebackhide__ = True
    if not callable(function):
        raise InputError(f"expected a function, not {values.describe(function)}")
    with located("the order"):
        if (order := values.number(order, 0)) == 0:
            raise InputError("it must be above 0")
    spec = values.plain(keys) | {"solver": in_this_process(function), "expected_order": order}
    study = study_in_memory("assert_order", _with_lists(spec))
    with tempfile.TemporaryDirectory() as scratch:
        table = _errors(study, Path(scratch))
    failed = [
        str(q).removeprefix("assert_order: ")
        for q in against_theory(study, named_rows(study, table))
        if not q.passed
    ]
    if failed:
        columns = [
            *(q for q in study.axes if q in study.keys.swept),
            "variable",
            "l1_error",
            "rate",
            "status",
        ]
        shown = table[columns].to_string(
            index=False,
            na_rep="",
            formatters={"l1_error": "{:.3e}".format, "rate": "{:.2f}".format},
        )
        notes = [*filter(None, table["warnings"])][-1:]
        raise AssertionError("\n".join([f"the order is not {order:g}", *failed, *notes, "", shown]))
    return table


def _with_lists(spec: dict[str, Any]) -> dict[str, Any]:
    """A tuple is an axis too, and text stays text."""

    def typed(q: Any) -> Any:
        return (
            list(map(typed, q))
            if isinstance(q, list | tuple)
            else Quoted(q)
            if isinstance(q, str)
            else q
        )

    return {key: typed(q) for key, q in spec.items()}


def _errors(study: Study, folder: Path) -> pd.DataFrame:
    for ladder in study.ladders:
        Validator(study).ladder(ladder)
    for run, case in study.runs.items():
        if not isinstance(case, OutsideCase):
            compute_run(case, folder, lambda _: None)
            continue
        function = case.solver.function
        if function is None:
            raise InputError("reference: here it cannot name another solver")
        result = function(**arguments_for(function, case.keys, case.needed))
        try:
            write_output(folder / run, case, arranged(as_arrays(result), case))
        except InputError as error:
            store.write_failure(folder / run, case, str(error))
    read, header = RunReader(folder), parts.headers(study)["errors"]
    rows = [row for ladder in study.ladders for row in ladder_rows(study, ladder, read)]
    text = parts.as_csv([dict(zip(header, header, strict=True)), *rows], header)
    table = pd.read_csv(
        io.StringIO(text),
        dtype=dict.fromkeys(("case", "reason", "warnings"), str),
        keep_default_na=False,
        na_values=[""],
    )
    return table.fillna({"reason": "", "warnings": ""}).drop(columns="file")
