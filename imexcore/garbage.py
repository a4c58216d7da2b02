"""Spend less of a short process on Python's collector of garbage."""

import atexit
import gc


def collect_rarely() -> None:
    """Call this before the imports, or a quarter of their time goes into collections."""
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)  # the last collection would spend a second on imported modules
