"""A trade to which the firm was a party, and what that adds to its alerts."""

from typing import Any

import msgspec

from processors.market import Market
from processors.rules.declarations import AlertKind
from schemas.events.own import OwnFill
from schemas.outputs.doubts import Doubt
from schemas.outputs.results import Alert
from schemas.prices import Price, dollars, format_price, parse_price
from schemas.times import Time, format_clock, format_time


class Party(msgspec.Struct):
    """One of the firm's fills in a trade."""

    fill: OwnFill
    """The fill, with any correction applied."""
    ids: list[str]
    """Every id that the fill has had, since a correction may give it a new one."""
    busted_at: Time = 0

    @property
    def buys(self) -> bool:
        return self.fill.side == "buy"


class MatchedTrade(msgspec.Struct):
    """A trade that the rules judge, and the firm's fills in it.

    The trade is a print or, if `printed` is false, a stand-in for a fill that has no print yet.
    """

    symbol: str
    venue: str
    id: str
    time: Time
    printed: bool
    parties: list[Party] = msgspec.field(default_factory=list)
    first: OwnFill | None = None
    """For a stand-in, its fill as first reported."""
    waiting: bool = False
    """Whether a stand-in still waits for its print. Its alerts and doubts are held back
    meanwhile."""
    held_alerts: list[Alert] = msgspec.field(default_factory=list)
    held_doubts: list[Doubt] = msgspec.field(default_factory=list)
    published: dict[str, Alert] = msgspec.field(default_factory=dict)
    """The last revision of each alert that a stand-in published, by `matter_of`."""
    taken_over: list[str] = msgspec.field(default_factory=list)
    """The keys of `published` whose alerts the print's own alerts have continued."""
    gave_way: bool = False
    """Whether this stand-in has been replaced by its print, or the trade has been forgotten."""


def matter_of(alert: Alert, kind: AlertKind) -> str:
    """A trade has one alert on each matter, though a correction may change the alert's kind."""
    return f"{kind.same_matter_as or kind.name} {alert.figures.get('cause', '')}"


def with_parties(alert: Alert, deal: MatchedTrade, market: Market) -> Alert:
    standing = [party for party in deal.parties if not party.busted_at]
    party = max(standing or deal.parties, key=lambda each: _harm(alert, each, market) or 0)
    fill, harm = party.fill, _harm(alert, party, market)
    did = f"Account {fill.account} {'bought' if party.buys else 'sold'} {fill.size:,}"
    outcome = (
        "." if harm is None else f" and {'lost' if harm > 0 else 'gained'} {dollars(abs(harm))}."
    )
    kind = market.kind_of(alert)
    harmed = party.buys if kind.harms_the_buyer else (harm or 0) > 0
    figures: dict[str, Any] = {
        "account": fill.account,
        "owner": fill.owner or fill.account,
        "fill_id": fill.id,
        "own_side": fill.side,
        "own_size": fill.size,
        "harmed": harmed,
        "harm": format_price(max(harm or 0, 0)),
        "on_tape": deal.printed,
    }
    if len(accounts := sorted({each.fill.account for each in deal.parties})) > 1:
        figures["accounts"] = accounts
    source = f"matches the print {deal.id}" if deal.printed else "matches no print on the tape"
    working = [*alert.working, f"The firm's fill {fill.id} {source}. {did}{outcome}"]
    if due := kind.deadlines.request_by(alert, fill.capacity, market.rules_at(alert.time)):
        figures["request_by"] = format_time(due)
        working.append(f"As a party it may ask for a review until {format_time(due)}.")
    if not standing:
        working.append(f"The fill was busted at {format_clock(party.busted_at)}.")
    return msgspec.structs.replace(
        alert,
        ref=deal.id if deal.printed else deal.parties[0].fill.id,
        summary=f"{alert.summary} {did}{outcome}",
        working=tuple(working),
        figures=alert.figures | figures,
        status=alert.status if standing else "superseded",
    )


def _harm(alert: Alert, party: Party, market: Market) -> Price | None:
    """The party's loss against the price that the rule takes as fair, or None if it has none."""
    figures, fill = alert.figures, party.fill
    names = ("theoretical_price", "reference_price", "threshold_price")
    if not (fair := next((figures[name] for name in names if name in figures), None)):
        return None
    each = parse_price(figures["price"]) - parse_price(fair)
    multiplier = 1 if fill.symbol == market.underlying else market.multiplier(fill.symbol)
    return each * fill.size * multiplier * (1 if party.buys else -1)
