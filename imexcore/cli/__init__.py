"""The command line. Each command's code is imported only when it runs, so that help is instant."""

from __future__ import annotations

import os
import sys
from importlib import import_module

from imexcore.cache import shelter_libraries
from imexcore.cli.parser import parse
from imexcore.exceptions import InputError, RunError
from imexcore.garbage import collect_rarely


def main(argv: list[str] | None = None) -> int:
    """Exit status: 0 done, 1 a run or a check failed, 2 bad input."""
    arguments = parse(sys.argv[1:] if argv is None else argv)
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    collect_rarely()
    shelter_libraries()
    module, function = arguments.command.split(":")
    try:
        return int(getattr(import_module(f"imexcore.cli.{module}"), function)(arguments))
    except InputError as error:
        return _complain(error, 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (RunError, OSError) as error:
        return _complain(error, 1)
    except UnicodeEncodeError as error:
        if error.encoding == "utf-8":
            raise
        return _complain(f"{error.object!a} needs a UTF-8 locale; set LC_ALL=C.UTF-8", 2)
    except MemoryError:
        return _complain("out of memory; try fewer points or snapshots", 1)
    except KeyboardInterrupt:
        return _complain("interrupted", 130)


def _complain(error: object, status: int) -> int:
    print(f"error: {error}", file=sys.stderr)
    return status
