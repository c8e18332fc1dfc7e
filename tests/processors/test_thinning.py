import random

import pytest
from msgspec.structs import replace

from processors import snapshot, thinning
from processors.engine import Engine
from processors.reporter import Output
from processors.rulebook.parse import built_in
from schemas.columns import row_count, to_batch
from schemas.times import HOUR, SECOND
from tapewatch.tape.sequence import numbered
from tests.support import event, instrument, quote, trade


def random_day(chance):
    """Two days of two stocks, one of which comes to have orders that read other markets."""
    start = instrument("09:30:00")
    events, now = [start, replace(start, symbol="ABC", underlying="ABC")], start.time
    for number in range(3_000):
        now += chance.choice([0, 0, SECOND, 5 * SECOND]) + 23 * HOUR * (number == 2_200)
        stock, venue = chance.choice(["XYZ", "ABC"]), chance.choice("NNPBKZ")
        bid, ask = f"19.{chance.randint(80, 99)}", f"20.{chance.choice([1, 2, 3] * 20 + [99])}"
        each = quote("10:00:00", bid, ask, venue, stock)
        if chance.random() < 0.1:
            each = trade(
                "10:00:00", str(number), "20", chance.choice([5] * 9 + [100]), venue, stock
            )
        elif number > 1_000 and chance.random() < 0.005:
            each = event(
                "odd_lot_order", "10:00:00", id=number, side="sell", size=5, account_type="I"
            )
        events.append(replace(each, time=now))
    return events


def outcome(events, rules):
    output = Output([], [])
    engine, seen = Engine(built_in(rules), output, lambda kind, origin: ""), 0
    for start in range(events[0].time, events[-1].time + 1, 200 * SECOND):
        batch = numbered(to_batch(e for e in events if start <= e.time < start + 200 * SECOND))
        seen += row_count(thinning.thinned(batch, engine.machines))
        engine.process(batch)
    states = {name: snapshot.save(machine) for name, machine in engine.machines.items()}
    return seen, sorted(map(repr, output.records)), states


@pytest.mark.parametrize(("seed", "rules"), [(1, "classic"), (2, "classic"), (3, "modern")])
def test_thinning_changes_neither_results_nor_state(monkeypatch, seed, rules):
    events = random_day(random.Random(seed))
    everything, *whole = outcome(events, rules)
    monkeypatch.setattr(thinning, "WORTHWHILE_ROWS", 1)
    seen, *thin = outcome(events, rules)
    assert thin == whole
    assert any("cause='timer'" in each for each in whole[0])
    assert seen < 0.8 * everything if rules == "classic" else seen == everything
