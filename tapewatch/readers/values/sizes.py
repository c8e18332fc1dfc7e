"""The sides of quotes, whose sizes may be in lots, and the volumes of trades."""

import datetime as dt

import numpy as np

from schemas.prices import PLACES
from schemas.times import at
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.values.rows import ABSENT, Ints, Mask, Rows

SIZES_IN_SHARES_FROM = dt.date(2025, 11, 3)
ROUND_LOT = 100


def lot_at(times: Ints, options: ReadOptions) -> Ints | int:
    """The shares in one unit of a stock quote's size on the consolidated tapes."""
    if options.quote_sizes:
        return ROUND_LOT if options.quote_sizes == "lots" else 1
    return np.where(times < at(SIZES_IN_SHARES_FROM, dt.time()), ROUND_LOT, 1)


def describe_lots(options: ReadOptions) -> str:
    by_date = f"lots of {ROUND_LOT} before {SIZES_IN_SHARES_FROM} and shares since"
    sizes = {"lots": f"lots of {ROUND_LOT}", "shares": "shares", None: by_date}
    return f"sizes in {sizes[options.quote_sizes]} (--quote-sizes)"


def quote_sides(
    rows: Rows, lot: Ints | int = 1, quoting: Mask | bool = True, places: int = PLACES
) -> dict[str, Ints]:
    """Reads `bid`, `bid_size`, `ask` and `ask_size`. A side with a zero price or size is empty."""
    columns = {}
    for side in ("bid", "ask"):
        name = f"{side}_size"
        prices = rows.numbers(side, places, optional=True)
        if name not in rows:
            columns[side] = np.where(prices == ABSENT, 0, prices)
            continue
        # Sizes are read in hundredths, because a size in lots may be a fraction such as 0.5.
        hundredths = rows.numbers(name, 2, optional=True)
        if len(rows) and min(prices.min(), hundredths.min()) < 0:
            labels = f"{rows.labels[side]} and {rows.labels[name]}"
            incomplete = (prices == ABSENT) & (hundredths > 0) | (hundredths == ABSENT) & (
                prices > 0
            )
            rows.fail(incomplete & quoting, f"only one of {labels} is given")
            prices, hundredths = (np.where(x == ABSENT, 0, x) for x in (prices, hundredths))
            rows.fail((prices < 0) | (hundredths < 0), f"{labels} may not be negative")
        sizes = hundredths
        if not np.all(lot == ROUND_LOT):
            sizes, rest = np.divmod(hundredths, ROUND_LOT // lot)
            rows.fail(rest != 0, f"{rows.labels[name]}: it is not a whole number")
        quoted = (prices != 0) & (sizes != 0)
        columns[side], columns[name] = prices * quoted, sizes * quoted
    return columns


def volumes(rows: Rows) -> dict[str, Ints]:
    size, millionths = np.divmod(rows.numbers("size", 6), 10**6)
    return {"size": size, "size_millionths": millionths}
