"""All that a firm imports to write a rule of its own. `docs/guide/write-a-rule.md` shows how.

Prices are whole millionths of a dollar, and times and durations are whole nanoseconds.
"""

from msgspec import field

from processors.market.board import Nbbo
from processors.rulebook.values import ONE, Duration, Factor
from processors.rulebook.values import Section as Parameters
from processors.rules.custom.finding import Finding
from processors.rules.custom.rule import Rule, State
from processors.rules.declarations import AlertKind, DeclarationError
from processors.rules.needs import (
    OPTION_QUOTES,
    OPTION_TRADES,
    OWN_FILLS,
    OWN_ORDERS,
    PRICE_BANDS,
    STOCK_QUOTES,
    STOCK_TRADES,
    TRADES,
    events,
)
from processors.rules.screens import TradeBatch
from schemas.events.orders import OrderCancel
from schemas.events.own import OwnBust, OwnCorrection, OwnFill, OwnOrder, OwnReplace
from schemas.events.reference import PriceBand, Status
from schemas.events.tape import Quote, Trade, TradeCancel, TradeCorrection
from schemas.outputs.results import Alert, Severity
from schemas.prices import Price, dollars, format_price, parse_price
from schemas.record import Event
from schemas.times import MINUTE, SECOND, Time, format_clock, format_time, parse_duration

__all__ = [
    "MINUTE",
    "ONE",
    "OPTION_QUOTES",
    "OPTION_TRADES",
    "OWN_FILLS",
    "OWN_ORDERS",
    "PRICE_BANDS",
    "SECOND",
    "STOCK_QUOTES",
    "STOCK_TRADES",
    "TRADES",
    "Alert",
    "AlertKind",
    "DeclarationError",
    "Duration",
    "Event",
    "Factor",
    "Finding",
    "Nbbo",
    "OrderCancel",
    "OwnBust",
    "OwnCorrection",
    "OwnFill",
    "OwnOrder",
    "OwnReplace",
    "Parameters",
    "Price",
    "PriceBand",
    "Quote",
    "Rule",
    "Severity",
    "State",
    "Status",
    "Time",
    "Trade",
    "TradeBatch",
    "TradeCancel",
    "TradeCorrection",
    "dollars",
    "events",
    "field",
    "format_clock",
    "format_price",
    "format_time",
    "parse_duration",
    "parse_price",
]
