"""The processes that judge parts for `replay --jobs`."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import cache, partial

from infra.errors import Fatal
from infra.garbage import collect_seldom
from infra.settings import Settings
from infra.store import Store, open_existing
from streams.inbound.flood import FloodGate
from tapewatch.jobs.job import Job, judge
from tapewatch.jobs.spool import Spool
from tapewatch.stored_once import OnceWriter
from tapewatch.tape.part import Part


def judged_apart(
    job: Job, parts: Iterable[Part], jobs: int, location: str, settings: Settings
) -> Iterator[tuple[int, Spool]]:
    """Each part's number and spool, as they are ready. The caller must hold the store open."""
    # Not a fork: the store's engine and Arrow both have threads.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _enlist)
    running: dict[Future[Spool], int] = {}

    def finished(most_left: int) -> Iterator[tuple[int, Spool]]:
        while len(running) > most_left:
            for each in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(each), each.result()

    try:
        for number, part in enumerate(parts):
            running[pool.submit(_judge, job, part, location, settings)] = number
            yield from finished(jobs + 1)
        yield from finished(0)
    except BrokenProcessPool:
        raise Fatal("a job was killed, perhaps for want of memory: try fewer --jobs") from None
    finally:
        if running:
            for child in multiprocessing.active_children():
                child.kill()
        pool.shutdown(cancel_futures=True)


def _enlist() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it too, and ends its jobs
    collect_seldom()
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


_KIT: dict[str, tuple[FloodGate, OnceWriter, Callable[[], Store]]] = {}


def _judge(job: Job, part: Part, location: str, settings: Settings) -> Spool:
    if location not in _KIT:
        store = cache(partial(open_existing, location, settings))
        _KIT[location] = FloodGate(settings.dead_letter_limit), OnceWriter(store), store
    gate, ticks, opened = _KIT[location]
    spool = judge(job, part, gate, ticks)
    if ticks.rows:
        ticks.flush(opened())
    return spool
