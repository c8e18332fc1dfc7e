"""What the user says about files that cannot say it themselves."""

import datetime
from dataclasses import dataclass
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the flag of the same name. None leaves it to the file."""

    date: datetime.date | None = None
    date_order: Literal["mdy", "dmy"] | None = None
    time_zone: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    quote_sizes: Literal["lots", "shares"] | None = None
    ticker: str | None = None
    column_map: Path | None = None
    lobster_orders: Literal["odd-lots", "all", "none"] = "odd-lots"
    max_expansion: int = 200
