"""Threads that share the lines of each loop over a plane.

The thread that runs the step posts a loop in the TEAM's record, and takes chunks of its lines until
none is left. Helpers take chunks whenever they find any, so one that is kept waiting delays nobody.
Each line leaves its part of a sum in PARTIALS, and those are added up in order.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import CFUNCTYPE, c_void_p

import numpy as np

from imexcore.codegen.loops import TEAM

ARGUMENTS = "ptr %table, ptr %scalars, i64 %first, i64 %stop"  # of a loop's function
MARGIN = 8  # lines, by which a loop may reach beyond each end
CHUNKS = 4  # of a loop, for each thread
_YIELDS = 2000  # of an idle helper, before it sleeps between its looks
_FIELDS = ("left", "done", "function", "table", "scalars", "first", "lines", "chunks")
_RECORD = np.dtype([(name, "i8") for name in (*_FIELDS, "wanted", "ended")])
_ADDRESSES = "\n".join(
    f"%{name}.at = getelementptr i64, ptr %team, i64 {k}"
    for k, name in enumerate(_RECORD.names or ())
)

#: A chunk is claimed before the rest of the record is read, which cannot change until it is done.
ASSEMBLY = f"""
declare i32 @sched_yield()
declare i32 @usleep(i32)

define internal i1 @take(ptr %team) {{
  {_ADDRESSES}
  %left = load atomic i64, ptr %left.at acquire, align 8
  %any = icmp sgt i64 %left, 0
  br i1 %any, label %claim, label %leave
claim:
  %fewer = sub i64 %left, 1
  %swap = cmpxchg ptr %left.at, i64 %left, i64 %fewer acq_rel acquire
  %won = extractvalue {{ i64, i1 }} %swap, 1
  br i1 %won, label %run, label %leave
run:
  %function = load ptr, ptr %function.at
  %table = load ptr, ptr %table.at
  %scalars = load ptr, ptr %scalars.at
  %first = load i64, ptr %first.at
  %lines = load i64, ptr %lines.at
  %chunks = load i64, ptr %chunks.at
  %low = mul i64 %lines, %fewer
  %high = mul i64 %lines, %left
  %from = sdiv i64 %low, %chunks
  %to = sdiv i64 %high, %chunks
  %start = add i64 %first, %from
  %stop = add i64 %first, %to
  call void %function(ptr %table, ptr %scalars, i64 %start, i64 %stop)
  %before = atomicrmw add ptr %done.at, i64 1 release
  br label %leave
leave:
  ret i1 %any
}}

define internal void @share(ptr %function, {ARGUMENTS}) {{
  %entry = getelementptr i64, ptr %table, i64 {TEAM}
  %team = load ptr, ptr %entry
  %alone = icmp eq ptr %team, null
  br i1 %alone, label %all, label %post
all:
  call void %function({ARGUMENTS})
  ret void
post:
  {_ADDRESSES}
  %lines = sub i64 %stop, %first
  %wanted = load i64, ptr %wanted.at
  %few = icmp slt i64 %lines, %wanted
  %chunks = select i1 %few, i64 %lines, i64 %wanted
  store ptr %function, ptr %function.at
  store ptr %table, ptr %table.at
  store ptr %scalars, ptr %scalars.at
  store i64 %first, ptr %first.at
  store i64 %lines, ptr %lines.at
  store i64 %chunks, ptr %chunks.at
  store atomic i64 0, ptr %done.at release, align 8
  store atomic i64 %chunks, ptr %left.at release, align 8
  br label %help
help:
  %more = call i1 @take(ptr %team)
  br i1 %more, label %help, label %look
look:
  %done = load atomic i64, ptr %done.at acquire, align 8
  %finished = icmp eq i64 %done, %chunks
  br i1 %finished, label %leave, label %wait
wait:
  %yielded = call i32 @sched_yield()
  br label %look
leave:
  ret void
}}

define void @help(ptr %team) {{
begin:
  {_ADDRESSES}
  br label %look
look:
  %idle = phi i64 [0, %begin], [0, %look], [%longer, %yield], [%idle, %sleep]
  %busy = call i1 @take(ptr %team)
  br i1 %busy, label %look, label %rest
rest:
  %ended = load atomic i64, ptr %ended.at acquire, align 8
  %over = icmp ne i64 %ended, 0
  br i1 %over, label %leave, label %choose
choose:
  %brief = icmp slt i64 %idle, {_YIELDS}
  br i1 %brief, label %yield, label %sleep
yield:
  %longer = add i64 %idle, 1
  %yielded = call i32 @sched_yield()
  br label %look
sleep:
  %slept = call i32 @usleep(i32 50)
  br label %look
leave:
  ret void
}}
"""


@contextmanager
def team(table: np.ndarray, helper: int, threads: int) -> Iterator[None]:
    """Meanwhile, so many threads share the loops. `helper` is the address of a module's `help`."""
    record = np.zeros(1, _RECORD)
    record["wanted"], work, started = CHUNKS * threads, CFUNCTYPE(None, c_void_p)(helper), []
    try:
        table[TEAM] = record.ctypes.data
        for _ in range(threads - 1):
            # Each holds the record, which must outlive it even if the caller is interrupted.
            thread = threading.Thread(target=lambda: work(record.ctypes.data), daemon=True)
            thread.start()
            started.append(thread)
        yield
    finally:
        table[TEAM], record["ended"] = 0, 1
        for thread in started:
            thread.join()
