"""Turns an exception in a firm's rule into a dead letter, so that everything else goes on."""

import traceback
from collections.abc import Callable
from pathlib import PurePath
from typing import Any, cast

import msgspec

from processors.market import Market, Processor
from processors.rules.definition import RuleDefinition
from schemas.native import to_json
from schemas.outputs.dead_letters import dead_letter
from schemas.record import Event
from schemas.times import format_time

LETTERS_A_DAY = 20
"""For each rule and underlying. A rule that fails on every quote would else flood the store."""
_LONGEST_MESSAGE = 1_000
FAILURES = (Exception, SystemExit)


class _State(msgspec.Struct):
    letters: int = 0
    """How many have been written today."""


class Guard(Processor[_State]):
    NAME = "guard"

    def __init__(self, market: Market, rule: type[RuleDefinition]) -> None:
        super().__init__(market, _State())
        self.key, self._rule = _key(rule), rule
        market.subscriptions.new_day.append(self._on_new_day)

    @classmethod
    def of(cls, market: Market, rule: type[RuleDefinition]) -> Guard:
        return cast(Guard, market.processors[_key(rule)])

    def around(self, handler: Callable[..., None]) -> Callable[..., None]:
        """The handler, with any exception of its reported and ended."""

        def guarded(*arguments: Any) -> None:
            try:
                handler(*arguments)
            except FAILURES as error:
                self.failed(error, next((x for x in arguments if isinstance(x, Event)), None))

        return guarded

    def failed(self, error: BaseException, event: Event | None = None, outcome: str = "") -> None:
        """`outcome` is a sentence on what the failure has cost, if that is more than one event."""
        market, rule, state = self.market, self._rule, self.state
        if state.letters >= LETTERS_A_DAY and not outcome:
            return
        state.letters += 1
        reason = f"the rule {rule.NAME} (version {rule.VERSION}) raised {describe(error, rule)}"
        if state.letters == LETTERS_A_DAY and not outcome:
            outcome = f"Its further failures in {market.underlying} that day are not recorded."
        about = {
            "underlying": market.underlying,
            "day": format_time(market.session.start),
            "failure": state.letters,
        }
        payload = to_json(event) if event else msgspec.json.encode(about)
        reason += f". {outcome}" if outcome else ""
        self.report.measure(
            dead_letter(f"the rule {rule.NAME}", "rule_failed", reason, payload, rule.NAME)
        )

    def _on_new_day(self) -> None:
        self.state.letters = 0


def _key(rule: type[RuleDefinition]) -> str:
    return f"own.{rule.NAME}.failures"


def describe(error: BaseException, rule: type[RuleDefinition]) -> str:
    """The exception, and the last line of the rule's own file that it passed through."""
    text = traceback.format_exception_only(error)[0].strip()[:_LONGEST_MESSAGE]
    frames = traceback.walk_tb(error.__traceback__)
    own = [(x, line) for x, line in frames if x.f_globals.get("__name__") == rule.__module__]
    if not own:
        return text
    frame, line = own[-1]
    return f"{text} ({PurePath(frame.f_code.co_filename).name}:{line})"
