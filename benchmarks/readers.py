"""Each reader's time for a row, beside the TAQ reader's, on the same made-up ticks."""

import random
import tempfile
import time
from pathlib import Path

from benchmarks.measure import Table, report, scaled
from tapewatch.readers import ReadOptions, open_sources

ROWS, RUNS = scaled(400_000), 3
MIDNIGHT = 1_717_387_200 * 10**9
CBOE = "underlying_symbol,quote_datetime,sequence_number,root,expiration,strike,option_type"
THETA = "trade_timestamp,sequence,ext_condition1,ext_condition2,ext_condition3,ext_condition4"
# A name, a header and a row. The first of each kind is the baseline.
TRADES = {
    "TAQ": (
        "DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,TR_SCOND,SIZE,PRICE,TR_CORR,TR_SEQNUM",
        "20240603,{clock},{letter},XYZ,,F,{size},{price},00,{n}",
    ),
    "Massive": (
        "ticker,conditions,correction,exchange,id,participant_timestamp,price,sequence_number,"
        "sip_timestamp,size,tape,trf_id,trf_timestamp",
        'XYZ,"14,41",0,{number},{n},{ns},{price},{n},{ns},{size},1,0,0',
    ),
    "ThetaData": (
        f"symbol,{THETA},condition,size,exchange,price,bid,ask",
        "XYZ,2024-06-03T{clock},{n},32,95,255,255,95,{size},{number},{price},{price},{ask}",
    ),
    "Cboe DataShop": (
        f"{CBOE},exchange_id,trade_size,trade_price,trade_condition_id,best_bid,best_ask",
        "XYZ,2024-06-03 {clock},{n},XYZ,2024-06-21,{size},C,5,{size},{price},18,{price},{ask}",
    ),
    "algoseek": (
        "Date,Timestamp,EventType,Ticker,Price,Quantity,Exchange,Conditions",
        "20240603,{clock},TRADE,XYZ,{price},{size},ARCA,20000020",
    ),
    "Lean": ("", "{ms},{scaled},{size},{letter},20000020,0"),
}
QUOTES = {
    "TAQ": (
        "DATE,TIME_M,EX,BID,BIDSIZ,ASK,ASKSIZ,QU_COND,QU_SEQNUM,SYM_ROOT,SYM_SUFFIX",
        "20240603,{clock},{letter},{price},{size},{ask},{size},R,{n},XYZ,",
    ),
    "Monthly TAQ": (
        "SYMBOL,DATE,TIME,BID,OFR,BIDSIZ,OFRSIZ,MODE,EX,MMID",
        "XYZ,20140603,{clock:.8},{price},{ask},{size},{size},12,{letter},",
    ),
    "WRDS NBBO": (
        "DATE,TIME_M,SYM_ROOT,SYM_SUFFIX,BEST_BID,BEST_BIDSIZESHARES,BEST_ASK,BEST_ASKSIZESHARES",
        "20240603,{clock},XYZ,,{price},{size},{ask},{size}",
    ),
    "Massive": (
        "ticker,ask_exchange,ask_price,ask_size,bid_exchange,bid_price,bid_size,conditions,"
        "indicators,participant_timestamp,sequence_number,sip_timestamp,tape,trf_timestamp",
        "XYZ,{number},{ask},{size},{number},{price},{size},1,,{ns},{n},{ns},1,0",
    ),
    "ThetaData": (
        "symbol,timestamp,bid_size,bid_exchange,bid,bid_condition,ask_size,ask_exchange,ask,"
        "ask_condition",
        "XYZ,2024-06-03T{clock},{size},{number},{price},0,{size},{number},{ask},0",
    ),
    "algoseek": (TRADES["algoseek"][0], "20240603,{clock},QUOTE {side},XYZ,{price},{size},ARCA,1"),
    "Lean": ("", "{ms},{sides},{letter},1,0"),
}


def ticks():
    chance, cents = random.Random(1), 20_000
    for n in range(1, ROWS + 1):
        cents += chance.choice((-1, 0, 1))
        ms, size = 34_200_000 + 50 * n, chance.randint(1, 300)
        yield {
            "n": n,
            "ms": ms,
            "ns": MIDNIGHT + ms * 10**6,
            "clock": f"{ms // 3_600_000:02}:{ms // 60_000 % 60:02}:{ms % 60_000 / 1000:09.6f}",
            "price": f"{cents / 100:.2f}",
            "ask": f"{(cents + 2) / 100:.2f}",
            "scaled": cents * 100,
            "sides": f"{cents * 100},{size},0,0" if n % 2 else f"0,0,{cents * 100 + 200},{size}",
            "side": "BID" if n % 2 else "ASK",
            "size": size,
            "letter": chance.choice("NPZK"),
            "number": chance.choice((1, 3, 7, 9)),
        }


def row_cost(path):
    """CPU microseconds for each row."""
    (source,) = open_sources([path], ReadOptions())
    started = time.process_time()
    assert not any([chunk.refusals for chunk in source.read()])  # noqa: C419 - read it all
    return (time.process_time() - started) / ROWS * 1e6


def main():
    rows = list(ticks())
    table = Table(f"{ROWS:,} rows, best of {RUNS}", "Reader", "Microseconds a row", "Times TAQ's")
    for kind, formats in (("trades", TRADES), ("quotes", QUOTES)):
        with tempfile.TemporaryDirectory() as folder:
            paths = {name: Path(folder, f"20240603_xyz_trade_tick {name}") for name in formats}
            for name, (header, row) in formats.items():
                paths[name].write_text("\n".join([header, *map(row.format_map, rows)]))
            rounds = [
                [report(f"{name} {kind}, µs a row", row_cost(path)) for name, path in paths.items()]
                for _ in range(RUNS)
            ]
        best = list(map(min, zip(*rounds, strict=True)))
        for name, cost in zip(formats, best, strict=True):
            table.row(f"{name} {kind}", f"{cost:.2f}", f"{cost / best[0]:.1f}")


if __name__ == "__main__":
    main()
