"""`imexcore describe`."""

from __future__ import annotations

from argparse import Namespace

from imexcore.report import describe as report


def describe(arguments: Namespace) -> int:
    print(report.describe(arguments.file))
    return 0
