"""The one back-off for a service that does not answer, and HTTP's Retry-After header."""

import datetime as dt
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from email.message import Message
from email.utils import parsedate_to_datetime
from typing import Any

import tenacity


class TransientError(Exception):
    """A failure that may pass by itself. `BackOff` tries again after no other exception."""

    def __init__(self, cause: str, asked_seconds: float = 0, was_healthy: bool = False) -> None:
        """`asked_seconds` is how long the service asked to be left alone. `was_healthy` says that
        the attempt worked for a good while before it failed, so the waits start again."""
        super().__init__(cause)
        self.asked_seconds = asked_seconds
        self.was_healthy = was_healthy


Announce = Callable[[TransientError, float], None]
"""Is called before each wait, with the failure and the seconds until the next attempt."""


@dataclass(frozen=True)
class BackOff:
    """Waits that double from `first_seconds` to `longest_seconds`. It never gives up."""

    first_seconds: float
    longest_seconds: float
    longest_asked_seconds: float = 0
    """The service may ask for a longer wait than is due, up to this."""
    least_seconds: float = 0
    """No wait is shorter than this, for a service with a rate limit."""

    def call[Result](
        self, attempt: Callable[[], Result], announce: Announce, sleep: Callable[[float], Any]
    ) -> Result:
        """Blocks until `attempt` returns. To stop sooner, raise from `attempt` or `sleep`."""
        return tenacity.Retrying(sleep=sleep, **self._policy(announce))(attempt)

    async def call_async[Result](
        self,
        attempt: Callable[[], Awaitable[Result]],
        announce: Announce,
        sleep: Callable[[float], Awaitable[None]],
    ) -> Result:
        """The same as `call`, for an `async def`. Cancelling the task stops it at once."""
        return await tenacity.AsyncRetrying(sleep=sleep, **self._policy(announce))(attempt)

    def _policy(self, announce: Announce) -> dict[str, Any]:
        return {
            "retry": tenacity.retry_if_exception_type(TransientError),
            "wait": self._wait_seconds,
            "before_sleep": lambda state: announce(_failure(state), state.upcoming_sleep),
        }

    def _wait_seconds(self, state: tenacity.RetryCallState) -> float:
        failure = _failure(state)
        if failure.was_healthy:
            state.attempt_number = 1
        doubling = tenacity.wait_exponential(
            multiplier=self.first_seconds, min=self.least_seconds, max=self.longest_seconds
        )
        return max(doubling(state), min(failure.asked_seconds, self.longest_asked_seconds))


def _failure(state: tenacity.RetryCallState) -> TransientError:
    error = state.outcome and state.outcome.exception()
    assert isinstance(error, TransientError)
    return error


def retry_after(headers: Message) -> float:
    """The seconds that an answer's Retry-After asks for, or 0. The caller sets a cap."""
    asked = headers.get("Retry-After", "").strip()
    if asked.isascii() and asked.replace(".", "", 1).isdigit():
        return float(asked)
    if until := _moment(asked):
        # The date is compared with the server's own clock if it gives one, since ours may differ.
        now = _moment(headers.get("Date", "")) or dt.datetime.now(dt.UTC)
        return max(0, (until - now).total_seconds())
    return 0


def _moment(text: str) -> dt.datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except ValueError, OverflowError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=dt.UTC)
