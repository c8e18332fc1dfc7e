import tempfile
from contextlib import nullcontext
from pathlib import Path

import pytest

from infra.settings import Settings
from infra.store import open_store
from infra.store.scope import Scope
from processors.rulebook.parse import built_in
from tapewatch.batch.backtest import backtest
from tapewatch.batch.rejudge import rejudge
from tapewatch.batch.rejudge.pipeline import StoreAlone
from tapewatch.batch.rejudge.stretches import everything_in
from tapewatch.batch.replay import Replay
from tapewatch.batch.results import LatestResults
from tapewatch.readers import ReadOptions, open_sources
from tapewatch.tape import Tape
from tapewatch.tape.selection import Selection
from tests.console.day import clear
from tests.deployment import write_events

MODERN = built_in("modern")


class Desk:
    """The batch commands on one store, without the cost of a process for each."""

    def __init__(self, store, location):
        self.store, self.location = store, location

    def replay(self, events, rules=MODERN, **flags):
        with tempfile.TemporaryDirectory() as scratch, LatestResults() as results:
            file = write_events(Path(scratch, "day.jsonl"), events)
            tape = Tape(open_sources([file], ReadOptions()), Selection(), Path(scratch))
            replay = Replay(tape, rules, lambda: self.store, self.location, Settings(), **flags)
            settled = replay.directly(results)
            self.printed, self.checked = list(results.results()), results.checked()
            return settled

    def rejudge(self, rules=MODERN):
        return rejudge(self.store, StoreAlone(rules), everything_in(self.store, Scope()))

    def backtest(self, rules=MODERN):
        return backtest(lambda: nullcontext(self.store), Scope(), rules)

    def rows(self, sql):
        return [tuple(row.values()) for row in self.store.query(sql).to_pylist()]


@pytest.fixture(scope="module")
def _opened(tmp_path_factory):
    location = str(tmp_path_factory.mktemp("store"))
    with open_store(location) as store:
        yield store, location


@pytest.fixture
def desk(_opened):
    clear(_opened[0])
    return Desk(*_opened)
