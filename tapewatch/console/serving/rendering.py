"""Templates, the ways they write figures, and pages that stand alone as one file."""

import base64
import datetime as dt
import hashlib
import re
from collections.abc import Mapping
from decimal import Decimal
from functools import cache
from importlib import metadata, resources
from typing import Any
from urllib.parse import urlencode

import jinja2
from jinja2.runtime import Context
from markupsafe import Markup

from schemas.outputs import doubts
from schemas.outputs.coverage import FILL_REASONS
from schemas.symbols import series_of
from schemas.times import DAY, HOUR, MILLISECOND, MINUTE, SECOND, Time, date_of, format_clock
from tapewatch.console.decisions.workflow import ACTIONS, MAX_COMMENT, REASONS, deed_of
from tapewatch.console.queries.rows import decimal_text, plain
from tapewatch.console.queries.rulebooks import BUILT_IN_ONLY
from tapewatch.console.queries.venues import venue_name

ASSETS = {
    "console.css": "text/css",
    "console.js": "text/javascript",
    "charts.js": "text/javascript",
    "plotly.min.js": "text/javascript",
    "icon.svg": "image/svg+xml",
}
SCRIPTS = ("plotly.min.js", "charts.js")
_NONE = "'none'"
_AVERAGE = re.compile(r"(average \w+ of )\$([\d,]+\.\d{5,})")
_LETTER = re.compile(r"(?:^|(?<=through ))[A-Z](?='s | traded | printed )|(?<=Order to )[A-Z]\b")
_STAMP = re.compile(r"(\d{4}-\d\d-\d\d)T([\d:.]+)-0[45]:00")
_NAMES = ("_id", "account", "accounts", "member", "owner")
_DECIMAL = re.compile(r"-?\d+\.\d+")


@cache
def asset(name: str) -> str:
    if name == "plotly.min.js":
        return (resources.files("plotly") / "package_data" / name).read_text("utf-8")
    return (resources.files("tapewatch.console") / "static" / name).read_text("utf-8")


def source_hash(text: str) -> str:
    """How a Content-Security-Policy names one inline script or style."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


# Plotly makes an empty style element, and fills it through the object model.
EMPTY_STYLE = source_hash("")


@cache
def _static(name: str) -> str:
    """The address changes with the content, so that browsers may keep it."""
    return f"/static/{name}?v={hashlib.sha256(asset(name).encode()).hexdigest()[:12]}"


@cache
def _map_style_ids() -> list[str]:
    """Plotly adds its maps' styles, which the policy forbids, unless these ids are in the page."""
    return re.findall(r'getElementById\("([0-9a-f]{64})"\)', asset("plotly.min.js"))


def render(template: str, context: Mapping[str, Any]) -> str:
    return _templates.get_template(template).render(context)


def render_file(template: str, context: Mapping[str, Any], scripts_beside: bool = False) -> str:
    """A page that may load nothing but, with `scripts_beside`, the files named in `SCRIPTS`."""
    style, needed = asset("console.css"), SCRIPTS if context.get("charts") else ()
    scripts = [] if scripts_beside else list(map(asset, needed))
    allowed = "'self' file:" if scripts_beside else " ".join(map(source_hash, scripts))
    policy = (
        f"default-src 'none'; img-src data: blob:; style-src {source_hash(style)} {EMPTY_STYLE};"
        f" script-src {allowed or _NONE}"
    )
    file = {
        "policy": policy,
        "style": Markup(style),
        "scripts": list(map(Markup, scripts)),
        "beside": needed if scripts_beside else (),
        "version": metadata.version("tapewatch"),
        "written": int(dt.datetime.now(dt.UTC).timestamp()) * SECOND,
    }
    return render(template, {**context, "file": file})


def link(path: str, query: Mapping[str, Any] | None = None, /, **changes: Any) -> str:
    given = {name: plain(value) for name, value in {**(query or {}), **changes}.items() if value}
    return f"{path}?{urlencode(given)}" if given else path


