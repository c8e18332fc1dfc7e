"""Exchange Act Sec. 9(a)(2): much of the last minutes' volume, and the price gone that way."""

import msgspec

from processors.market import Market, Processor
from processors.market.columns.arrays import Mask
from processors.rulebook.values import ONE, Duration, Factor, Section
from processors.rules.declarations import AlertKind
from processors.rules.definition import RuleDefinition
from processors.rules.firm.closing_tape import AWAY_FROM_THE_CLOSE, EARLIER_PRINTS_KEPT, ClosingTape
from processors.rules.firm.fills import OwnFills
from processors.rules.firm.flagged_fills import change_note, is_same
from processors.rules.firm.orders import OpenOrder, OwnOrders, key_of, owner_of
from processors.rules.firm.screens import with_own_fills
from processors.rules.flagged import AlertFields, print_note, revised
from processors.rules.needs import OWN_FILLS, TRADES
from processors.rules.screens import TradeBatch, last_of_each
from schemas.events.own import OwnFill
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.outputs.results import Alert, Severity
from schemas.prices import Price, average, dollars, format_price
from schemas.times import Time, format_clock, format_time

_CLOSE = "marking_the_close.close"

MARKING_THE_CLOSE = AlertKind(
    "marking_the_close",
    "Marking the close",
    "An owner makes up much of the last minutes' volume on one side, and the price ends well"
    " that way.",
    subject="firm",
    rests_on=("orders", "trades"),
)


class CloseRules(Section, frozen=True):
    enabled: bool = False
    rule: str = ""
    severity: Severity = "high"
    window: Duration = 0
    percent_of_volume: Factor = 0
    percent_move: Factor = 0
    least_option_fills: int = 0


class _State(msgspec.Struct):
    before: dict[str, Price] = msgspec.field(default_factory=dict)
    """By symbol, the last price before the window, in a snapshot of the second release."""
    tapes: dict[str, ClosingTape] = msgspec.field(default_factory=dict)
    fills: dict[str, list[OwnFill]] = msgspec.field(default_factory=dict)
    """The firm's fills in the window, by owner, symbol and side."""
    alerts: dict[str, Alert] = msgspec.field(default_factory=dict)
    """Under the same keys as the fills."""


