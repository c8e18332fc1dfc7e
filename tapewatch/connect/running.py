"""Keeps a connector going until it is stopped."""

import asyncio
import logging
import random
import signal
import time
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from typing import Any, NoReturn

from infra.retries import BackOff, TransientError
from tapewatch.text import printable

log = logging.getLogger(__name__)

FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 0.5, 30
_JITTER_SHARE = 0.2
"""Each wait is up to this much longer, so that connectors do not all come back at once."""
BATCH_SECONDS = 0.05
"""How long a connector gathers ticks, so that they are decoded as columns."""
HEARTBEAT_SECONDS = 1
"""How often a connector tells the workers how far its feed has come."""


class Lost(Exception):
    """The connection has ended, and another may be tried."""


async def keep_connected(
    connect: Callable[[], Awaitable[None]],
    sleep: Callable[[float], Awaitable[None]] = asyncio.sleep,
    clock: Callable[[], float] = time.monotonic,
) -> NoReturn:
    """Call `connect` again whenever it returns, or raises Lost or OSError.

    The waits between calls grow, and start again after a connection that outlasted the longest.
    """

    async def attempt() -> NoReturn:
        began = clock()
        try:
            await connect()
            cause = "the other side closed the connection"
        except (Lost, OSError) as error:
            cause = str(error) or type(error).__name__
        raise TransientError(cause, was_healthy=clock() - began > LONGEST_RETRY_SECONDS)

    def announce(failure: TransientError, seconds: float) -> None:
        log.warning("not connected: %s; next try in %gs", printable(str(failure)), seconds)

    async def sleep_with_jitter(seconds: float) -> None:
        await sleep(seconds * random.uniform(1, 1 + _JITTER_SHARE))

    back_off = BackOff(FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS)
    await back_off.call_async(attempt, announce, sleep_with_jitter)


def until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """Run `work` until SIGINT or SIGTERM. A signal cancels the work at an `await`, so never between
    sending events and recording that they were sent."""

    async def main() -> None:
        task = asyncio.ensure_future(work)
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with suppress(asyncio.CancelledError):
            await task

    asyncio.run(main())
