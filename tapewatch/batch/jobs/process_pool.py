"""The processes that judge parts for `replay --jobs`.

The pool is loky's, since the standard library's can hang for ever when a process is killed.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from functools import cache, partial
from multiprocessing.connection import Connection

from loky import BrokenProcessPool, ProcessPoolExecutor

from infra.errors import Fatal
from infra.garbage import collect_seldom
from infra.settings import Settings
from infra.store import open_existing
from streams.inbound.flood import FloodGate
from tapewatch.batch.jobs.job import Job, judge
from tapewatch.batch.jobs.spool import Spool
from tapewatch.batch.stored_once import FullWriter
from tapewatch.tape.part import Part


def judged_apart(
    job: Job, parts: Iterable[Part], jobs: int, location: str, settings: Settings
) -> Iterator[tuple[int, Spool]]:
    """Each part's number and spool, as they are ready. The caller must hold the store open."""
    running: dict[Future[Spool], int] = {}

    def finished() -> Iterator[tuple[int, Spool]]:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()

    with _pool(jobs, job, location, settings) as pool:
        for number, part in enumerate(parts):
            # Reading waits for the jobs, so that parts do not pile up on disk.
            if len(running) == jobs:
                yield from finished()
            running[pool.submit(_judge_part, part)] = number
        while running:
            yield from finished()


@contextmanager
def _pool(jobs: int, job: Job, location: str, settings: Settings) -> Iterator[ProcessPoolExecutor]:
    parent_alive, held_by_parent = multiprocessing.Pipe(duplex=False)
    pool = ProcessPoolExecutor(
        jobs, initializer=_start_process, initargs=(parent_alive, job, location, settings)
    )
    try:
        # The processes start with the first task, and can import while the first part is read.
        pool.submit(int)
        yield pool
        pool.shutdown()  # loky needs `pgrep` to kill quietly, so only a run that failed kills.
    except BrokenProcessPool as error:
        if error.__cause__:  # A part or its result could not be unpickled.
            raise
        raise Fatal("a job was killed, perhaps for want of memory: try fewer --jobs") from None
    finally:
        pool.shutdown(kill_workers=True)
        held_by_parent.close()
        parent_alive.close()


class _Process:
    """What a job's process keeps from one part to the next."""

    def __init__(self, job: Job, location: str, settings: Settings) -> None:
        self.job = job
        self.store = cache(partial(open_existing, location, settings))
        self.gate = FloodGate(settings.dead_letter_limit)
        self.ticks = FullWriter(self.store)


_process: _Process


def _start_process(parent_alive: Connection, job: Job, location: str, settings: Settings) -> None:
    global _process
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent hears Ctrl-C too, and ends its jobs.
    threading.Thread(target=_end_with_parent, args=(parent_alive,), daemon=True).start()
    collect_seldom()
    _process = _Process(job, location, settings)


def _judge_part(part: Part) -> Spool:
    spool = judge(_process.job, part, _process.gate, _process.ticks)
    if _process.ticks.rows:
        _process.ticks.flush(_process.store())
    return spool


def _end_with_parent(parent_alive: Connection) -> None:
    """Nothing is ever sent on the pipe. It closes when the parent ends, even by a kill."""
    with suppress(EOFError, OSError):
        parent_alive.recv()
    os._exit(1)
