"""Run a command in a process of its own, and show its output and its progress here.

Snakemake needs the main thread, the working directory and an event loop to itself, and a notebook's
kernel can give it none of them. pipeline/caller.py is the other end.
"""

from __future__ import annotations

import json
import os
import re
import selectors
import signal
import socket
import subprocess
import sys
import warnings
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

from imexcore.exceptions import InputError, RunError
from imexcore.files import python_line
from imexcore.pipeline.caller import VARIABLE

_LINES_KEPT = 60  # for the message of an error


class _Relay:
    def __init__(self, hidden: Path | None) -> None:
        self.hidden = f"{hidden}: " if hidden else ""  # the file that stands for the user's mapping
        self.bar: Any = None
        self.measured: list[str] = []
        self.complaints: deque[str] = deque(maxlen=_LINES_KEPT)

    def output(self, line: str) -> None:
        if line.startswith(("FAILED", "check: ")):
            self.complaints.append(line)
        self._show(line, sys.stdout)

    def error(self, line: str) -> None:
        line = line.replace(self.hidden, "")
        if not line.startswith(("warning: ", "Using ")):
            self.complaints.append(line)
        if not line.startswith(("error: ", "Using workflow specific profile")):
            self._show(line, sys.stderr)

    def _show(self, line: str, stream: Any) -> None:
        if self.bar is None:
            print(line, file=stream, flush=True)
        else:
            self.bar.write(line, file=stream)

    def news(self, line: str) -> None:
        news = json.loads(line)
        if "measured" in news:
            self.measured.append(news["measured"])
        elif "done" in news:
            self.bar.update(news["done"])
        elif news["total"]:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # without ipywidgets the bar is text, which is fine
                from tqdm.auto import tqdm
            self.bar = tqdm(total=news["total"], unit="run", smoothing=0, miniters=1)
        else:
            self.close()

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
            self.bar = None

    def follow(self, streams: selectors.BaseSelector) -> None:
        """Until they have all closed."""
        while streams.get_map():
            if self.bar is not None:
                self.bar.update(0)  # shows a count that came too soon after the last to be drawn
            for key, _ in streams.select(0.2):
                take, rest = key.data
                try:
                    rest += (chunk := os.read(key.fd, 2**16))
                except ConnectionError:
                    chunk = b""
                *lines, rest[:] = rest.split(b"\n")
                for line in lines:
                    take(line.decode(errors="replace"))
                if not chunk:
                    streams.unregister(key.fileobj)


def run_command(words: list[str], hidden: Path | None) -> list[str]:
    """The studies that have been measured. Status 2 is an InputError, and any other a RunError."""
    relay, (ours, theirs) = _Relay(hidden), socket.socketpair()
    with theirs:
        process = subprocess.Popen(
            python_line("from imexcore.cli import main; sys.exit(main(words))", words),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            pass_fds=[theirs.fileno()],
            env=os.environ
            | {VARIABLE: str(theirs.fileno()), "PYTHONIOENCODING": "utf-8", "MPLBACKEND": "agg"},
            start_new_session=True,  # so that it hears of an interrupt once, from here
        )
    with process, ours, selectors.DefaultSelector() as streams:
        for stream, take in (
            (process.stdout, relay.output),
            (process.stderr, relay.error),
            (ours, relay.news),
        ):
            streams.register(stream or ours, selectors.EVENT_READ, (take, bytearray()))
        try:
            relay.follow(streams)
        except BaseException:
            process.send_signal(signal.SIGINT)
            with suppress(KeyboardInterrupt):
                process.communicate()
            process.kill()  # after a second interrupt
            raise
        finally:
            relay.close()
    if process.returncode:
        text = re.sub(
            r"(?ms)\A.*^(?:imexcore \w+: )?error: " if process.returncode == 2 else "(?m)^error: ",
            "",
            "\n".join(relay.complaints),
        )
        kind = InputError if process.returncode == 2 else RunError
        raise kind(text or f"imexcore {words[0]} ended with status {process.returncode}")
    return relay.measured
