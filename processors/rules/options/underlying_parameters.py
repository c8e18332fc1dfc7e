"""Parameters of erroneous quotes and prints in the underlying."""

from processors.rulebook.values import Duration, Factor, Section
from schemas.outputs.results import Severity
from schemas.prices import Price


class ErroneousQuoteRules(Section, frozen=True):
    minimum_width: Price
    multiple: Factor
    severity: Severity
    sample_step: Duration = 0


class ErroneousPrintRules(Section, frozen=True):
    multiple: Factor
    memory_days: int
    severity: Severity
    nullified: bool = False
    rule: str = "SR-BSE-2008-52 Sec. 20(d)"


class UnderlyingRules(Section, frozen=True):
    enabled: bool
    window: Duration
    sample_interval: Duration
    grace: Duration
    trade_severity: Severity
    quote: ErroneousQuoteRules
    print: ErroneousPrintRules
