"""Significant Market Events, which are added up over all underlyings in SQL."""

import datetime as dt

from infra.store import Store
from tapewatch.console.queries.rows import Row, select

BANNER_DAYS = dt.timedelta(7)


def market_events(store: Store, first: dt.date, last: dt.date) -> list[Row]:
    sql = (
        "SELECT * EXCEPT percents FROM significant_market_events"
        " WHERE day BETWEEN {since:Date} AND {until:Date} ORDER BY day DESC"
    )
    return select(store, sql, since=first, until=last)
