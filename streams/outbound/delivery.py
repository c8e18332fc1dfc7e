"""Reads the alerts topic into an outbox, and empties the outbox into a webhook."""

import logging
import time
from collections.abc import Callable

from schemas.record import Record
from schemas.times import SECOND
from streams.outbound.backlogs import BacklogNote
from streams.outbound.listener import Listener
from streams.outbound.outbox import Outbox
from streams.outbound.webhook import Webhook

log = logging.getLogger("tapewatch.webhook")

MOST_WAITING = 100_000
"""With this many results waiting, the rest stay in the topic, which bounds the memory."""
_IDLE_SECONDS = 0.2
_COMMIT_SECONDS = 0.2
"""A commit blocks, so one for each record would hold delivery to some fifty a second."""
_LOGGED_FROM_SECONDS = 60


class Delivery:
    def __init__(
        self, listener: Listener, webhook: Webhook, is_wanted: Callable[[Record], bool]
    ) -> None:
        self._listener, self._webhook, self._is_wanted = listener, webhook, is_wanted
        self._outbox = Outbox(for_chat=webhook.style == "slack")
        self._commit_due = self._log_due = 0.0

    def run(self) -> None:
        """Never returns. A stop commits what the receiver has taken."""
        try:
            while True:
                self._read(0)
                self._wait(self._webhook.seconds_until_free())
                if post := self._outbox.take(time.time_ns()):
                    self._webhook.send(post, self._wait)
                    self._outbox.done(post)
                else:
                    self._read(_IDLE_SECONDS)
        except KeyboardInterrupt:
            self._commit()
            raise

    def _wait(self, seconds: float) -> None:
        """Reading goes on while the receiver is waited for, so that the backlog is known."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self._read(min(left, _IDLE_SECONDS))

    def _read(self, seconds: float) -> None:
        """Takes all that has come, so that a severe alert is seen behind any number of others."""
        if len(self._outbox) >= MOST_WAITING:
            time.sleep(seconds)
        while len(self._outbox) < MOST_WAITING and (heard := self._listener.hear(seconds)):
            now, seconds = time.time_ns(), 0
            for each in heard:
                if self._is_wanted(each.record):
                    self._outbox.add(each, now)
            if len(heard) < Listener.MOST:
                break
        if time.monotonic() >= self._commit_due:
            self._commit()

    def _commit(self) -> None:
        outbox, now = self._outbox, time.time_ns()
        note = BacklogNote(now, len(outbox), outbox.oldest() or 0)
        self._listener.commit(outbox.first_offsets(), note)
        self._commit_due = time.monotonic() + _COMMIT_SECONDS
        age = (now - note.oldest) / SECOND if note.waiting else 0
        if age >= _LOGGED_FROM_SECONDS and time.monotonic() >= self._log_due:
            self._log_due = time.monotonic() + _LOGGED_FROM_SECONDS
            log.warning("%d wait for the receiver, the oldest for %.0fs", note.waiting, age)
