"""Erroneous quotes and prints in the underlying: SR-BSE-2008-52 Sec. 20(d) and (e)."""

from processors.market import Market
from processors.rules.declarations import AlertKind, Deadlines, Evidence, InDoubt
from processors.rules.definition import RuleDefinition
from processors.rules.needs import PRIMARY_MARKET, STOCK_QUOTES, STOCK_TRADES, Check, Need
from processors.rules.options.erroneous_prints import ErroneousPrints
from processors.rules.options.erroneous_quotes import ErroneousQuotes
from processors.rules.options.option_trades import OptionTrades
from processors.rules.options.resulting import ResultingTrades
from processors.rules.options.reviews import OptionReviews
from processors.rules.options.rule import request_windows
from processors.rules.options.underlying_parameters import UnderlyingRules
from processors.rules.options.widths import QuoteWidths
from schemas.outputs.results import Alert
from schemas.times import Time, parse_time


def _window_of_the_cause(alert: Alert, market: Market) -> tuple[Time, Time]:
    cause = parse_time(alert.figures["cause_time"])
    window = market.rules.section(UnderlyingRules).window
    return cause - window, cause + window


ERRONEOUS_QUOTE = AlertKind(
    "erroneous_quote",
    "Erroneous quote",
    "A quote of the underlying's primary market is erroneous when it is both wide and many"
    " times wider than its neighbours. Option trades that result from it may be reviewed.",
    subject="primary_market",
    rests_on=("quotes",),
)
ERRONEOUS_PRINT = AlertKind(
    "erroneous_print",
    "Erroneous print",
    "A print that the primary market later cancels or corrects is erroneous when it was many"
    " quote widths from the average trade. Option trades that result from it may be busted."
    " Under today's rule any nullified print is, and those trades are ruled as obvious errors.",
    subject="primary_market",
    rests_on=("quotes", "trades"),
)
UNDERLYING_ERROR_TRADE = AlertKind(
    "underlying_error_trade",
    "Underlying error trade",
    "An option trade made while an erroneous quote or print stood in the underlying, or just"
    " after, may be reviewed whatever its own price.",
    subject="trade",
    rests_on=("quotes", "trades"),
    deadlines=Deadlines(request_windows),
    evidence=Evidence(underlying=True),
    in_doubt=InDoubt(other_times=_window_of_the_cause),
    request="due to an error in the underlying, and be adjusted or nullified",
)

_QUOTES = STOCK_QUOTES._replace(needed_by=("stock trade", "option trade"))
_PRIMARY = PRIMARY_MARKET._replace(needed_by=("stock quote",))
_CHANGES = Need("cancels or corrections", ("stock trade_cancel", "stock trade_correction"), lack="")


class UnderlyingErrors(RuleDefinition):
    NAME = "underlying"
    TITLE = "Erroneous quotes and prints"
    PARAMETERS = UnderlyingRules
    NEEDS = (_QUOTES, _PRIMARY)
    KINDS = (ERRONEOUS_QUOTE, ERRONEOUS_PRINT, UNDERLYING_ERROR_TRADE)

    @classmethod
    def build(cls, market: Market) -> None:
        if not cls.is_enabled(market.rules):
            return
        trades = market.find(OptionTrades) or market.add(OptionTrades(market, None))
        resulting = market.find(ResultingTrades) or market.add(ResultingTrades(market, trades))
        widths = market.add(QuoteWidths(market))
        quotes = market.add(ErroneousQuotes(market, widths, resulting))
        prints = market.add(ErroneousPrints(market, widths, resulting))
        if reviews := market.find(OptionReviews):
            reviews.tests = (quotes, prints)

    @classmethod
    def checks(cls) -> tuple[Check, ...]:
        on_prints = (_QUOTES, STOCK_TRADES._replace(lack=""), _CHANGES, _PRIMARY)
        return (
            Check("Quote widths and erroneous quotes", cls.NEEDS, cls.is_enabled, cls.TITLE),
            Check("Erroneous prints", on_prints, cls.is_enabled, cls.TITLE),
        )
