"""The inputs that a rule needs, for `inspect` and for the lines that say "Not checked"."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from processors.rulebook.base import Rulebook
from schemas.catalog import EVENT_TYPES
from schemas.record import Event, type_name

_NAMES_SHOWN = 5


class Need(NamedTuple):
    """An input, which an underlying has if it has any one of the features.

    A feature is "stock" or "option" and a type of event, as in "option trade". A "quoted" trade
    carries its own quote and a "bare" one does not, as in "bare option trade". The other two
    features are "primary", for a known primary market, and "several venues".
    """

    words: str
    """What `inspect` says that the rule needs."""
    features: tuple[str, ...]
    in_part: tuple[str, ...] = ()
    """Features with which the rule can run on some of its events, though not on all."""
    lack: str | None = None
    """What "Not checked" says is missing. None means `words`, and "" says nothing."""
    needed_by: tuple[str, ...] = ()
    """The features that go unchecked without it. By default they are those that the rule judges."""

    @property
    def event_types(self) -> set[type[Event]]:
        names = (each.rpartition(" ")[2] for each in (*self.features, *self.in_part))
        return {EVENT_TYPES[name] for name in names if name in EVENT_TYPES}


class Check(NamedTuple):
    """One test that a rule makes."""

    title: str
    needs: tuple[Need, ...]
    """The first is what it judges, and the rest are what it judges that against."""
    enabled: Callable[[Rulebook], bool]
    short_title: str = ""
    """Its name in "Not checked", if that is not the title."""


STOCK_TRADES = Need("stock trades", ("stock trade",))
OPTION_TRADES = Need("option trades", ("option trade",))
TRADES = Need("trades", ("stock trade", "option trade"))
OPTION_QUOTES = Need("option quotes", ("option quote",))
OWN_FILLS = Need("the firm's fills", ("stock own_fill", "option own_fill"))
OWN_ORDERS = Need("the firm's orders", ("stock own_order", "option own_order"))
PRICE_BANDS = Need("price bands", ("stock price_band",))
STOCK_QUOTES = Need("stock quotes", ("stock quote",))
PRIMARY_MARKET = Need("a primary market (--primary VENUE)", ("primary",), lack="primary market")

# The rules on prices judge a fill as they judge a print.
STOCK_TRADES_OR_FILLS = Need("stock trades", ("stock trade", "stock own_fill"))
OPTION_TRADES_OR_FILLS = Need("option trades", ("option trade", "option own_fill"))


def events(*types: type[Event]) -> Need:
    """Events of any of these types, in a stock or in its options. A day may well have none."""
    names = list(map(type_name, types))
    features = tuple(f"{side} {name}" for name in names for side in ("stock", "option"))
    return Need(f"{' or '.join(names)} events", features, lack="")


@dataclass
class Inputs:
    """What some files hold."""

    underlyings: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """By feature, the underlyings that have it."""
    venues: set[str] = field(default_factory=set)
    """The venues of quotes and trades. Once there are two, no more need be added."""
    without_conditions: int = 0
    """How many trades came from a source that has no sale conditions."""
    sells_short: bool = False
    """Whether any of the firm's fills is a short sale."""
    odd_lots_without_account: int = 0

    def having(self, *features: str) -> set[str]:
        """The underlyings that have any one of these features."""
        return set().union(*(self.underlyings.get(each, ()) for each in features))


def listed(names: Sequence[str]) -> str:
    """The first few names, and how many more there are."""
    shown, more = ", ".join(names[:_NAMES_SHOWN]), len(names) - _NAMES_SHOWN
    return f"{shown} and {more:,} more" if more > 0 else shown
