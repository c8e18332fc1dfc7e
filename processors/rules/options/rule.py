"""Obvious and catastrophic errors in options: SR-BSE-2008-52, and the harmonised rule after it."""

import msgspec

from processors.market import Market
from processors.market.columns.arrays import Mask
from processors.rulebook.base import Rulebook
from processors.rules.declarations import AlertKind, Deadlines, InDoubt
from processors.rules.definition import RuleDefinition
from processors.rules.needs import OPTION_TRADES_OR_FILLS, Check, Need
from processors.rules.options.option_trades import OptionTrades
from processors.rules.options.parameters import OptionErrorRules
from processors.rules.options.quote_screen import ends_a_narrow_quote
from processors.rules.options.resulting import ResultingTrades
from processors.rules.options.reviews import OptionReviews
from processors.rules.options.wide_quotes import WideQuotes
from processors.rules.screens import QuoteBatch
from schemas.outputs.doubts import CROSSED_MARKET
from schemas.outputs.results import Alert
from schemas.times import SECOND


def request_windows(rules: Rulebook) -> dict[str, int]:
    return msgspec.structs.asdict(rules.section(OptionErrorRules).request_within)


def _would_be_catastrophic(alert: Alert, market: Market) -> bool:
    """Against a crossed reference no error is known to be large, since the reference may be it."""
    figures = alert.figures
    return figures["would_be"] == "catastrophic" and figures.get("doubt") != CROSSED_MARKET


# These kinds rest on no topic, because the rule itself marks a trade whose quote may be stale.
OBVIOUS_ERROR = AlertKind(
    "obvious_error",
    "Obvious error",
    "An option trade is an obvious error when its price is at least a set amount from the"
    " Theoretical Price. On a timely request it is adjusted or busted.",
    subject="trade",
    rests_on=(),
    deadlines=Deadlines(request_windows),
    request="an obvious error, and that it be adjusted or nullified",
)
CATASTROPHIC_ERROR = AlertKind(
    "catastrophic_error",
    "Catastrophic error",
    "An option trade far enough from the Theoretical Price is a catastrophic error. It may be"
    " claimed and adjusted after the time for an obvious error has run out.",
    subject="trade",
    rests_on=(),
    deadlines=Deadlines(request_windows, figure_name="Catastrophic claim"),
    in_doubt=InDoubt(is_large=lambda alert, market: True),
    request="an obvious or catastrophic error, and that it be adjusted or nullified",
    same_matter_as=OBVIOUS_ERROR.name,
)
POSSIBLE_ERROR = AlertKind(
    "possible_error",
    "Possible error",
    "A trade has no Theoretical Price if the market is crossed, or if its quote has just gone wide"
    " or is wide at an opening. If it is far from a sound quote, a party may ask an official to"
    " set that price.",
    subject="trade",
    rests_on=(),
    deadlines=Deadlines(request_windows, figure_name="Catastrophic claim"),
    in_doubt=InDoubt(is_large=_would_be_catastrophic),
    request="an error, and that an official set its Theoretical Price, since the quote gives none",
    same_matter_as=OBVIOUS_ERROR.name,
)
NO_BID_SERIES = AlertKind(
    "no_bid_series",
    "No-bid series",
    "A trade may be busted when its series had no bid, and neither had a series of the same"
    " expiry that is further into the money.",
    subject="trade",
    rests_on=(),
    deadlines=Deadlines(request_windows),
    request="a trade in a series with no bid, and that it be nullified",
    harms_the_buyer=True,
)

_QUOTES = Need(
    "option quotes, or a bid and ask on each trade",
    ("option quote",),
    in_part=("quoted option trade",),
    lack="option quotes",
    needed_by=("bare option trade",),
)


class OptionErrors(RuleDefinition):
    NAME = "option_errors"
    TITLE = "Obvious and catastrophic option errors"
    PARAMETERS = OptionErrorRules
    NEEDS = (OPTION_TRADES_OR_FILLS, _QUOTES)
    KINDS = (OBVIOUS_ERROR, CATASTROPHIC_ERROR, POSSIBLE_ERROR, NO_BID_SERIES)

    @classmethod
    def build(cls, market: Market) -> None:
        rules = market.rules.section(OptionErrorRules)
        if not rules.enabled:
            return
        wide_quotes = market.add(WideQuotes(market)) if rules.wide_quote.enabled else None
        trades = market.add(OptionTrades(market, wide_quotes))
        resulting = market.add(ResultingTrades(market, trades))
        reviews = market.add(OptionReviews(market, trades, ()))
        resulting.on_tainted.append(reviews.on_tainted)
        trades.on_repriced.append(reviews.on_tainted)

    @classmethod
    def lookback(cls, rules: Rulebook) -> int:
        """A fill may be judged by a quote of a moment ago, which may itself have just widened."""
        values = rules.section(OptionErrorRules)
        wide, wait = values.wide_quote, max(values.order_fills_within, SECOND)
        return max(wide.lookback + wait, wide.after_opening) if wide.enabled else 0

    @classmethod
    def screen_quotes(cls, quotes: QuoteBatch) -> Mask:
        return ends_a_narrow_quote(quotes, quotes.rules.section(OptionErrorRules).wide_quote.width)

    @classmethod
    def memory_days(cls, rules: Rulebook) -> int:
        return rules.section(OptionErrorRules).memory_days

    @classmethod
    def checks(cls) -> tuple[Check, ...]:
        return (Check(cls.TITLE, cls.NEEDS, cls.is_enabled, "Option errors"),)
