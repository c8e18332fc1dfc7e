"""What the tests need to know of this repository. Events and runs come from `tapewatch.testing`."""

from pathlib import Path

from tapewatch.testing import (  # noqa: F401
    CALL,
    DAY,
    STOCK,
    event,
    instrument,
    pick,
    quote,
    rulebook,
    run,
    trade,
    when,
)

ROOT = Path(__file__).parent.parent
