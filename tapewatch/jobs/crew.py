"""The processes that judge parts for `replay --jobs`.

Each has a pipe of its own. A ProcessPoolExecutor can hang for ever when its processes are killed.
"""

import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from multiprocessing.connection import Connection, wait

from infra.errors import Fatal
from infra.garbage import collect_seldom
from infra.settings import Settings
from infra.store import open_existing
from streams.inbound.flood import FloodGate
from tapewatch.jobs.job import Job, judge
from tapewatch.jobs.spool import Spool
from tapewatch.stored_once import OnceWriter
from tapewatch.tape.part import Part


def judged_apart(
    job: Job, parts: Iterable[Part], jobs: int, location: str, settings: Settings
) -> Iterator[tuple[int, Spool]]:
    """Each part's number and spool, as they are ready. The caller must hold the store open."""
    with ExitStack() as stack:
        idle = [stack.enter_context(_started(job, location, settings)) for _ in range(jobs)]
        busy: dict[Connection, int] = {}

        def finished() -> Iterator[tuple[int, Spool]]:
            for pipe in wait(busy):
                assert isinstance(pipe, Connection)
                with _blaming_a_kill():
                    answer = pipe.recv()
                if isinstance(answer, Exception):
                    raise answer
                idle.append(pipe)
                yield busy.pop(pipe), answer

        for number, part in enumerate(parts):
            if not idle:
                yield from finished()
            with _blaming_a_kill():
                idle[0].send(part)
            busy[idle.pop(0)] = number
        while busy:
            yield from finished()


@contextmanager
def _started(job: Job, location: str, settings: Settings) -> Iterator[Connection]:
    context = multiprocessing.get_context("spawn")  # the store's engine and Arrow have threads
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, job, location, settings), daemon=True)
    process.start()
    theirs.close()
    try:
        yield ours
    finally:
        process.kill()
        process.join()
        ours.close()


@contextmanager
def _blaming_a_kill() -> Iterator[None]:
    try:
        yield
    except (EOFError, OSError):
        raise Fatal("a job was killed, perhaps for want of memory: try fewer --jobs") from None


def _serve(pipe: Connection, job: Job, location: str, settings: Settings) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it too, and ends its jobs
    threading.Thread(target=_end_with_parent, daemon=True).start()
    collect_seldom()
    store = cache(partial(open_existing, location, settings))
    gate, ticks = FloodGate(settings.dead_letter_limit), OnceWriter(store)
    with suppress(EOFError, OSError):
        while part := pipe.recv():
            answer: Spool | Exception
            try:
                answer = judge(job, part, gate, ticks)
                if ticks.rows:
                    ticks.flush(store())
            except Exception as error:
                error.add_note(traceback.format_exc())
                answer = error
            pipe.send(answer)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
