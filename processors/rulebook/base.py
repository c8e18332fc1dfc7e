"""What every rulebook has. `processors.rulebook.assembly` adds a section for each rule."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import msgspec

from processors.rulebook.market import (
    DoubtRules,
    Limits,
    OptionHours,
    RoundLotRules,
    SessionRules,
    SeverityByAmount,
)
from processors.rulebook.values import Section
from schemas.times import Time, at

if TYPE_CHECKING:
    from processors.rules.declarations import AlertKind
    from processors.rules.definition import RuleDefinition


class Rulebook:
    """Which rules run, and every threshold, window and table that they use. It never changes."""

    __slots__ = ()

    if TYPE_CHECKING:  # msgspec would try to resolve these annotations, which name later modules.
        RULES: ClassVar[tuple[type[RuleDefinition], ...]]
        """In the order in which they hear each event."""
        kinds: ClassVar[Mapping[str, AlertKind]]
        """By name, each kind of alert that its rules can raise."""
        _SECTION_NAMES: ClassVar[Mapping[type[Section], str]]

    name: str
    version: int
    session: SessionRules
    limits: Limits
    doubts: DoubtRules
    severity_by_amount: SeverityByAmount
    round_lots: RoundLotRules
    option_hours: OptionHours
    amendments: tuple[Amendment, ...]
    """In order of date. The rulebook's own values hold before the first."""

    def section[S: Section](self, parameters: type[S]) -> S:
        """The values of the rule whose `PARAMETERS` are of this class."""
        values: S = getattr(self, self._SECTION_NAMES[parameters])
        return values

    def rule_of(self, kind: str) -> type[RuleDefinition] | None:
        """The rule that raises alerts of this kind, if the rulebook has one."""
        raising = (rule for rule in self.RULES if any(x.name == kind for x in rule.KINDS))
        return next(raising, None)

    @property
    def label(self) -> str:
        """What every result carries: `classic/1`."""
        return f"{self.name}/{self.version}"

    @property
    def eras(self) -> tuple[Rulebook, ...]:
        """The values as they have been at any time."""
        return (self, *(each.rules for each in self.amendments))

    def on(self, day: dt.date) -> Rulebook:
        """The values in force on a trading day."""
        for amendment in reversed(self.amendments):
            if amendment.since <= day:
                return amendment.rules
        return self

    def day_start(self, day: dt.date) -> Time:
        """A trading day starts where the day before ended, under that earlier day's values."""
        eve = day - dt.timedelta(days=1)
        clock = self.on(eve).session.next_day_starts
        return at(eve if clock > dt.time() else day, clock)

    def changed(self, **values: Any) -> Self:
        """A copy with these values in place of its own."""
        return msgspec.structs.replace(self, **values)  # type: ignore[type-var]


class Amendment(Section, frozen=True):
    since: dt.date
    rules: Rulebook
    """Every value, as it stands from that trading day on."""
