"""A trade to which the firm was a party, and what that adds to its alerts."""

from typing import Any, NamedTuple

import msgspec

from processors.market import Market
from processors.rules.declarations import AlertKind
from processors.rules.needs import listed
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
    terms: tuple[Price, int] | None = None
    """For a stand-in, the price and size that the rules have, once they are not `first`'s."""
    has_news: bool = False
    """Whether its fills have changed since its alerts were last revised. A timer is then set."""

    def terms_of_its_fills(self) -> tuple[Price, int] | None:
        """The price and size that a stand-in should have, now that its fills may have changed.

        The price first reported stays for as long as any fill has it.
        """
        standing = [party for party in self.parties if not party.busted_at]
        if not (standing and self.first):
            return None
        prices = [party.fill.price for party in standing]
        price = self.first.price if self.first.price in prices else prices[0]
        at_it = [party for party in standing if party.fill.price == price]
        sides = (sum(x.fill.size for x in at_it if x.buys == buys) for buys in (True, False))
        return price, max(sides)


def matter_of(alert: Alert, kind: AlertKind) -> str:
    """A trade has one alert on each matter, though a correction may change the alert's kind."""
    return f"{kind.same_matter_as or kind.name} {alert.figures.get('cause', '')}"


class _Stake(NamedTuple):
    """One account's fills in a trade."""

    parties: list[Party]
    """The fill that lost the most comes first."""
    harm: Price | None
    """The sum of their losses, or None if the rule has no fair price."""
    harmed: bool
    request_by: Time | None

    @property
    def fill(self) -> OwnFill:
        return self.parties[0].fill

    @property
    def size(self) -> int:
        return sum(each.fill.size for each in self.parties if each.buys == self.parties[0].buys)

    def __str__(self) -> str:
        did = f"Account {self.fill.account} {'bought' if self.parties[0].buys else 'sold'}"
        if self.harm is None:
            return f"{did} {self.size:,}."
        outcome = "lost" if self.harm > 0 else "gained"
        return f"{did} {self.size:,} and {outcome} {dollars(abs(self.harm))}."


def with_parties(alert: Alert, deal: MatchedTrade, market: Market) -> Alert:
    """The alert with the firm's part in it. Its figures are of the account that lost the most."""
    standing = [party for party in deal.parties if not party.busted_at]
    stakes = _stakes(alert, standing or deal.parties, market)
    worst, fill = stakes[0], stakes[0].fill
    losers = [each for each in stakes if each.harmed]
    figures: dict[str, Any] = {
        "account": fill.account,
        "owner": fill.owner or fill.account,
        "fill_id": fill.id,
        "own_side": fill.side,
        "own_size": worst.size,
        "harmed": worst.harmed,
        "harm": format_price(max(worst.harm or 0, 0)),
        "on_tape": deal.printed,
    }
    if len(accounts := sorted({each.fill.account for each in deal.parties})) > 1:
        figures["accounts"] = accounts
    if len(losers) > 1 or len(worst.parties) > 1:
        figures["harmed_accounts"] = list(map(_figures_of, losers))
    working = [*alert.working, *(_line_on(each, deal) for each in losers or [worst])]
    if due := min(filter(None, (each.request_by for each in losers or [worst])), default=None):
        figures["request_by"] = format_time(due)
        working.append(f"As a party it may ask for a review until {format_time(due)}.")
    if not standing:
        working.append(f"The fill was busted at {format_clock(worst.parties[0].busted_at)}.")
    others = len(losers) - 1
    also = f" {others:,} more of the firm's accounts lost too." if others > 0 else ""
    return msgspec.structs.replace(
        alert,
        ref=deal.id if deal.printed else deal.parties[0].fill.id,
        summary=f"{alert.summary} {worst}{also}",
        working=tuple(working),
        figures=alert.figures | figures,
        status=alert.status if standing else "superseded",
    )


def _stakes(alert: Alert, parties: list[Party], market: Market) -> list[_Stake]:
    """Each account's stake, with the one that lost the most first."""
    kind, rules = market.kind_of(alert), market.rules_at(alert.time)

    def loss(party: Party) -> tuple[Price, bool]:
        return _harm(alert, party, market) or 0, kind.harms_the_buyer and party.buys

    by_account: dict[str, list[Party]] = {}
    for party in sorted(parties, key=loss, reverse=True):
        by_account.setdefault(party.fill.account, []).append(party)
    stakes = []
    for own in by_account.values():
        has_fair_price = _harm(alert, own[0], market) is not None
        harm = sum(loss(party)[0] for party in own) if has_fair_price else None
        harmed = own[0].buys if kind.harms_the_buyer else (harm or 0) > 0
        due = kind.deadlines.request_by(alert, own[0].fill.capacity, rules)
        stakes.append(_Stake(own, harm, harmed, due))
    return sorted(stakes, key=lambda each: (each.harm or 0, each.harmed), reverse=True)


def _line_on(stake: _Stake, deal: MatchedTrade) -> str:
    ids = listed([party.fill.id for party in stake.parties])
    fills = f"fill {ids} matches" if len(stake.parties) == 1 else f"fills {ids} match"
    source = f"the print {deal.id}" if deal.printed else "no print on the tape"
    return f"The firm's {fills} {source}. {stake}"


def _figures_of(stake: _Stake) -> dict[str, Any]:
    return {
        "account": stake.fill.account,
        "side": stake.fill.side,
        "size": stake.size,
        "harm": format_price(max(stake.harm or 0, 0)),
        "fills": ", ".join(party.fill.id for party in stake.parties),
        "request_by": format_time(stake.request_by) if stake.request_by else "",
    }


def _harm(alert: Alert, party: Party, market: Market) -> Price | None:
    """The fill's loss against the price that the rule takes as fair, or None if it has none."""
    figures, fill = alert.figures, party.fill
    names = ("theoretical_price", "reference_price", "threshold_price")
    if not (fair := next((figures[name] for name in names if name in figures), None)):
        return None
    multiplier = 1 if fill.symbol == market.underlying else market.multiplier(fill.symbol)
    return (fill.price - parse_price(fair)) * fill.size * multiplier * (1 if party.buys else -1)
