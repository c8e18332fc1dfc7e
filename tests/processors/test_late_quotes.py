"""A late quote cannot change the past, but the next trade must meet it."""

import pytest

from schemas.columns import to_batch
from schemas.events.tape import Quote
from schemas.outputs.results import Alert
from tapewatch.testing import CALL, Driver, quote, trade

LATE = to_batch([quote("10:00:00", "2.00", "2.10", "C", CALL)])[Quote]
ERROR = trade("10:00:10", "t1", "2.60", 1, "C", CALL)


def kinds(records):
    return [each.kind for each in records if isinstance(each, Alert)]


@pytest.mark.parametrize("earlier", [[], [quote("2009-01-05T15:00:00", "20.00", "20.10")]])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_late_quote_may_be_the_first_event_of_its_underlying_or_of_its_day(earlier, restarts):
    driver = Driver()
    driver.feed(earlier)
    driver.engine.catch_up(LATE)
    if restarts:
        driver.restart()
    assert kinds(driver.feed([ERROR])) == ["obvious_error"]


@pytest.mark.parametrize("carried_until", ["2009-01-05T15:00:00", "10:00:05"])
def test_a_late_quote_does_not_cost_an_underlying_its_carried_over_state(carried_until):
    files, live = Driver(), Driver()
    files.feed([quote(carried_until, "20.00", "20.10")])
    carried = dict(files.engine.machines)
    live.engine.catch_up(LATE, carried)
    live.engine.process(to_batch([ERROR]), carried)
    assert live.engine.machines["XYZ"] is files.engine.machines["XYZ"]
    assert kinds(files.advance()) == ["obvious_error"]
