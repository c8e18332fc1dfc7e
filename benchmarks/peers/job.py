"""The erroneous-quote test of SR-BSE-2008-52 Sec. 20(e), shared by the Python peers.

A ticker's first letter is its primary market. The state is JSON, as both peers store it. It is
touched once for each message, and only if that holds a quote from the primary market.
"""

import io
import json
from pathlib import Path

import fastavro
from fastavro.schema import fingerprint, to_parsing_canonical_form

WINDOW, LEAST_WIDTH, MULTIPLE = 120 * 10**9, 1_000_000, 5

_QUOTE = json.loads((Path(__file__).parents[2] / "schemas/avro_schemas/quote.v1.avsc").read_text())
_BATCH = {
    "type": "record",
    "name": "tapewatch.QuoteBatch",
    "fields": [{"name": "records", "type": {"type": "array", "items": _QUOTE}}],
}
_SINGLE = bytes.fromhex(fingerprint(to_parsing_canonical_form(_QUOTE), "CRC-64-AVRO"))
_QUOTE, _BATCH = fastavro.parse_schema(_QUOTE), fastavro.parse_schema(_BATCH)


def primary_quotes(value):
    if not value:
        return []
    if value[2:10] == _SINGLE:
        quotes = [fastavro.schemaless_reader(io.BytesIO(value[10:]), _QUOTE)]
    else:
        quotes = fastavro.schemaless_reader(io.BytesIO(value[10:]), _BATCH)["records"]
    return [quote for quote in quotes if quote["venue"] == quote["symbol"][0]]


def empty():
    """`widths` has a time, a count and a sum for each instant; `wide` a time and a width."""
    return {"widths": [], "wide": []}


def judge(state, quotes):
    """Returns the alerts, as the symbol and the time of each erroneous quote."""
    alerts, widths, wide = [], state["widths"], state["wide"]
    for quote in quotes:
        now = quote["time"]
        while wide and wide[0][0] + WINDOW < now:
            time, width = wide.pop(0)
            around = [each for each in widths if abs(each[0] - time) <= WINDOW]
            count = sum(each[1] for each in around) - 1
            if count and width * count >= MULTIPLE * (sum(each[2] for each in around) - width):
                alerts.append(f"{quote['symbol']} {time}")
        oldest = (wide[0][0] if wide else now) - WINDOW
        while widths and widths[0][0] < oldest:
            widths.pop(0)
        if quote["firm"] and 0 < quote["bid"] <= quote["ask"]:
            width = quote["ask"] - quote["bid"]
            if not widths or widths[-1][0] != now:
                widths.append([now, 0, 0])
            widths[-1][1] += 1
            widths[-1][2] += width
            if width >= LEAST_WIDTH:
                wide.append([now, width])
    return alerts
