"""How a connector comes back after a break. The clock is simulated."""

import asyncio

import pytest

from infra.errors import Fatal
from tapewatch.connect.running import Lost, keep_connected


def waits_after(connections):
    """Each connection is how many seconds it lasts, and the error that ends it, if any."""
    script, now, waits = iter(connections), 0, []

    async def connect():
        nonlocal now
        seconds, error = next(script, (0, Fatal("the key was refused")))
        now += seconds
        if error:
            raise error

    async def sleep(seconds):
        waits.append(seconds)

    with pytest.raises(Fatal, match="the key was refused"):
        asyncio.run(keep_connected(connect, sleep, lambda: now))
    return waits


def test_the_waits_double_and_start_again_after_a_connection_that_lasted(caplog):
    waits = waits_after([(0, Lost("down"))] * 8 + [(30, None), (31, None), (0, TimeoutError())])
    due = [0.5, 1, 2, 4, 8, 16, 30, 30, 30, 0.5, 1]
    causes = ["down"] * 8 + ["the other side closed the connection"] * 2 + ["TimeoutError"]
    assert caplog.messages == [
        f"not connected: {cause}; next try in {wait}s"
        for cause, wait in zip(causes, due, strict=True)
    ]
    assert all(least <= wait <= 1.2 * least for wait, least in zip(waits, due, strict=True))


@pytest.mark.parametrize("during", ["a connection", "a wait"])
def test_a_stop_ends_it_at_once(during):
    async def be_stopped(*_):
        asyncio.current_task().cancel()
        await asyncio.Event().wait()

    async def fail(*_):
        raise Lost

    connect, sleep = (be_stopped, fail) if during == "a connection" else (fail, be_stopped)
    with pytest.raises(asyncio.CancelledError):
        asyncio.run(keep_connected(connect, sleep))
