"""Solve on one thread, and count a run that takes too long as failed."""

import signal

import imexcore

PATIENCE = 20  # seconds of processor time


class TooSlow(BaseException):
    """No handler within imexcore may take it for the failure of one attempt."""


def _give_up(*_):
    raise TooSlow


def solve_patiently(**keys):
    signal.signal(signal.SIGPROF, _give_up)
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    try:
        return imexcore.solve(**keys, threads=1)
    except TooSlow:
        raise imexcore.RunError(f"it took over {PATIENCE} s") from None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
