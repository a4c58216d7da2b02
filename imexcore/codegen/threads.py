"""Threads that share the lines of each loop over a plane.

The thread that runs the step posts a loop in the TEAM's record. Each thread has a stretch of the
lines, which stays in its cache from loop to loop. It takes that in chunks, and then what is left of
the others', so a thread that is kept waiting delays nobody.
Each line leaves its part of a sum in PARTIALS, and those are added up in order.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import CFUNCTYPE, c_int64, c_void_p

import numpy as np

from imexcore.codegen.loops import TEAM

ARGUMENTS = "ptr %table, ptr %scalars, i64 %first, i64 %stop"  # of a loop's function
MARGIN = 8  # lines, by which a loop may reach beyond each end
CHUNKS = 8  # of a loop, for each thread
_YIELDS = 2000  # of an idle helper, before it sleeps between its looks
#: The record has a cache line of these, one for the chunks that are done, and one for each thread
#: with the chunks that are left of its stretch.
_FIELDS = ("function", "table", "scalars", "first", "lines", "threads", "ended", "spare", "done")
_LINE = 8
_ADDRESSES = "\n".join(
    f"%{name}.at = getelementptr i64, ptr %team, i64 {k}" for k, name in enumerate(_FIELDS)
)

#: A chunk is claimed before the rest of the record is read, which cannot change until it is done.
ASSEMBLY = f"""
declare i32 @sched_yield()
declare i32 @usleep(i32)

define internal i1 @take(ptr %team, i64 %me) {{
begin:
  {_ADDRESSES}
  %threads = load i64, ptr %threads.at
  br label %look
look:
  %passed = phi i64 [0, %begin], [%more, %next]
  %turn = add i64 %me, %passed
  %owner = urem i64 %turn, %threads
  %left.at = getelementptr [{_LINE} x i64], ptr %team, i64 %owner, i64 {2 * _LINE}
  %left = load atomic i64, ptr %left.at acquire, align 8
  %any = icmp sgt i64 %left, 0
  br i1 %any, label %claim, label %next
next:
  %more = add i64 %passed, 1
  %others = icmp slt i64 %more, %threads
  br i1 %others, label %look, label %leave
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
  %chunks = mul i64 %threads, {CHUNKS}
  %earlier = mul i64 %owner, {CHUNKS}
  %following = add i64 %earlier, {CHUNKS}
  %chunk = sub i64 %following, %left
  %low = mul i64 %lines, %chunk
  %high = add i64 %low, %lines
  %from = sdiv i64 %low, %chunks
  %to = sdiv i64 %high, %chunks
  %start = add i64 %first, %from
  %stop = add i64 %first, %to
  %some = icmp slt i64 %start, %stop
  br i1 %some, label %work, label %count
work:
  call void %function(ptr %table, ptr %scalars, i64 %start, i64 %stop)
  br label %count
count:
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
  %threads = load i64, ptr %threads.at
  %chunks = mul i64 %threads, {CHUNKS}
  store ptr %function, ptr %function.at
  store ptr %table, ptr %table.at
  store ptr %scalars, ptr %scalars.at
  store i64 %first, ptr %first.at
  store i64 %lines, ptr %lines.at
  store atomic i64 0, ptr %done.at release, align 8
  br label %offer
offer:
  %owner = phi i64 [0, %post], [%next, %offer]
  %left.at = getelementptr [{_LINE} x i64], ptr %team, i64 %owner, i64 {2 * _LINE}
  store atomic i64 {CHUNKS}, ptr %left.at release, align 8
  %next = add i64 %owner, 1
  %others = icmp slt i64 %next, %threads
  br i1 %others, label %offer, label %help
help:
  %more = call i1 @take(ptr %team, i64 0)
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

define void @help(ptr %team, i64 %me) {{
begin:
  {_ADDRESSES}
  br label %look
look:
  %idle = phi i64 [0, %begin], [0, %look], [%longer, %yield], [%idle, %sleep]
  %busy = call i1 @take(ptr %team, i64 %me)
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
    record, started = np.zeros(_LINE * (threads + 2), np.int64), []
    record[_FIELDS.index("threads")] = threads

    def work(number: int) -> None:
        """It holds the record, which must outlive it even if the caller is interrupted."""
        CFUNCTYPE(None, c_void_p, c_int64)(helper)(record.ctypes.data, number)

    try:
        table[TEAM] = record.ctypes.data
        for number in range(1, threads):
            (thread := threading.Thread(target=work, args=[number], daemon=True)).start()
            started.append(thread)
        yield
    finally:
        table[TEAM], record[_FIELDS.index("ended")] = 0, 1
        for thread in started:
            thread.join()