class MarkingTheClose(RuleDefinition, Processor[_State]):
    """It judges at the close, and again at each later change that day to a print or a fill."""

    NAME = "marking_the_close"
    PARAMETERS = CloseRules
    NEEDS = (OWN_FILLS, TRADES)
    KINDS = (MARKING_THE_CLOSE,)

    @classmethod
    def build(cls, market: Market) -> None:
        if cls.is_enabled(market.rules):
            market.add(cls(market, market.get(OwnOrders), market.get(OwnFills)))

    @classmethod
    def screen(cls, trades: TradeBatch) -> Mask:
        """Passes the window and the last prints before it, if the firm has or may have a fill."""
        prints, close = trades.prints, trades.prints.session.close
        start = close - trades.rules.section(CloseRules).window
        priced = prints.is_stock & (prints.prices > 0) & ~prints.having(AWAY_FROM_THE_CLOSE)
        priced &= ~trades.duplicates & (prints.times <= close)
        passed = (prints.times >= start) | trades.beside(TradeCancel, TradeCorrection)
        # With no cancel in the batch, only the very last print can be needed before its end.
        most = 1 if prints.ends_day else EARLIER_PRINTS_KEPT
        passed[last_of_each(prints, priced & (prints.times < start), most)] = True
        if prints.ends_day:
            passed &= with_own_fills(trades)
        return passed & priced

    def __init__(self, market: Market, orders: OwnOrders, fills: OwnFills) -> None:
        super().__init__(market, _State())
        self.rules = market.rules.section(CloseRules)
        orders.on_fill.append(self._on_fill)
        fills.on_change.append(self._on_fill_changed)
        subscriptions = market.subscriptions
        subscriptions.every_print.append(self._on_print)
        subscriptions.on(TradeCancel, self._on_print_changed)
        subscriptions.on(TradeCorrection, self._on_print_changed)
        subscriptions.timers[_CLOSE] = self._at_the_close
        subscriptions.new_day.append(self._forget)

    def restored(self) -> None:
        state = self.state
        for symbol, price in state.before.items():
            state.tapes.setdefault(symbol, ClosingTape()).earlier.append(("", "", price))
        state.before.clear()

    def _on_print(self, trade: Trade) -> None:
        close, tapes = self.market.session.close, self.state.tapes
        if trade.time > close or not trade.price:
            return
        if trade.conditions and not AWAY_FROM_THE_CLOSE.isdisjoint(trade.conditions):
            return
        tape = tapes.get(trade.symbol) or tapes.setdefault(trade.symbol, ClosingTape())
        if trade.time < close - self.rules.window:
            tape.add_earlier(trade)
        else:
            tape.add(trade)

    def _on_print_changed(self, change: TradeCancel | TradeCorrection) -> None:
        tape = self.state.tapes.get(change.symbol)
        if tape and tape.apply(change) and change.time > self.market.session.close:
            for key, fills in self.state.fills.items():
                if fills and fills[0].symbol == change.symbol:
                    self._judge(key, print_note(change, f"print {change.trade_id}"))

    def _on_fill(self, fill: OwnFill, _order: OpenOrder | None) -> None:
        close = self.market.session.close
        if close - self.rules.window <= fill.time < close and not fill.complex:
            if not self.state.fills:
                self.market.set_timer(close, _CLOSE)
            self.state.fills.setdefault(_key(fill), []).append(fill)

    def _on_fill_changed(self, fill: OwnFill, corrected: OwnFill | None, time: Time) -> None:
        own = self.state.fills.get(_key(fill), [])
        for place, each in enumerate(own):
            if is_same(each, fill) and each.time == fill.time:
                own[place : place + 1] = [corrected] if corrected else []
                if time > self.market.session.close:
                    self._judge(_key(fill), change_note(f"fill {fill.id}", corrected, time))
                return

    def _at_the_close(self, _close: Time, _key: str) -> None:
        for key, fills in self.state.fills.items():
            self._judge(key)
            for fill in fills:
                tape = self.state.tapes.get(fill.symbol)
                if not (tape and tape.earlier and tape.volume):
                    named = fill.time, fill.symbol, fill.venue, fill.id
                    self.report.unchecked(MARKING_THE_CLOSE.name, "no_prints", *named)

    def _judge(self, key: str, note: str = "") -> None:
        """`note` says what has changed since the close."""
        fills, alert = self.state.fills[key], self.state.alerts.get(key)
        finding = self._finding(fills) if fills else None
        if alert:
            stood = alert.figures if alert.status == "open" else None
            if stood != (finding and finding["figures"]):
                self.state.alerts[key] = self.report.reissue(alert, **revised(alert, finding, note))
        elif finding:
            first = fills[0]
            self.state.alerts[key] = self.report.issue(
                Alert,
                key_of(self.NAME, owner_of(first), "bought" if first.side == "buy" else "sold"),
                time=self.market.session.close,
                symbol=first.symbol,
                ref=first.id,
                kind=MARKING_THE_CLOSE.name,
                **finding | {"working": tuple(filter(None, (note, *finding["working"])))},
            )

    def _finding(self, fills: list[OwnFill]) -> AlertFields | None:
        symbol, close = fills[0].symbol, self.market.session.close
        tape = self.state.tapes.get(symbol, ClosingTape())
        enough = symbol == self.market.underlying or len(fills) >= self.rules.least_option_fills
        if not (enough and tape.earlier and (volume := tape.volume)):
            return None
        before, last = tape.earlier[-1][2], tape.last_price
        rules, first, size = self.rules, fills[0], sum(each.size for each in fills)
        did, way, move = ("bought", "up", last - before)
        if first.side != "buy":
            did, way, move = ("sold", "down", before - last)
        if (
            size * 100 * ONE < volume * rules.percent_of_volume
            or move * 100 * ONE < before * rules.percent_move
        ):
            return None
        owner, start = owner_of(first), close - rules.window
        share, moved = _percent(min(size, volume), volume), _percent(move, before)
        noun = "fills" if len(fills) > 1 else "fill"
        return {
            "rule": rules.rule,
            "severity": rules.severity,
            "summary": (
                f"In {first.symbol}, {owner} {did} {share}% of the volume just before the close, "
                f"and the price ended {moved}% {way}."
            ),
            "working": (
                f"From {format_clock(start)} to the close it {did} {size:,} in {len(fills):,} "
                f"{noun}, and the tape shows {volume:,}, auctions aside.",
                f"The last trade before then was at {dollars(before)}, and the last up to the "
                f"close at {dollars(last)}.",
                "This shows what was done, and not why.",
            ),
            "figures": {
                "owner": owner,
                "accounts": sorted({each.account for each in fills})[:50],
                "own_side": first.side,
                "own_size": size,
                "volume": volume,
                "percent_of_volume": share,
                "reference_price": format_price(before),
                "last_price": format_price(last),
                "percent": moved,
                "window_start": format_time(start),
                "window_end": format_time(close),
            },
        }

    def _forget(self) -> None:
        self.state = _State()


def _key(fill: OwnFill) -> str:
    return key_of(owner_of(fill), fill.symbol, fill.side == "buy")


def _percent(part: int, whole: int) -> str:
    return format_price(average(part * 10_000, whole) * (ONE // 100)).rstrip("0").rstrip(".")
