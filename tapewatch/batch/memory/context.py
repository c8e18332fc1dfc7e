"""What the run of one part knows of the store. It travels with the part to the job that judges."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from infra.store.scope import Scope
from processors.market.gaps import GapSpan
from schemas.times import Time
from tapewatch.evidence.not_kept import StockDay

FROM_THE_STORE = -1
"""The origin of a stored event. It sorts before every file's, and names the last of the sources."""


class Window(NamedTuple):
    """Some days of the underlyings that its scopes name."""

    judged: Scope
    """The run's results in this time replace the stored ones."""
    read: Scope
    """The run reads this time whole."""
    read_before: Time
    """An earlier window of the same underlyings reads all up to this time."""


@dataclass
class Memory:
    windows: list[Window]
    compared: bool = False
    """Whether the judged days have stored events, which the files' own could overwrite."""
    mixed: set[StockDay] = field(default_factory=set)
    """The judged days that have stored events which the files lack."""
    restated: set[str] = field(default_factory=set)
    """The underlyings of which the files replace some stored events."""
    live: set[str] = field(default_factory=set)
    """The underlyings whose days came by the live feed, so that their results were acted on."""
    gaps: dict[str, list[GapSpan]] = field(default_factory=dict)
    lacking: set[StockDay] = field(default_factory=set)
    """The days whose ticks are neither kept nor in the files. Their stored events are left out."""
    other_ticks: Counter[StockDay] = field(default_factory=Counter)
    """How many ticks each day has beyond those of the files."""
    stored_events: int = 0
    """How many stored events of the judged days the run has beside the files' own."""

    def is_judged(self, underlying: str, time: Time) -> bool:
        return any(start <= time < stop for start, stop in self._spans.get(underlying, ()))

    def is_context(self, underlying: str, time: Time) -> bool:
        """Whether a result is of the earlier days, which are read only for what they leave open."""
        spans = self._spans.get(underlying, [(0, 0)])
        return time < spans[-1][0] and not self.is_judged(underlying, time)

    @cached_property
    def _spans(self) -> dict[str, list[tuple[Time, Time]]]:
        spans: dict[str, list[tuple[Time, Time]]] = {}
        for scope in sorted((each.judged for each in self.windows), key=lambda each: each.start):
            span = scope.start, scope.stop
            for name in scope.underlyings:
                spans.setdefault(name, []).append(span)
        return spans
