"""The processes that do a sweep's work. Snakemake's jobs are threads that each borrow one.

A worker lives as long as the sweep, so it pays for its imports once. The standard library's pools
cannot serve here: they would import the user's script again, and outlive a parent that is killed.
"""

from __future__ import annotations

import os
import pickle
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from imexcore import latency
from imexcore.exceptions import RunError
from imexcore.files import python_line
from imexcore.pipeline import worker

Result = TypeVar("Result")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
START_SECONDS = 1  # for a new worker to be ready to draw, in which a busy one may become free
GRACE_SECONDS = 10  # for a stopped worker to reach its next heartbeat, and to write its checkpoint
#: What each kind of call imports.
MODULES = {
    "solve": ["imexcore.pipeline.sweep", "imexcore.solver.planning.integrate"],
    "draw": ["imexcore.pipeline.sweep", "imexcore.figures.warm", "imexcore.report.page"],
}
_START = """
import gc
gc.set_threshold(50_000, 20, 20)
from imexcore.pipeline.worker import serve
serve(int(words[0]))
"""


class _Worker:
    def __init__(self, kind: str) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                python_line(_START, [str(theirs.fileno())]),
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | ONE_THREAD,
                process_group=0,  # a Ctrl-C goes to the parent, which tells the workers
            )
        self.connection = Connection(ours.detach())
        self.kinds: set[str] = set()
        self.load(kind)

    def load(self, kind: str) -> None:
        self.kinds.add(kind)
        with suppress(ConnectionError):  # the next call says why
            self.connection.send(MODULES[kind])

    def call(self, work: bytes, listener: worker.Listener) -> tuple[str, Any]:
        deadline = None
        try:
            self.connection.send((os.getcwd(), latency.seconds, work))
            while deadline is None or time.monotonic() < deadline:
                if self.connection.poll(0.1):
                    kind, content, runs = self.connection.recv()
                    listener.count(runs)
                    if kind != "progress":
                        return kind, content
                try:
                    listener.heartbeat()
                except InterruptedError:
                    self.process.terminate()
                    deadline = deadline or time.monotonic() + GRACE_SECONDS
        except (EOFError, ConnectionError):
            status = self.process.wait()
            cause = f"signal {-status}" if status < 0 else f"status {status}"
            hint = "; it may have run out of memory, so try fewer cores" * (status == -9)
            return "error", RunError(f"a worker process ended with {cause}{hint}")
        self.close()
        return "error", InterruptedError(worker.STOPPED)

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self.connection.close()


class Pool:
    """With one core there are no workers, and every call runs in the thread that makes it."""

    def __init__(self, listener: worker.Listener) -> None:
        self.listener, self.cores = listener, 1
        self.workers: list[_Worker] = []
        self.idle: list[_Worker] = []
        self.change = threading.Condition()

    def warm_up(self, count: int, kind: str) -> None:
        """Start workers now, so that they are ready when the jobs are."""
        with self.change:
            while self.cores > 1 and len(self.workers) < min(count, self.cores):
                self.idle.append(self._start(kind))

    def prepare_to_draw(self) -> None:
        """Have one worker load what drawing needs. It finishes that before it takes a call."""
        with self.change:
            if self.idle and not any("draw" in one.kinds for one in self.workers):
                self.idle[0].load("draw")
        self.warm_up(1, "draw")

    def _start(self, kind: str) -> _Worker:
        self.workers.append(_Worker(kind))
        return self.workers[-1]

    def _borrow(self, kind: str) -> _Worker:
        with self.change:
            if kind == "draw" and any(kind in one.kinds for one in self.workers):
                self.change.wait_for(lambda: self.idle, START_SECONDS)
            self.change.wait_for(lambda: self.idle or len(self.workers) < self.cores)
            if not self.idle:
                return self._start(kind)
            chosen = max(self.idle, key=lambda one: (kind in one.kinds, -len(one.kinds)))
            self.idle.remove(chosen)
            chosen.kinds.add(kind)
            return chosen

    def call(
        self,
        function: Callable[..., Result],
        *arguments: Any,
        kind: str = "solve",
        here: bool = False,
    ) -> Result:
        """The function and its arguments must be fit to pickle, unless it is called `here`."""
        self.listener.heartbeat()
        if here or self.cores == 1:
            _single_threaded_blas()
            worker.local.listener = self.listener
            return function(*arguments)
        work, borrowed, outcome = pickle.dumps((function, arguments)), self._borrow(kind), ""
        try:
            outcome, content = borrowed.call(work, self.listener)
        finally:
            with self.change:
                if outcome and borrowed.process.poll() is None:
                    self.idle.append(borrowed)
                else:
                    borrowed.close()
                    self.workers = [one for one in self.workers if one is not borrowed]
                self.change.notify()
        if outcome == "error":
            raise content
        return content

    def map(
        self, function: Callable[..., Result], calls: Sequence[Iterable[Any]], here: bool
    ) -> Iterator[Result]:
        if here or self.cores == 1:
            yield from (self.call(function, *arguments, here=True) for arguments in calls)
            return
        threads = ThreadPoolExecutor(self.cores)
        try:
            yield from threads.map(lambda arguments: self.call(function, *arguments), calls)
        finally:
            threads.shutdown(cancel_futures=True)

    def close(self) -> None:
        with self.change:
            for one in self.workers:
                one.process.kill()
            while self.idle:
                self.workers.remove(one := self.idle.pop())
                one.close()


@cache
def _single_threaded_blas() -> None:
    """A job is given one core, and the kernels use no more."""
    if any(os.environ.get(name) != value for name, value in ONE_THREAD.items()):
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)
