"""Every threshold, window and table that the rules use."""

import datetime as dt

from processors.rulebook.market import (
    DoubtRules,
    Limits,
    RoundLotRules,
    SessionRules,
    SeverityByAmount,
)
from processors.rulebook.own import (
    CloseRules,
    LayeringRules,
    OwnFillRules,
    SelfTradeRules,
    ShortSaleRules,
    SpoofingRules,
)
from processors.rulebook.protection import (
    ClearlyErroneousRules,
    HaltRules,
    PriceBandRules,
    SatisfactionRules,
    TradeThroughRules,
)
from processors.rulebook.underlying import UnderlyingRules
from processors.rulebook.values import Section
from processors.rules.book.parameters import BookRules
from processors.rules.odd_lots.parameters import OddLotRules
from processors.rules.options.parameters import OptionErrorRules
from schemas.times import Time, at


class Rulebook(Section, frozen=True):
    name: str
    version: int
    session: SessionRules
    limits: Limits
    option_errors: OptionErrorRules
    underlying: UnderlyingRules
    odd_lots: OddLotRules
    trade_throughs: TradeThroughRules
    satisfaction: SatisfactionRules
    clearly_erroneous: ClearlyErroneousRules
    book: BookRules
    doubts: DoubtRules = DoubtRules()
    severity_by_amount: SeverityByAmount = SeverityByAmount()
    round_lots: RoundLotRules = RoundLotRules()
    price_bands: PriceBandRules = PriceBandRules()
    halts: HaltRules = HaltRules()
    own_fills: OwnFillRules = OwnFillRules()
    layering: LayeringRules = LayeringRules()
    spoofing: SpoofingRules = SpoofingRules()
    self_trades: SelfTradeRules = SelfTradeRules()
    marking_the_close: CloseRules = CloseRules()
    short_sales: ShortSaleRules = ShortSaleRules()
    amendments: tuple["Amendment", ...] = ()
    """In order of date. The values above hold before the first."""

    @property
    def label(self) -> str:
        """What every result carries: `classic/1`."""
        return f"{self.name}/{self.version}"

    @property
    def eras(self) -> tuple["Rulebook", ...]:
        """The values as they have been at any time."""
        return (self, *(each.rules for each in self.amendments))

    def on(self, day: dt.date) -> "Rulebook":
        for amendment in reversed(self.amendments):
            if amendment.since <= day:
                return amendment.rules
        return self

    def day_start(self, day: dt.date) -> Time:
        """A trading day starts where the day before ended, under that earlier day's values."""
        eve = day - dt.timedelta(days=1)
        clock = self.on(eve).session.next_day_starts
        return at(eve if clock > dt.time() else day, clock)


class Amendment(Section, frozen=True):
    since: dt.date
    rules: Rulebook
    """Every value, as it stands from that trading day on."""
