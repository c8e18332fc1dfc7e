"""Every threshold, window and table that the rules use."""

from processors.rulebook.book import BookRules
from processors.rulebook.market import Limits, SessionRules
from processors.rulebook.odd_lots import OddLotRules
from processors.rulebook.options import OptionErrorRules
from processors.rulebook.protection import (
    ClearlyErroneousRules,
    SatisfactionRules,
    TradeThroughRules,
)
from processors.rulebook.underlying import UnderlyingRules
from processors.rulebook.values import Section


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

    @property
    def label(self) -> str:
        """What every result carries: `classic/1`."""
        return f"{self.name}/{self.version}"
