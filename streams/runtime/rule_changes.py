"""Tells the operator what becomes of a firm's own rules when a worker's rulebook changes."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from processors.rulebook.assembly import RULE_VERSIONS
from processors.rulebook.base import Rulebook
from schemas.outputs.dead_letters import DeadLetter
from schemas.record import Record

log = logging.getLogger("tapewatch.rules")


class RuleChange(NamedTuple):
    """A version is None if that rulebook lacks the rule."""

    name: str
    old_version: str | None
    new_version: str | None

    def __str__(self) -> str:
        if self.old_version is None:
            return f"the rule {self.name} (version {self.new_version}) is added"
        if self.new_version is None:
            return f"the rule {self.name} (version {self.old_version}) is removed"
        return f"the rule {self.name} goes from version {self.old_version} to {self.new_version}"


def rule_changes(old: Rulebook, new: Rulebook) -> Iterator[RuleChange]:
    # A restored rulebook runs today's code, so only this field has the versions that it had.
    before, after = (dict(getattr(each, RULE_VERSIONS, ())) for each in (old, new))
    for name in before | after:
        if before.get(name) != after.get(name):
            yield RuleChange(name, before.get(name), after.get(name))


def log_rule_changes(
    index: int, old: Rulebook, new: Rulebook, unreadable: Sequence[Record], repeated_cuts: int
) -> None:
    """`unreadable` has a dead letter for each saved state that its rule could not take, and
    `repeated_cuts` is how many steps since the snapshot had to be run again."""
    lost = Counter(each.rule for each in unreadable if isinstance(each, DeadLetter))
    for change in rule_changes(old, new):
        if change.old_version is None:
            outcome = "It starts with no state, and has not judged earlier events"
        elif change.new_version is None:
            outcome = "Its state and timers are dropped, and its alerts stay as they are"
        elif count := lost[change.name]:
            outcome = (
                f"Its state starts empty in {count:,} of the underlyings: see the dead letters"
            )
        else:
            outcome = "Its state is carried over"
        if repeated_cuts and change.old_version and change.new_version:
            outcome += (
                ". The last worker did not stop cleanly, so the new version has rebuilt the state"
                " since the snapshot. Use `tapewatch rejudge --all` to bring the alerts in line"
            )
        log.warning("on partition %d, %s. %s.", index, change, outcome)
