"""The columns that follow the axes in a study's tables. docs/files.md explains them."""

from __future__ import annotations

FORMAT_VERSION = 1
#: Every errors.csv has these.
FIRST_COLUMNS = (
    *("variable", "l1_error", "rate", "status", "l2_error", "l2_rate", "linf_error", "linf_rate"),
    *("round_off", "step", "steps", "reason", "warnings", "case", "file", "format_version"),
)
FINENESS = "rate-h"  # the h in error ∝ h^p; a hyphen keeps a name apart from any key's
ESTIMATE = "estimated-error"
COLUMNS = (
    *FIRST_COLUMNS,
    *("time_error", "evaluations", "expected_order", "refine", FINENESS, "method", ESTIMATE),
)
FAMILY = "family-number"
RUN_COLUMNS = ("status", "file", "data-checksum", "format_version")
FINEST_COLUMNS = (*FIRST_COLUMNS[:8], "expected_order", "refine", FAMILY, "format_version")
QUANTITY_COLUMNS = (
    *("variable", "final-value", "observed-order", "richardson-value", "gci-share", "reason"),
    *("refine", "format_version"),
)


def rate_column(norm: str) -> str:
    return "rate" if norm == "l1" else f"{norm}_rate"
