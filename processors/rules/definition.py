"""What a rule says of itself. The built-in rules and a firm's own are registered by this alone."""

from collections.abc import Iterable
from typing import ClassVar

from processors.market import Market
from processors.market.columns.arrays import Mask
from processors.rulebook.base import Rulebook
from processors.rulebook.values import Section
from processors.rules.declarations import NAME_PATTERN, AlertKind, DeclarationError
from processors.rules.needs import Check, Inputs, Need
from processors.rules.screens import Coverage, Passed, QuoteBatch, TradeBatch
from schemas.record import Event, type_name


class RuleDefinition:
    """A rule is a subclass that gives the four values below, and says how to build it.

    Most rules are also the `Processor` that they build. A larger one, such as the odd-lot system,
    builds several processors and is never made an instance itself.
    """

    NAME: ClassVar[str]
    """Its key in snapshots, and its section of the rulebook."""
    PARAMETERS: ClassVar[type[Section]]
    """The keys of that section, with their types."""
    NEEDS: ClassVar[tuple[Need, ...]]
    """First what it judges, and then what it judges that against."""
    KINDS: ClassVar[tuple[AlertKind, ...]]

    SECTION: ClassVar[str] = ""
    """Its section of the rulebook, if a release gave that another name than `NAME`."""
    TITLE: ClassVar[str] = ""
    """Its name in `inspect` and in "Not checked". By default it is its first kind's title."""
    VERSION: ClassVar[str] = ""
    """Recorded with each of its alerts. A built-in rule has the version of Tapewatch."""

    @classmethod
    def build(cls, market: Market) -> None:
        """Add the rule's processors to one underlying's market, unless the rule is turned off.

        The engine calls this for each rule in turn, and again when an amendment takes effect.
        """
        if cls.is_enabled(market.rules):
            market.add(cls(market))  # type: ignore[call-arg, type-var]

    @classmethod
    def is_enabled(cls, rules: Rulebook) -> bool:
        """A rule is on unless its parameters have an `enabled` that is false."""
        return getattr(getattr(rules, cls.section_name()), "enabled", True)

    @classmethod
    def screen(cls, trades: TradeBatch) -> Mask | Passed | None:
        """Mark the stock trades that the rule must hear. With None, it hears them all.

        `processors.rules.screens` explains what a screen may and may not do.
        """
        return None

    @classmethod
    def screen_quotes(cls, quotes: QuoteBatch) -> Mask | None:
        """Mark the option quotes that the rule's handler on `screened_quotes` must hear."""
        return None

    @classmethod
    def coverage(cls, trades: TradeBatch) -> Coverage | None:
        """Mark the stock trades that the rule applies to, and those that it cannot test.

        A rule that hears each trade can call `report.count_trades` instead.
        """
        return None

    @classmethod
    def lookback(cls, rules: Rulebook) -> int:
        """How far back, in nanoseconds, the rule may ask the board what the venues showed."""
        return 0

    @classmethod
    def memory_days(cls, rules: Rulebook) -> int:
        """For how many trading days after a trade the rule may still revise its results."""
        return 1

    @classmethod
    def checks(cls) -> tuple[Check, ...]:
        """The tests that it makes, for a rule that makes several with different inputs."""
        return (Check(cls.TITLE or cls.KINDS[0].title, cls.NEEDS, cls.is_enabled),)

    @classmethod
    def unchecked(cls, rules: Rulebook, inputs: Inputs) -> Iterable[str]:
        """A sentence for each way in which the input falls short, beyond a need that is not met."""
        return ()

    @classmethod
    def check_values(cls, rules: Rulebook) -> None:
        """Raise ValueError, naming the key, if a rulebook's values make no sense together."""

    @classmethod
    def section_name(cls) -> str:
        return cls.SECTION or cls.NAME

    @classmethod
    def event_types(cls) -> set[type[Event]]:
        """The types of event that its needs name."""
        needs = (need for check in cls.checks() for need in check.needs)
        return {each for need in needs for each in need.event_types}

    @classmethod
    def features(cls) -> set[str]:
        """The features that its needs name, such as "stock trade"."""
        return {each for check in cls.checks() for need in check.needs for each in need.features}

    @classmethod
    def hears(cls, event: Event) -> bool:
        """Whether its needs name this event, as a stock's or as an option's."""
        side = "stock" if event.symbol == event.underlying else "option"
        return f"{side} {type_name(type(event))}" in cls.features()

    @classmethod
    def has_screen(cls) -> bool:
        return next(x for x in cls.__mro__ if "screen" in vars(x)) is not RuleDefinition

    @classmethod
    def check_declaration(cls) -> None:
        """Raise DeclarationError if a part is missing. Every rulebook does this as it is read."""
        for part in ("NAME", "PARAMETERS", "NEEDS", "KINDS"):
            if not hasattr(cls, part):
                raise cls.misdeclared(f"it does not declare {part}")
        if not isinstance(cls.NAME, str) or not NAME_PATTERN.fullmatch(cls.NAME):
            raise cls.misdeclared("NAME must be in lower case, with digits and underscores")
        if not (isinstance(cls.PARAMETERS, type) and issubclass(cls.PARAMETERS, Section)):
            raise cls.misdeclared("PARAMETERS must be a subclass of Parameters")
        if not cls.NEEDS or not _all_are(cls.NEEDS, Need):
            raise cls.misdeclared("NEEDS must be a tuple of needs, such as (STOCK_TRADES,)")
        if not _all_are(cls.KINDS, AlertKind) or not (cls.KINDS or cls.TITLE):
            raise cls.misdeclared("KINDS must be a tuple with an AlertKind for each kind of alert")

    @classmethod
    def misdeclared(cls, cause: str) -> DeclarationError:
        return DeclarationError(f"the rule {cls.__name__}: {cause}")


def _all_are(items: object, kind: type) -> bool:
    return isinstance(items, tuple | list) and all(isinstance(each, kind) for each in items)