def duration(length: int) -> str:
    """A length of time, rounded down so that it never promises time that is not there."""
    if length >= 2 * DAY:
        return f"{length // DAY:,} days"
    if length >= HOUR:
        return f"{length // HOUR} h {length % HOUR // MINUTE:02d} min"
    if length >= MINUTE:
        return f"{length // MINUTE} min"
    return f"{length // SECOND} s" if length >= SECOND else f"{length // MILLISECOND} ms"


def _money(amount: Decimal | None) -> str:
    if amount is None:
        return ""
    whole, _, fraction = decimal_text(abs(amount)).partition(".")
    sign = "-" if amount < 0 else ""
    return f"{sign}${int(whole):,}.{fraction}"


def _series(symbol: str) -> str:
    """An option as traders say it: `XYZ 21 Feb 2009 $50 call`."""
    try:
        option = series_of(symbol)
    except ValueError:
        option = None
    if option is None:
        return symbol
    strike = decimal_text(Decimal(option.strike).scaleb(-6)).removesuffix(".00")
    right = "call" if option.right == "C" else "put"
    return f"{option.root} {option.expiry.day} {option.expiry:%b %Y} ${strike} {right}"


def _sentence(text: str, symbol: str) -> str:
    text = _AVERAGE.sub(lambda x: x[1] + _money(round(Decimal(x[2].replace(",", "")), 4)), text)
    text = _LETTER.sub(lambda x: x[0] if x[0] == symbol else _venue_word(x), text)
    return _readable_times(text).replace(symbol, _series(symbol))


def _venue_word(letter: re.Match[str]) -> str:
    return f"{'venue' if letter.start() else 'Venue'} {letter[0]}"


def _brief(text: str, symbol: str) -> str:
    """The sentence without the option's name, for a row that has a column for the option."""
    if _series(symbol) != symbol:
        text = re.sub(f" (of|in) {re.escape(symbol)}", "", text, count=1)
    return _sentence(text, symbol)


@jinja2.pass_context
def _kind_title(context: Context, name: str) -> str:
    """Only a firm's own kind costs a query, through the page's function `read_rulebooks`."""
    known = BUILT_IN_ONLY
    if not known.declaration(name) and "read_rulebooks" in context:
        known = context["read_rulebooks"]()
    return known.kind(name).title


def _elapsed(length: int) -> str:
    seconds = length // SECOND
    return f"{seconds // 3600}:{seconds // 60 % 60:02d}:{seconds % 60:02d}".removeprefix("0:")


def _figure(value: Any, name: str = "") -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case int():
            return f"{value:,}"
        case list():
            return ", ".join(_figure(each, name) for each in value) or "none"
        case str() if "percent" in name:
            return f"{round(Decimal(value), 2) if _DECIMAL.fullmatch(value) else value}%"
        case str() if name.startswith("average_") and _DECIMAL.fullmatch(value):
            return _money(round(Decimal(value), 4))
        case str() if _DECIMAL.fullmatch(value) and not name.endswith(_NAMES):
            return _money(Decimal(value))
        case str() if name in ("reason", "cause", "doubt", "side", "own_side"):
            return value.replace("_", " ")
    return _readable_times(str(value))


def _readable_times(text: str) -> str:
    return _STAMP.sub(r"\1 \2", text)


def _day(time: Time | dt.date) -> str:
    day = time if isinstance(time, dt.date) else date_of(time)
    return f"{day:%a} {day.day} {day:%b %Y}"


_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("tapewatch.console"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(
    file=None,
    link=link,
    static=_static,
    map_style_ids=_map_style_ids,
    ACTIONS=ACTIONS,
    REASONS=REASONS,
    DOUBTS=doubts.REASONS,
    FILL_REASONS=FILL_REASONS,
    MAX_COMMENT=MAX_COMMENT,
)
_templates.filters.update(
    brief=_brief,
    clock=format_clock,
    deed=deed_of,
    venue_name=venue_name,
    elapsed=_elapsed,
    sentence=_sentence,
    second=lambda time: format_clock(time)[:8],
    date=date_of,
    day=_day,
    duration=duration,
    figure=_figure,
    kind_title=_kind_title,
    money=_money,
    number=lambda count: f"{count:,}",
    price=lambda price: "\N{EN DASH}" if price is None else decimal_text(price),
    readable_times=_readable_times,
    series=_series,
    words=lambda code: code.replace("_", " "),
)
