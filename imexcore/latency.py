"""Wait for a file that another machine has written, but a shared file system does not show yet."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")
seconds = 0.0  # the longest wait in this process: Snakemake's --latency-wait


def until(
    look: Callable[[], Result], is_there: Callable[[Result], bool], path: Path | str
) -> Result:
    """What `look` finds at a path, once that is there or the time is up."""
    found, deadline, pause = look(), time.monotonic() + seconds, 0.05
    while not is_there(found) and (left := deadline - time.monotonic()) > 0:
        time.sleep(min(pause := min(2 * pause, 1), left))
        for folder in reversed(Path(path).parents[:4]):
            with suppress(OSError):
                os.scandir(folder).close()  # which makes NFS forget that a name was missing
        found = look()
    return found
