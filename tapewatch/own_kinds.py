"""Finds the declarations of a firm's own alert kinds for a program that reads only the topic."""

import logging
import time
from collections.abc import Callable

import click

from infra.errors import Fatal
from infra.store import Store
from processors.rules.declarations import AlertKind
from schemas.outputs.results import RULEBOOK_DIGEST, Alert, rulebook_key
from tapewatch.console.queries.rulebooks import BUILT_IN_ONLY, rulebooks_in

log = logging.getLogger("tapewatch.webhook")

_SECONDS_BETWEEN_READS = 60


class OwnKinds:
    """Reads the store's rulebooks when an alert needs one, and loads none of the firm's code.

    Delivery must go on while the store is down, so a failure is only logged.
    """

    def __init__(
        self, open_store: Callable[[], Store], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._open_store, self._clock = open_store, clock
        self._known = BUILT_IN_ONLY
        self._next_read = clock()

    def kind_of(self, alert: Alert) -> AlertKind | None:
        """None if the alert's kind is built in, or if no kept rulebook declares it."""
        if BUILT_IN_ONLY.declaration(alert.kind):
            return None
        key = rulebook_key(alert.rulebook, alert.figures.get(RULEBOOK_DIGEST))
        if key not in self._known.by_label and self._clock() >= self._next_read:
            self._next_read = self._clock() + _SECONDS_BETWEEN_READS
            try:
                with self._open_store() as store:
                    self._known = rulebooks_in(store)
            except (Fatal, click.UsageError) as error:
                log.warning("%s is sent without its title and gist: %s", alert.kind, error)
        return self._known.declaration(alert.kind, key)
