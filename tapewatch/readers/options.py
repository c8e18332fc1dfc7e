"""What the user says about files that cannot say it themselves."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args, get_type_hints
from zoneinfo import ZoneInfo


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the flag of the same name. None means that the file's content decides."""

    date: datetime.date | None = None
    date_order: Literal["mdy", "dmy"] | None = None
    time_zone: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    quote_sizes: Literal["lots", "shares"] | None = None
    ticker: str | None = None
    column_map: Path | Sequence[Path] | None = None
    lobster_orders: Literal["odd-lots", "all", "none"] = "odd-lots"
    max_expansion: int = 200
    root: Sequence[tuple[str, str]] = ()
    """Option roots, each with its underlying."""
    owner: Sequence[tuple[str, str]] = ()
    """Accounts, each with its owner."""

    def check(self) -> None:
        """Raises ValueError for a bad value from Python. The command line checks its own flags."""
        hints = get_type_hints(ReadOptions)
        for name in ("date_order", "decimal", "quote_sizes", "lobster_orders"):
            words = get_args(get_args(hints[name])[0]) or get_args(hints[name])
            if getattr(self, name) not in (*words, getattr(ReadOptions, name)):
                raise ValueError(f"{name} must be one of {', '.join(words)}")
        try:
            ZoneInfo(self.time_zone or "UTC")
            "".encode(self.encoding or "utf-8")
        except (LookupError, OSError) as error:
            raise ValueError(error.args[0]) from None

    @property
    def column_maps(self) -> list[Path]:
        given = self.column_map or ()
        return [Path(given)] if isinstance(given, Path | str) else sorted(set(map(Path, given)))
