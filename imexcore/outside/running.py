"""Run an outside solver on one case after another."""

from __future__ import annotations

import atexit
import shutil
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from imexcore.exceptions import InputError, RunError
from imexcore.files import python_line
from imexcore.outside.cases import OutsideCase
from imexcore.outside.outputs import Output, arranged, read_output
from imexcore.outside.processes import Child, Log, stop_strays
from imexcore.outside.returned import Arrays
from imexcore.outside.solvers import OUTPUT, PLACEHOLDER, Solver, as_word

_SERVE = "from imexcore.outside.host import serve; serve(int(words[0]))"
_MOST_IDLE = 8


class _Host(Child):
    def __init__(self, solver: Solver) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            python, *rest = python_line(_SERVE, [str(theirs.fileno())])
            super().__init__([python, "-u", "-Xfaulthandler", *rest], pass_fds=[theirs.fileno()])
        self.serves = solver.text, solver.sources
        self.connection, self.is_ready = Connection(ours.detach()), False
        self.connection.send(solver.code)

    def stop(self) -> None:
        super().stop()
        self.connection.close()


#: The hosts that no job is using. They end with this process.
_idle: list[_Host] = []
_lock = threading.Lock()


@atexit.register
def _stop_the_idle() -> None:
    while _idle:
        _idle.pop().stop()


def _borrow(solver: Solver) -> _Host:
    with _lock:
        for host in _idle:
            if host.serves == (solver.text, solver.sources) and not host.has_ended():
                _idle.remove(host)
                return host
    return _Host(solver)


def _give_back(host: _Host) -> None:
    with _lock:
        _idle.append(host)
        if len(_idle) > _MOST_IDLE:
            _idle.pop(0).stop()


class Runner:
    """A context in which runs are made. When it ends, so has every process that they started.

    A run that fails raises RunError. After each run, `log` holds what it printed, and `seconds`
    the CPU time that it took.
    """

    def __init__(self, heartbeat: Callable[[], None]) -> None:
        self.heartbeat, self.log, self.seconds = heartbeat, Log(), 0.0
        self.marks: set[str] = set()
        self.host: _Host | None = None

    def __enter__(self) -> Runner:
        return self

    def __exit__(self, *_: object) -> None:
        stop_strays(self.marks, {self.host.watchdog.pid} if self.host else set())
        if self.host:
            _give_back(self.host)

    def run(self, case: OutsideCase, folder: Path) -> Output:
        """The solver works in `folder`, which is removed again if it leaves nothing there."""
        self.log, folder = Log(), folder.absolute()
        case.solver.refuse_if_edited()
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        file = folder / f"{OUTPUT}.{case.solver.format}"
        try:
            if case.solver.command:
                self._command(case, file)
            else:
                arrays = self._function(case, folder)
            try:
                output = arranged(read_output(file, case) if case.solver.command else arrays, case)
            except InputError as error:
                raise RunError(f"its output: {error}") from None
            if case.solver.command:
                file.unlink()
            return output
        finally:
            with suppress(OSError):
                folder.rmdir()
            case.solver.refuse_if_edited()

    def _command(self, case: OutsideCase, file: Path) -> None:
        given = case.keys | {OUTPUT: str(file)}
        words = [
            PLACEHOLDER.sub(lambda match: match[1] or as_word(given[match[2]]), word)
            for word in case.solver.command
        ]
        child = Child(words, cwd=file.parent)
        self.marks.add(child.mark)
        try:
            child.wait(self.log, case.timeout, self.heartbeat)
        finally:
            child.stop()
        if child.process.returncode:
            last = self.log.last_line()
            raise RunError(child.ending() + f", after printing: {last}" * bool(last))
        self.seconds = child.seconds

    def _function(self, case: OutsideCase, folder: Path) -> Arrays:
        if self.host and self.host.serves != (case.solver.text, case.solver.sources):
            _give_back(self.host)
            self.host = None
        host, self.host = self.host or _borrow(case.solver), None
        self.marks.add(host.mark)
        try:
            if not host.is_ready:  # Python's own start does not count towards the timeout
                host.is_ready = bool(self._reply(host, None))
            with suppress(ConnectionError):  # the reply says why
                host.connection.send((str(folder), case.keys, case.needed))
            kind, content, self.seconds = self._reply(host, case.timeout)
            if kind == "error":  # it may have left its module in a bad state
                raise RunError(content)
        except BaseException:
            host.stop()
            raise
        self.host = host
        return dict(content)

    def _reply(self, host: _Host, timeout: float | None) -> tuple[str, Arrays, float]:
        host.wait(self.log, timeout, self.heartbeat, host.connection)
        with suppress(EOFError, OSError):
            if host.connection.poll():
                return host.connection.recv()
        host.wait(self.log, timeout, self.heartbeat)
        raise RunError(host.ending())
