"""Small made-up files that are easy to misread, and the real samples in ../shared."""

from collections import Counter
from pathlib import Path

import pytest

import tapewatch
from tapewatch.testing import pick

STOCK_ALERT = [("trade_through", "open")]
MASSIVE = [*STOCK_ALERT, ("clearly_erroneous", "superseded"), ("trade_through", "superseded")]
# The files, their maps; then how many quotes and trades, and the alerts.
FAULTS = [
    ("massive", "", 1, 4, MASSIVE),
    ("massive", "massive_*.toml", 1, 4, MASSIVE),
    ("massive_options.csv", "", 0, 1, []),
    ("opra_cmbp1_false_alert.dbn", "", 2, 2, []),
    ("cboe_current_cancel.csv", "", 0, 1, [("catastrophic_error", "superseded")]),
    ("monthly_corrections.csv", "", 0, 3, []),
    ("wrds_wct.csv", "", 0, 1, STOCK_ALERT),
    ("slow_quote", "", 1, 1, []),
    ("databento_oddlot", "", 2, 1, []),
    ("round_lot_40", "", 1, 1, STOCK_ALERT),
    ("mtaq_quotes.csv", "", 2, 0, []),
    ("wrds_nbbo.csv", "", 1, 0, []),
    ("20131009_xyz_*", "", 1, 1, []),
    ("algoseek.csv", "", 1, 1, STOCK_ALERT),
    ("kdb.csv", "kdb.toml", 0, 1, []),
    ("same_seq.csv", "", 0, 2, []),
]


@pytest.mark.parametrize(("files", "maps", "quotes", "trades", "alerts"), FAULTS)
def test_a_known_fault(files, maps, quotes, trades, alerts):
    folder = Path(__file__).with_name("misread")
    maps = list(folder.glob(maps)) if maps else None
    found = tapewatch.check(folder.glob(files), rules="modern", column_map=maps)
    assert (len(found.quotes), len(found.trades), len(found.dead_letters)) == (quotes, trades, 0)
    assert pick(found.alerts.to_pylist(), "kind", "status") == alerts


@pytest.mark.parametrize(
    ("files", "quotes", "trades"),
    [
        ("XXX_2008-*", 48_380, 48_484),
        ("AAPL_2024-10-21_*", 1_417, 286),
        ("AAPL_2024-01-02_*", 0, 8_192),
        ("AAPL_2012-06-21_top*", 13_082, 3_202),
    ],
)
def test_a_real_sample_loads(shared, files, quotes, trades):
    found = tapewatch.check((shared / "samples").glob(files), lobster_orders="none")
    assert (len(found.quotes), len(found.trades), len(found.dead_letters)) == (quotes, trades, 0)
    wide = {"erroneous_quote": 1} if files.startswith("XXX") else {}
    assert Counter(found.alerts["kind"].to_pylist()) == wide
