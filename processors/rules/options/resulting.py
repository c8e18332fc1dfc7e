"""The option trades that resulted from an erroneous quote or print in the underlying."""

from collections.abc import Callable

import msgspec

from processors.market import Market, Processor
from processors.rules.options.findings import trade_figures
from processors.rules.options.option_trades import OptionTrades
from processors.rules.options.trades import Cause, OptionTrade, TrackedTrade, rule_of
from processors.rules.options.underlying_parameters import UnderlyingRules
from schemas.times import Time, format_clock, format_time


class Episode(msgspec.Struct):
    """The time for which an error in the underlying misled the options market, ends included."""

    cause: Cause
    alert_id: str
    start: Time
    until: Time
    nullified_at: Time = 0
    """When the print was nullified, if that is what makes it erroneous, or else 0."""


class ResultingState(msgspec.Struct):
    running: list[Episode] = msgspec.field(default_factory=list)
    """The episodes that were confirmed before they ended, and so may cover trades still to come."""


class ResultingTrades(Processor[ResultingState]):
    NAME = "resulting_trades"

    def __init__(self, market: Market, trades: OptionTrades) -> None:
        super().__init__(market, ResultingState())
        self.rules = market.rules.section(UnderlyingRules)
        self.trades = trades
        self.on_tainted: list[Callable[[TrackedTrade], None]] = []
        trades.on_recorded.append(self._on_trade)

    def reach(self, time: Time, replaced: Time | None) -> Time:
        """The last instant at which a trade results from a quote or print of `time`."""
        day_end = self.market.session_at(time).end - 1
        return day_end if replaced is None else min(replaced + self.rules.grace, day_end)

    def any_follow(self, time: Time) -> bool:
        """Whether an option traded within the grace after `time`."""
        ledgers = self.trades.state.ledgers
        return bool(ledgers) and any(self.trades.between(time, time + self.rules.grace))

    def confirm(self, episode: Episode, now: Time) -> None:
        for trade in self.trades.between(episode.start, episode.until):
            self._taint(trade, episode)
        self.state.running = [each for each in (*self.state.running, episode) if each.until >= now]

    def replace(self, cause: Cause, now: Time) -> None:
        """Ends the running episodes after the grace, as the primary market has quoted or printed
        anew."""
        for episode in self.state.running:
            if episode.cause == cause:
                episode.until = min(episode.until, now + self.rules.grace)

    def _on_trade(self, trade: OptionTrade) -> None:
        state = self.state
        if state.running:
            state.running = [each for each in state.running if each.until >= trade.time]
            for episode in state.running:
                self._taint(trade, episode)

    def _taint(self, printed: OptionTrade, episode: Episode) -> None:
        case, cause = self.trades.case_of(printed), episode.cause
        if case.cancelled or cause in case.causes:
            return
        case.causes.append(cause)
        if episode.nullified_at:
            case.trade = msgspec.structs.replace(case.trade, nullified_at=episode.nullified_at)
        trade, stock = case.trade, self.market.underlying
        rules = self.market.rules_at(trade.time)
        what, start = cause.removeprefix("erroneous_"), format_clock(episode.start)
        stood = f"while that {what} was the latest or had only just been replaced"
        figures = {
            "cause": cause,
            "cause_alert": episode.alert_id,
            "cause_time": format_time(episode.start),
        }
        if episode.nullified_at:
            stood = "just after it. The time to ask for review runs from its nullification"
            figures["nullified_at"] = format_time(episode.nullified_at)
        finding = {
            "rule": rule_of(cause, rules),
            "kind": "underlying_error_trade",
            "severity": rules.section(UnderlyingRules).trade_severity,
            "summary": (
                f"A trade in {trade.symbol} at {format_clock(trade.time)} resulted from "
                f"the erroneous {what} in {stock} at {start}."
            ),
            "working": (
                f"The primary market's {what} of {start} was erroneous.",
                f"The option traded at {format_clock(trade.time)}, {stood}.",
            ),
            "figures": trade_figures(trade) | figures,
        }
        self.trades.alert(case, cause, finding)
        for handler in self.on_tainted:
            handler(case)
