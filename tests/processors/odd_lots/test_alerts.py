"""The specialist's position, and the practices of footnote 5."""

import pytest

from schemas.outputs.odd_lots import SpecialistPosition
from tapewatch.testing import records, trade
from tests.processors.odd_lots.flow import OPENED, TOMORROW, alerts, cancel, order


def spaced(sides, **terms):
    """Market orders two minutes apart, which the timer fills."""
    return [order(f"10:{2 * n:02}:00", f"o{n}", side, **terms) for n, side in enumerate(sides)]


def test_the_position_runs_through_the_day_and_starts_again():
    events = [*spaced(["buy", "buy", "sell"]), order("17:00:00", "x", "sell", 7)]
    events.append(trade(TOMORROW + "09:30:00", "open", "20"))
    found = [r for r in records(OPENED + events) if isinstance(r, SpecialistPosition)]
    assert [(r.bought, r.sold, r.position) for r in found] == [
        (0, 50, -50),
        (0, 50, -100),
        (50, 0, -50),
        (7, 0, 7),
    ]


def test_a_position_that_hovers_at_its_limit_alerts_once():
    sides = ["buy"] * 3 + ["sell", "buy", "sell", "sell", "buy", "buy"]
    found = alerts(OPENED + spaced(sides), "ref", "position", rules="odd_lots.position.limit = 100")
    assert found == [("o2", -150), ("o8", -150)]


UNBUNDLED = [{"time": f"10:00:0{n}", "id": f"o{n}", "size": 40} for n in range(6)]
NOT_AGGREGATED = [{"time": f"1{n}:00:00", "id": f"o{n}", "limit": "19"} for n in range(3)]
TWO_SIDED = [
    {"time": "10:00:00", "id": "far", "side": "sell", "limit": "25"},
    {"time": "10:00:01", "id": "o0", "side": "sell", "limit": "20.09"},
    {"time": "10:00:02", "id": "o1", "limit": "19.96"},
]
DAY_TRADES = [
    {"time": f"10:{n}0:00", "id": f"o{n}", "side": ("buy", "sell")[n % 2]} for n in range(6)
]


@pytest.mark.parametrize(
    ("flow", "expected"),
    [
        (UNBUNDLED, ("odd_lot_unbundling", "o2", ["o0", "o1", "o2"])),
        (NOT_AGGREGATED, ("odd_lot_not_aggregated", "o1", ["o0", "o1"])),
        (TWO_SIDED, ("odd_lot_spread_capture", "o1", ["o0", "o1"])),
        (DAY_TRADES, ("odd_lot_day_trading", "o5", None)),
    ],
)
def test_each_practice_alerts_once_and_only_within_one_account(flow, expected):
    def found(account):
        orders = [order(**each, account=account(each["id"])) for each in flow]
        return alerts(OPENED + orders, "kind", "ref", "orders")

    assert found(lambda _: "A") == [expected]
    assert found(lambda _: None) == []
    assert found(lambda id: id) == []


def test_to_cancel_and_replace_is_no_practice():
    events = []
    for n in range(6):
        side, limit = ("sell", "20.05") if n == 3 else ("buy", "19.99")
        events += [order(f"10:00:{n}0", f"o{n}", side, 60, limit=limit, account="A")]
        events += [cancel(f"10:00:{n}5", f"o{n}")]
    assert alerts(OPENED + events, "kind") == []


def test_an_investor_who_buys_through_the_day_raises_nothing():
    assert alerts(OPENED + spaced(["buy"] * 8 + ["sell"], account="A"), "kind") == []
