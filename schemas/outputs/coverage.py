"""What was loaded, and what of it was checked."""

from schemas.outputs.doubts import UNCHECKED_REASONS
from schemas.outputs.measure import Measure
from schemas.record import Code, Record
from schemas.times import Time

NOT_JUDGED = "not_judged"
FILL_REASONS = UNCHECKED_REASONS | {
    "no_rule": "the rulebook has no test of such a price",
    "duplicate": "an earlier fill of that day has the same id",
    NOT_JUDGED: "no run has judged it yet",
}
"""Why the price of one of the firm's fills was not tested."""


class FillCheck(Measure, frozen=True):
    """Whether the price of one of the firm's fills was tested. A fill with no such record has not
    been judged."""

    TABLE = "fill_checks"
    KEY = ("symbol", "time", "ref", "account", "side")

    ref: Code
    """The fill's id."""
    account: Code
    """Whose fill it is."""
    side: Code
    """Which way it traded."""
    reason: str
    """Why it was not tested, such as `no_quote`. Empty if it was."""


class TradeCount(Measure, frozen=True):
    """How many of a day's trades in a stock and its options one rule could test.

    It is issued as the trading day ends. Its time is that day's opening.
    """

    TABLE = "trade_counts"
    KEY = ("symbol", "time", "kind")

    kind: Code
    """The kind of alert that the test raises."""
    trades: int
    """The trades that the rule applies to."""
    unchecked: int
    """Those of them that it had nothing to test against."""


class Load(Record, frozen=True):
    """One file of one run."""

    TOPIC = "measures"
    TABLE = "loads"
    KEY = ("loaded_at", "run", "number")

    loaded_at: Time
    """When the run ended, by the wall clock."""
    run: Code
    """The same for all the files of a run."""
    number: int
    """The file's place in the run, from 1."""
    actor: str
    """The user who ran it."""
    command: Code
    """`replay`, `publish` or `check`."""
    name: str
    """The file, as the run named it."""
    digest: str
    """The SHA-256 of its bytes. Empty for a file that was passed over."""
    days: tuple[str, ...]
    """The New York dates of the events that were taken from it."""
    rows_read: int
    """The events that it held, before any filter, and the rows that could not be read."""
    rows_set_aside: int
    """Its rows that went to `dead_letters` during the run."""
    rulebook: str = ""
    """The rulebook of the run. Empty for `publish`, since the workers have their own."""
    ticks_kept: bool = True
    """False if it has quotes or trades, and the run kept only those that are evidence."""
    passed_over: str = ""
    """Why the file was not read, if it was not."""
