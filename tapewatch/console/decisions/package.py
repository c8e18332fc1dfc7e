"""A case as one ZIP file for a regulator."""

import hashlib
import io
import re
import zipfile
from collections.abc import Iterator

import msgspec

from infra.store import Store
from infra.store.scope import stored_types
from processors.rulebook.parse import BUILT_IN, built_in
from tapewatch.console.decisions import workflow
from tapewatch.console.queries.deadlines import Clock
from tapewatch.console.queries.evidence import evidence_page, span_of
from tapewatch.console.queries.rows import RequestRefused, Row, csv_text, plain
from tapewatch.console.queries.rulebooks import basis_of, key_of
from tapewatch.console.queries.time_and_sales import events_in, row_of
from tapewatch.console.serving.rendering import SCRIPTS, asset, render_file
from tapewatch.rulebooks import kept_rulebooks, whole_text

MAX_TICKS = 200_000
_TICK_COLUMNS = (
    *("time", "symbol", "type", "venue", "price", "size"),
    *("bid", "bid_size", "ask", "ask_size", "details"),
)
_GUIDE = """\
Case: {name}
Exported by {actor}, {comments} internal comments. Times are New York.

ALERT.html        the evidence, which opens in a browser with no network
ALERT.json        the same as data
ALERT-ticks.csv   every event in the symbol over the time that its chart covers
rulebook-*.toml   every value of the rules applied
audit-trail.csv   every step taken on these alerts before this export
SHA256SUMS        check with: sha256sum -c SHA256SUMS
"""


def export_case(store: Store, actor: str, case: Row, clock: Clock, comments: bool) -> bytes:
    """The ZIP file. The audit trail records the manifest's digest before anyone gets the file."""
    if not case["alerts"]:
        raise RequestRefused("The case has no alerts.", 409)
    output, manifest, lacking = io.BytesIO(), "", list[str]()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as package:
        guide = _GUIDE.format(
            name=case["name"], actor=actor, comments="with" if comments else "without"
        )

        def add(name: str, text: str) -> str:
            package.writestr(name, data := text.encode())
            return f"{hashlib.sha256(data).hexdigest()}  {name}\n"

        manifest = "".join(add(*each) for each in _files(store, case, clock, comments, lacking))
        manifest += add("README.txt", guide + "".join(f"\n{line}\n" for line in lacking))
        digest = add("SHA256SUMS", manifest).split()[0]
    said = f"{'with' if comments else 'without'} comments, manifest {digest}"
    ids, names = (
        [x["id"] for x in case["alerts"]],
        {"case_id": case["id"], "case_title": case["name"]},
    )
    workflow.note(store, actor, ids, action="export", reason=said, **names)
    return output.getvalue()


def _files(
    store: Store, case: Row, clock: Clock, comments: bool, lacking: list[str]
) -> Iterator[tuple[str, str]]:
    trail, kinds, rulebooks = [], stored_types(store), {}
    for alert in case["alerts"]:
        name, page = _file_name(alert["id"]), evidence_page(store, alert["id"], clock)
        # Other alerts and other cases are no part of this one.
        history = workflow.trail(store, {"alert": alert["id"]}, 10**6)
        history = [x for x in history if x.get("case_id", "") in ("", case["id"])]
        history = history if comments else [each | {"comment": ""} for each in history]
        page |= {"related": [], "history": history}
        trail += history
        rulebooks[key_of(page["alert"])] = alert["rulebook"]
        yield f"{name}.html", render_file("evidence.html", page, scripts_beside=True)
        data = {key: page[key] for key in ("alert", "quotes", "depth", "timeline", "history")}
        yield f"{name}.json", msgspec.json.format(msgspec.json.encode(plain(data)).decode())
        span = span_of(page, basis_of(store, alert))
        rows = list(map(row_of, events_in(store, kinds, span, MAX_TICKS)))
        yield (
            f"{name}-ticks.csv",
            csv_text(_TICK_COLUMNS, ([x[c] for c in _TICK_COLUMNS] for x in rows)),
        )
        if len(rows) == MAX_TICKS:
            lacking.append(f"{name}-ticks.csv holds only the first {MAX_TICKS:,} events.")
    trail.sort(key=lambda entry: entry["recorded_at"])
    columns = workflow.TRAIL_COLUMNS
    yield "audit-trail.csv", csv_text(columns, ([x.get(c) for c in columns] for x in trail))
    texts, usual = kept_rulebooks(store), {built_in(name).label: name for name in BUILT_IN}
    for key, label in sorted(rulebooks.items()):
        # The digest is in the file's name only where the case has two sets of values for a label.
        name = _file_name(key if list(rulebooks.values()).count(label) > 1 else label)
        if key in texts or key in usual:
            yield f"rulebook-{name}.toml", texts.get(key) or whole_text(usual[key])
        else:
            lacking.append(f"The store has no copy of the rulebook {key}.")
    yield from ((name, asset(name)) for name in SCRIPTS)


def _file_name(text: str) -> str:
    return re.sub(r"[^\w-]", "-", text, flags=re.ASCII)
