"""Prices and dollar amounts: integers in millionths of a dollar. No float decides a rule."""

from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import Annotated

Price = Annotated[int, "price"]

PLACES = 6
DOLLAR = 1_000_000
CENT = 10_000
MAX_PRICE = 10_000_000 * DOLLAR


def parse_price(value: str | int | Decimal) -> Price:
    """Read an exact decimal. Raises ValueError rather than round."""
    try:
        number = Decimal(value)
    except InvalidOperation:
        raise ValueError(f"{value!r} is not a price") from None
    if not number.is_finite() or "_" in str(value):
        raise ValueError(f"{value!r} is not a price")
    if number.copy_abs() > MAX_PRICE // DOLLAR:
        raise ValueError(f"{value} is beyond the limit of {MAX_PRICE // DOLLAR:,} dollars")
    rounded = round(number, PLACES)
    if rounded != number:
        raise ValueError(f"{value} has more than {PLACES} decimal places")
    return int(rounded.scaleb(PLACES))


@lru_cache(maxsize=4096)
def format_price(price: Price) -> str:
    """Decimal text with two to six places: `9.30`, `0.8494`."""
    dollars, fraction = divmod(abs(price), DOLLAR)
    sign = "-" if price < 0 else ""
    decimals = f"{fraction:06d}".rstrip("0").ljust(2, "0")
    return f"{sign}{dollars}.{decimals}"


@lru_cache(maxsize=4096)
def dollars(amount: Price) -> str:
    """An amount as a sentence shows it: `$80,000.00`."""
    whole, _, fraction = format_price(abs(amount)).partition(".")
    sign = "-" if amount < 0 else ""
    return f"{sign}${int(whole):,}.{fraction}"


def average(total: int, count: int) -> int:
    """A mean rounded half to even, for display only. A rule compares totals, to stay exact."""
    quotient, remainder = divmod(total, count)
    rounds_up = 2 * remainder > count or (2 * remainder == count and quotient % 2 == 1)
    return quotient + 1 if rounds_up else quotient
