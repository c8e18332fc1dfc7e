"""Posts alerts to one receiver, signed as the Standard Webhooks specification lays down."""

import base64
import binascii
import hmac
import http.client
import json
import logging
import time
from collections.abc import Callable
from typing import Literal
from urllib.parse import unquote, urlsplit

from infra.retries import BackOff, TransientError, retry_after
from infra.settings import SettingsError
from processors.rulebook.assembly import BuiltInRulebook
from processors.rules.declarations import AlertKind
from schemas.native import to_json
from schemas.outputs.results import Alert
from schemas.times import MINUTE, date_of, format_clock, format_time, parse_time

log = logging.getLogger("tapewatch.webhook")

Style = Literal["json", "slack"]

FIRST_RETRY_SECONDS = 0.5
LONGEST_RETRY_SECONDS = 60
LONGEST_RETRY_AFTER_SECONDS = 3_600
SLACK_GAP_SECONDS = 1.0
"""Slack takes one message a second on a webhook."""
_TIMEOUT_SECONDS = 10


def slack_body(alert: Alert, own_kind: AlertKind | None = None) -> bytes:
    """`own_kind` declares the kind of an alert from a firm's own rule.

    The manual does not explain such a kind, so the message gives its gist.
    """
    kind = own_kind or BuiltInRulebook.kinds.get(alert.kind)
    title = _in_a_sentence(kind.title) if kind else alert.kind.replace("_", " ")
    rule = f"{alert.rule}, version {alert.rule_version}" if alert.rule_version else alert.rule
    state = "Superseded" if alert.status == "superseded" else alert.severity.capitalize()
    lines = (
        f"{state}: {title} in {alert.symbol}",
        alert.summary,
        *_time_to_ask(alert),
        *([own_kind.gist] if own_kind else []),
        f"{format_time(alert.time)} | {rule} | {alert.id}",
    )
    # The text is escaped and unformatted, so that a symbol or an account cannot mention or link.
    text = "\n".join(lines).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return json.dumps({"text": text, "mrkdwn": False, "unfurl_links": False}).encode()


def _in_a_sentence(title: str) -> str:
    """The title without its capital, unless its first word is an abbreviation such as ETF."""
    return title if title[:2].isupper() else title[:1].lower() + title[1:]


def _time_to_ask(alert: Alert) -> list[str]:
    """A line on the deadline for a review, if the firm was a party and the kind has one."""
    if alert.status != "open" or "request_by" not in alert.figures:
        return []
    due = parse_time(alert.figures["request_by"])
    left = due - time.time_ns()
    rest = f"{left // MINUTE} min left" if left > 0 else "passed"
    when = f"{date_of(due)} {format_clock(due)[:8]} in New York"
    return [f"Ask for a review by {when} ({rest}). For a draft: tapewatch request {alert.id}"]


def delivery_key(alert: Alert) -> str:
    """The key by which a receiver drops repeats. Each revision of an alert has its own."""
    return f"{alert.id}-{alert.revision}" if alert.revision else alert.id


class Webhook:
    def __init__(
        self,
        url: str,
        secret: str,
        style: Style,
        clock: Callable[[], float] = time.monotonic,
        own_kind_of: Callable[[Alert], AlertKind | None] = lambda alert: None,
    ) -> None:
        self._clock = clock
        self._url = urlsplit(url)
        self._style, self._own_kind_of = style, own_kind_of
        self._gap = SLACK_GAP_SECONDS if style == "slack" else 0
        self._back_off = BackOff(
            FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS, LONGEST_RETRY_AFTER_SECONDS, self._gap
        )
        self._free_at = 0.0
        self._key = secret.encode()
        if secret.startswith("whsec_"):
            try:
                self._key = base64.b64decode(secret.removeprefix("whsec_"), validate=True)
            except binascii.Error:
                raise SettingsError("webhook_secret: what follows whsec_ is not base64") from None

    def deliver(self, alert: Alert, sleep: Callable[[float], None] = time.sleep) -> None:
        """Blocks until the receiver has taken the alert, however long that is."""

        def announce(failure: TransientError, seconds: float) -> None:
            host = self._url.hostname
            log.warning(
                "%s did not take %s (%s); next try in %gs", host, alert.id, failure, seconds
            )

        if (early := self._free_at - self._clock()) > 0:
            sleep(early)
        self._back_off.call(
            lambda: self._post(delivery_key(alert), self._body(alert)), announce, sleep
        )
        self._free_at = self._clock() + self._gap

    def _body(self, alert: Alert) -> bytes:
        if self._style == "slack":
            return slack_body(alert, self._own_kind_of(alert))
        return to_json(alert)

    def _post(self, key: str, body: bytes) -> None:
        url, now = self._url, str(int(time.time()))
        headers = {
            "Content-Type": "application/json",
            "Idempotency-Key": key,
            "webhook-id": key,
            "webhook-timestamp": now,
        }
        if self._key:
            digest = hmac.digest(self._key, f"{key}.{now}.".encode() + body, "sha256")
            headers["webhook-signature"] = "v1," + base64.b64encode(digest).decode()
        if url.username:
            credentials = f"{unquote(url.username)}:{unquote(url.password or '')}".encode()
            headers["Authorization"] = "Basic " + base64.b64encode(credentials).decode()
        connect = (
            http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
        )
        connection = connect(url.hostname or "", url.port, timeout=_TIMEOUT_SECONDS)
        try:
            path = (url.path or "/") + (f"?{url.query}" if url.query else "")
            connection.request("POST", path, body, headers)
            answer = connection.getresponse()
        except (OSError, http.client.HTTPException) as error:
            # The error's text may hold the address, which is a secret.
            raise TransientError(type(error).__name__) from None
        finally:
            connection.close()
        if not 200 <= answer.status < 300:
            raise TransientError(f"HTTP {answer.status}", retry_after(answer.headers))
