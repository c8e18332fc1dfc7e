"""Exchange Act Sec. 9(a)(2): much of the last minutes' volume, and the price gone that way."""

import msgspec

from processors.market import Market, Processor
from processors.rulebook.values import ONE
from processors.rules.firm.fills import OwnFills
from processors.rules.firm.orders import Order, OwnOrders, key_of, owner_of
from processors.rules.firm.screens import AWAY_FROM_THE_CLOSE
from schemas.events.own import OwnFill
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.outputs.results import Alert
from schemas.prices import Price, average, dollars, format_price
from schemas.times import Time, format_clock, format_time

_CLOSE = "marking_the_close.close"


class _Tape(msgspec.Struct):
    prints: dict[str, tuple[Price, int]] = msgspec.field(default_factory=dict)
    """By venue and id, in order. An auction has no size here: all trade in it at one price."""


class _State(msgspec.Struct):
    before: dict[str, Price] = msgspec.field(default_factory=dict)
    """By symbol, the last trade before the window."""
    tapes: dict[str, _Tape] = msgspec.field(default_factory=dict)
    fills: dict[str, list[OwnFill]] = msgspec.field(default_factory=dict)
    """In the window, by owner, symbol and side."""


class MarkingTheClose(Processor[_State]):
    NAME = "marking_the_close"

    def __init__(self, market: Market, orders: OwnOrders, fills: OwnFills) -> None:
        super().__init__(market, _State())
        self.rules = market.rules.marking_the_close
        orders.on_fill.append(self._on_fill)
        fills.on_bust.append(self._on_bust)
        subscriptions = market.subscriptions
        subscriptions.every_print.append(self._on_print)
        subscriptions.on(TradeCancel, self._on_change)
        subscriptions.on(TradeCorrection, self._on_change)
        subscriptions.timers[_CLOSE] = self._at_the_close
        subscriptions.new_day.append(self._forget)

    def _on_print(self, trade: Trade) -> None:
        close = self.market.session.close
        if (
            trade.time > close
            or not trade.price
            or not AWAY_FROM_THE_CLOSE.isdisjoint(trade.conditions)
        ):
            return
        if trade.time < close - self.rules.window:
            self.state.before[trade.symbol] = trade.price
        else:
            size = 0 if "closing" in trade.conditions else trade.size
            tape = self.state.tapes.setdefault(trade.symbol, _Tape())
            tape.prints[key_of(trade.venue, trade.id)] = trade.price, size

    def _on_change(self, change: TradeCancel | TradeCorrection) -> None:
        tape, key = self.state.tapes.get(change.symbol), key_of(change.venue, change.trade_id)
        if tape and key in tape.prints:
            if isinstance(change, TradeCancel):
                del tape.prints[key]
            else:
                tape.prints[key] = change.price, change.size

    def _on_fill(self, fill: OwnFill, _order: Order | None) -> None:
        close = self.market.session.close
        if close - self.rules.window <= fill.time < close and not fill.complex:
            if not self.state.fills:
                self.market.set_timer(close, _CLOSE)
            self.state.fills.setdefault(_key(fill), []).append(fill)

    def _on_bust(self, fill: OwnFill, _time: Time) -> None:
        if own := self.state.fills.get(_key(fill)):
            own[:] = [each for each in own if each.id != fill.id]

    def _at_the_close(self, close: Time, _key: str) -> None:
        state = self.state
        volumes = {k: sum(size for _, size in x.prints.values()) for k, x in state.tapes.items()}
        for fills in filter(None, state.fills.values()):
            symbol = fills[0].symbol
            enough = symbol == self.market.underlying or len(fills) >= self.rules.least_option_fills
            if enough and volumes.get(symbol) and symbol in state.before:
                last = next(reversed(state.tapes[symbol].prints.values()))[0]
                self._judge(fills, volumes[symbol], state.before[symbol], last, close)
        self._forget()

    def _judge(
        self, fills: list[OwnFill], volume: int, before: Price, last: Price, close: Time
    ) -> None:
        rules, first, size = self.rules, fills[0], sum(each.size for each in fills)
        did, way, move = ("bought", "up", last - before)
        if first.side != "buy":
            did, way, move = ("sold", "down", before - last)
        if (
            size * 100 * ONE < volume * rules.percent_of_volume
            or move * 100 * ONE < before * rules.percent_move
        ):
            return
        owner, start = owner_of(first), close - rules.window
        share, moved = _percent(min(size, volume), volume), _percent(move, before)
        self.report.issue(
            Alert,
            key_of(self.NAME, owner, did),
            time=close,
            symbol=first.symbol,
            ref=first.id,
            kind="marking_the_close",
            rule=rules.rule,
            severity=rules.severity,
            summary=(
                f"In {first.symbol}, {owner} {did} {share}% of the volume just before the close, "
                f"and the price ended {moved}% {way}."
            ),
            working=(
                f"From {format_clock(start)} to the close it {did} {size:,} in {len(fills):,} "
                f"fill{'s' * (len(fills) > 1)}, and the tape shows {volume:,}, auctions aside.",
                f"The last trade before then was at {dollars(before)}, and the last up to the "
                f"close at {dollars(last)}.",
                "This shows what was done, and not why.",
            ),
            figures={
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
        )

    def _forget(self) -> None:
        self.state = _State()


def _key(fill: OwnFill) -> str:
    return key_of(owner_of(fill), fill.symbol, fill.side == "buy")


def _percent(part: int, whole: int) -> str:
    return format_price(average(part * 10_000, whole) * (ONE // 100)).rstrip("0").rstrip(".")
