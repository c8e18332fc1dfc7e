"""FINRA Rule 5210.03, Type 2: an order narrows the spread, others join it, and its owner trades
against them and cancels."""

import msgspec

from processors.market import Market, Processor
from processors.rulebook.values import ONE, Duration, Factor
from processors.rules.declarations import AlertKind
from processors.rules.definition import RuleDefinition
from processors.rules.firm.orders import OpenOrder, OwnOrders, key_of, owner_of
from processors.rules.firm.patterns import Cycle, PatternKind, PatternRules, Patterns
from processors.rules.needs import OWN_FILLS, OWN_ORDERS, Need
from schemas.events.own import OwnFill
from schemas.prices import dollars
from schemas.times import Time, format_clock

_FILLS_KEPT = 100

SPOOFING = AlertKind(
    "spoofing",
    "Spoofing",
    "An owner narrows the spread, trades against others who join that price, and cancels its"
    " own order, again and again.",
    subject="firm",
    rests_on=("quotes", "orders"),
)


class SpoofingRules(PatternRules, frozen=True):
    within: Duration = 0
    size_factor: Factor = 0


class _Bait(msgspec.Struct):
    """An order that narrowed the spread, and what has happened at its price since."""

    order: OpenOrder
    own_size: int
    own_venues: list[str | None]
    """`own_size` and `own_venues` cover all the owner's orders at that price."""
    joined: bool = False
    """Whether anyone else has shown the same price."""
    cancelled: Time = 0
    traded: int = 0
    fills: list[OwnFill] = msgspec.field(default_factory=list)


class _State(msgspec.Struct):
    baits: dict[str, _Bait] = msgspec.field(default_factory=dict)
    """The baits, by owner, symbol, side and price."""
    swept_at: Time = 0
    """When old baits were last dropped."""


class Spoofing(RuleDefinition, Processor[_State]):
    NAME = "spoofing"
    PARAMETERS = SpoofingRules
    NEEDS = (
        OWN_FILLS,
        OWN_ORDERS._replace(lack=""),
        Need("quotes", ("stock quote", "option quote"), needed_by=OWN_ORDERS.features),
    )
    KINDS = (SPOOFING,)

    @classmethod
    def build(cls, market: Market) -> None:
        if cls.is_enabled(market.rules):
            market.add(cls(market, market.get(OwnOrders), Patterns.of(market)))

    def __init__(self, market: Market, orders: OwnOrders, patterns: Patterns) -> None:
        super().__init__(market, _State())
        self.rules, self._patterns = market.rules.section(SpoofingRules), patterns
        orders.on_change.append(self._on_change)
        did = "improved the best price, traded against those who joined it, and cancelled"
        patterns.kinds[SPOOFING.name] = PatternKind(self.rules, did)
        orders.on_fill.append(self._on_fill)
        orders.on_cancel.append(self._on_cancel)

    def _on_change(self, before: OpenOrder | None, after: OpenOrder | None, time: Time) -> None:
        is_entry = after and (before is None or before.limit != after.limit)
        # Moving an order to a new price counts as cancelling it at the old one.
        if before and is_entry:
            self._on_cancel(before, time)
        if not (after and is_entry and after.shows):
            return
        bait = self._bait(key := _key(after), time)
        if bait and not bait.cancelled:
            bait.own_size += after.left
            bait.own_venues = list(dict.fromkeys((*bait.own_venues, after.venue)))
        elif _improves(after) and not after.has_traded:
            self.state.baits[key] = _Bait(after, after.left, [after.venue])

    def _on_cancel(self, order: OpenOrder, time: Time) -> None:
        bait = self._bait(_key(order), time)
        if bait and bait.order.id == order.id and not bait.cancelled:
            bait.joined, bait.cancelled = bait.joined or self._is_joined(bait), time
            self._conclude(bait, time)

    def _on_fill(self, fill: OwnFill, order: OpenOrder | None) -> None:
        if order and (own := self._bait(_key(order), fill.time)) and own.order.id == order.id:
            # An order that trades is no bait.
            del self.state.baits[_key(order)]
        key = key_of(owner_of(fill), fill.symbol, fill.side != "buy", fill.price)
        if bait := self._bait(key, fill.time):
            bait.joined = bait.joined or (not bait.cancelled and self._is_joined(bait))
            bait.fills, bait.traded = [*bait.fills, fill][:_FILLS_KEPT], bait.traded + fill.size
            self._conclude(bait, fill.time)

    def _is_joined(self, bait: _Bait) -> bool:
        order = bait.order
        best, quotes = self.market.board.markets(order.symbol)
        shown = [
            (x.bid_venue or x.venue, x.bid_size)
            if order.buys
            else (x.ask_venue or x.venue, x.ask_size)
            for x in ([best] if best else quotes)
            if (x.bid if order.buys else x.ask) == order.limit
        ]
        known = None not in bait.own_venues
        elsewhere = any(
            x not in bait.own_venues and not (best and x == best.venue) for x, _ in shown
        )
        return (known and elsewhere) or sum(size for _, size in shown) > bait.own_size

    def _conclude(self, bait: _Bait, now: Time) -> None:
        order = bait.order
        if (
            bait.joined
            and bait.cancelled
            and bait.traded * ONE >= order.left * self.rules.size_factor
        ):
            del self.state.baits[_key(order)]
            word, did, before = (
                ("bid", "sold", order.bid) if order.buys else ("offer", "bought", order.ask)
            )
            description = (
                f"{did} {bait.traded:,} at {dollars(order.limit)}, where others had joined its "
                f"{word} for {order.left:,} of {format_clock(order.entered)}. The best {word} had "
                f"been {dollars(before)}, and its own ended unfilled at "
                f"{format_clock(bait.cancelled)}."
            )
            cycle = Cycle(
                order.entered, now, bait.fills, before, 1, order.left, [order.account], description
            )
            self._patterns.add(SPOOFING.name, cycle)

    def _bait(self, key: str, now: Time) -> _Bait | None:
        state, oldest = self.state, now - self.rules.within
        if state.swept_at < oldest:
            state.baits = {k: x for k, x in state.baits.items() if x.order.entered >= oldest}
            state.swept_at = now
        bait = state.baits.get(key)
        return bait if bait and bait.order.entered >= oldest else None


def _key(order: OpenOrder) -> str:
    return key_of(order.owner, order.symbol, order.buys, order.limit)


def _improves(order: OpenOrder) -> bool:
    """Whether the order lies inside the spread. One that reaches the other side is there to
    trade."""
    inside = order.bid < order.limit and not 0 < order.ask <= order.limit
    return inside and (order.bid if order.buys else order.ask) > 0
