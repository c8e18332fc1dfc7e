"""A print of the primary market that was withdrawn, and what its alert says."""

import msgspec

from processors.rulebook.values import ONE
from processors.rules.options.findings import Finding
from processors.rules.options.underlying_parameters import UnderlyingRules
from schemas.prices import Price, average, dollars, format_price
from schemas.times import Time, format_clock, format_time


class Outlier(msgspec.Struct, array_like=True, gc=False):
    """A print that becomes erroneous if its market cancels or corrects it."""

    time: Time
    venue: str
    price: Price
    size: int
    average_price: Price
    trades: int
    average_width: Price
    quotes: int
    replaced: Time | None
    """The time of the primary market's next print."""
    far: bool = True
    """Whether the print is far enough from the average. If not, only a cancel makes it
    erroneous."""


class Withdrawal(msgspec.Struct):
    time: Time
    corrected_price: Price | None
    """The new price, or None for a cancel."""

    def condemns(self, outlier: Outlier) -> bool:
        return outlier.far or self.corrected_price is None


def far_print(
    stock: str, outlier: Outlier, withdrawal: Withdrawal, rules: UnderlyingRules
) -> Finding:
    price, mean = outlier.price, outlier.average_price
    start, end = outlier.time - rules.window, outlier.time + rules.window
    least = average(rules.print.multiple * outlier.average_width, ONE)
    multiple = format_price(rules.print.multiple).removesuffix(".00")
    fate = "cancelled it"
    if withdrawal.corrected_price is not None:
        fate = f"corrected it to {dollars(withdrawal.corrected_price)}"
    return {
        "summary": (
            f"The primary market {outlier.venue} printed {stock} at {dollars(price)}, "
            f"against an average trade of {dollars(mean)}, and later {fate}."
        ),
        "working": (
            f"Average of the {outlier.trades:,} other trades from {format_clock(start)} "
            f"to {format_clock(end)}: {dollars(mean)}.",
            f"Average width of the {outlier.quotes:,} quotes in that time: "
            f"{dollars(outlier.average_width)}.",
            f"The print is {dollars(abs(price - mean))} from the average trade, which is "
            f"at least {multiple} x the average width, {dollars(least)}.",
            f"The primary market {fate} at {format_time(withdrawal.time)}.",
        ),
        "figures": {
            "venue": outlier.venue,
            "price": format_price(price),
            "size": outlier.size,
            "average_price": format_price(mean),
            "average_width": format_price(outlier.average_width),
            "threshold_price": format_price(mean + least if price > mean else mean - least),
            "trades": outlier.trades,
            "quotes": outlier.quotes,
            "withdrawn_at": format_time(withdrawal.time),
            "window_start": format_time(start),
            "window_end": format_time(end),
        },
    }


def nullified_print(
    stock: str, outlier: Outlier, withdrawal: Withdrawal, rules: UnderlyingRules
) -> Finding:
    return {
        "summary": (
            f"The primary market {outlier.venue} printed {stock} at {dollars(outlier.price)} and "
            "later nullified it, and an option had traded on it."
        ),
        "working": (
            f"The primary market cancelled the print at {format_time(withdrawal.time)}, which "
            "makes it erroneous whatever its price.",
            f"An option traded between it and {format_clock(outlier.time + rules.grace)}.",
        ),
        "figures": {
            "venue": outlier.venue,
            "price": format_price(outlier.price),
            "size": outlier.size,
            "withdrawn_at": format_time(withdrawal.time),
        },
    }
