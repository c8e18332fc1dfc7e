"""No accusation from bad data: a finding that the input cannot support is a doubt.

A rule gives the reason in the figure `doubt`. Gaps in the feed are looked for here.
"""

import msgspec

from processors.market import Market, Processor
from processors.rulebook.values import ONE, lookup
from schemas.events.tape import NBBO
from schemas.outputs.doubts import REASONS, STALE_FEED, Doubt
from schemas.outputs.results import Alert
from schemas.prices import Price, parse_price
from schemas.record import Record
from schemas.times import DAY, Time, parse_time

_REMEMBERED = 40_000  # as many as the rules remember of their trades
_REMEMBERED_FOR = 14 * DAY  # longer than any rule remembers a trade

# The topics whose missing events could make a finding false. A kind that is not here rests on
# orders and trades; an option's price is vouched for by the rule that took its quote.
_RESTS_ON = {
    "obvious_error": (),
    "catastrophic_error": (),
    "no_bid_series": (),
    "trade_through": ("quotes",),
    "erroneous_quote": ("quotes",),
    "erroneous_print": ("quotes", "trades"),
    "underlying_error_trade": ("quotes", "trades"),
    "clearly_erroneous": ("trades",),
    "outside_band": ("reference",),
    "trade_in_halt": ("reference",),
    "satisfaction_violation": ("quotes", "trades", "linkage"),
    "stale_book_order": ("quotes", "orders"),
    "layering": ("orders",),
    "spoofing": ("quotes", "orders"),
    "self_trade": (),
    "short_sale_violation": ("quotes", "orders", "reference"),
}
_ON_STOCK_TRADES = ("trade_through", "clearly_erroneous", "outside_band", "trade_in_halt")
_TIME_FIGURES = (
    *("quote_time", "reference_time", "cause_time", "band_time", "halted_at"),
    *("window_start", "window_end"),
)


class _Doubted(msgspec.Struct, array_like=True):
    time: Time
    alerted: bool = False
    """Once it has been an alert it stays one, so that its readers hear how it ends."""
    reason: str = STALE_FEED

    @property
    def stale(self) -> bool:
        return self.reason == STALE_FEED


class _State(msgspec.Struct):
    doubted: dict[str, _Doubted] = msgspec.field(default_factory=dict)


class Doubts(Processor[_State]):
    """The rules keep their alerts as ever. Only what is published changes."""

    NAME = "doubts"

    def __init__(self, market: Market) -> None:
        super().__init__(market, _State())
        self.report.vet = self._vet
        market.subscriptions.new_day.append(self._forget)

    def _vet(self, alert: Alert, stale: bool) -> list[Record]:
        entry = self.state.doubted.get(alert.id)
        if entry.stale if entry else not alert.revision and (stale or self._rests_on_a_gap(alert)):
            reason = STALE_FEED
        else:
            reason = alert.figures.get("doubt", "")
        if entry is None and not reason:
            return [alert]
        entry = entry or self._remember(alert, reason)
        published = self._stated(alert, reason, entry) if reason else alert
        if published is None:
            return [_doubt(alert, entry.reason)]
        grew, entry.alerted = alert.revision and not entry.alerted, True
        confirmed = msgspec.structs.replace(_doubt(alert, entry.reason), status="confirmed")
        return [published, confirmed] if grew else [published]

    def _remember(self, alert: Alert, reason: str) -> _Doubted:
        doubted = self.state.doubted
        entry = doubted[alert.id] = _Doubted(alert.time, alert.revision > 0, reason)
        if len(doubted) > _REMEMBERED:
            del doubted[next(iter(doubted))]
        return entry

    def _stated(self, alert: Alert, reason: str, entry: _Doubted) -> Alert | None:
        """The alert with its doubt in words, or None if it is to be only a doubt."""
        rules, severity = self.market.rules_at(alert.time), alert.severity
        line = f"In doubt: {REASONS[reason]}."
        if self._is_large(alert) and (entry.alerted or alert.status == "open"):
            line += " The error is too large to wait."
        elif rules.doubts.as_alerts:
            apparent = alert.figures.get("apparent")
            severity = rules.trade_throughs.apparent_severity if apparent else "low"
        elif not entry.alerted:
            return None
        figures = alert.figures | {"doubt": reason}
        working = (*alert.working, line)
        return msgspec.structs.replace(alert, severity=severity, working=working, figures=figures)

    def _rests_on_a_gap(self, alert: Alert) -> bool:
        market, figures = self.market, alert.figures
        if not market.gaps.spans:
            return False
        if figures.get("quote_venue") == NBBO and parse_time(figures["quote_time"]) == alert.time:
            return False  # the trade carried it
        times = [alert.time, *(parse_time(figures[n]) for n in _TIME_FIGURES if n in figures)]
        if alert.kind == "underlying_error_trade":
            cause, window = parse_time(figures["cause_time"]), market.rules.underlying.window
            times += [cause - window, cause + window]
        elif alert.kind == "satisfaction_violation":  # back to the trade
            rules = market.rules.satisfaction
            times.append(alert.time - rules.order_window - rules.fill_window)
        elif alert.kind == "stale_book_order":
            best, quotes = market.board.markets(alert.symbol)
            times += [quote.time for quote in ([best] if best else quotes)]
        topics = _RESTS_ON.get(alert.kind, ("orders", "trades"))
        return market.gaps.between(topics, min(times), max(times))

    def _is_large(self, alert: Alert) -> bool:
        """A catastrophic error, or a stock trade as far from the quote as the guideline."""
        figures = alert.figures
        if alert.symbol != alert.underlying or alert.kind not in _ON_STOCK_TRADES:
            return alert.kind == "catastrophic_error"
        price, limits = parse_price(figures["price"]), []
        if alert.kind == "clearly_erroneous":
            bid, ask = self.market.board.nbbo(alert.symbol)
        else:
            bid, ask = (parse_price(figures.get(side, 0)) for side in ("bid", "ask"))
            limits.append(parse_price(figures.get("threshold_price", 0)))
        limits.append(ask if price > ask > 0 else bid if price < bid else 0)
        return any(self._beyond_guideline(alert.time, price, each) for each in limits)

    def _beyond_guideline(self, time: Time, price: Price, quoted: Price) -> bool:
        percent = lookup(self.market.rules_at(time).clearly_erroneous.percent, quoted)
        return quoted > 0 and abs(price - quoted) * 100 * ONE >= quoted * percent

    def _forget(self) -> None:
        oldest = self.market.session.start - _REMEMBERED_FOR
        self.state.doubted = {k: v for k, v in self.state.doubted.items() if v.time >= oldest}


def _doubt(alert: Alert, reason: str) -> Doubt:
    return Doubt(
        alert.id,
        alert.time,
        alert.underlying,
        alert.symbol,
        alert.kind,
        alert.ref,
        reason,
        alert.summary,
        alert.status,
        alert.revision,
    )
