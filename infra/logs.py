"""Logs on standard error, as text or JSON lines, with no secret in them."""

import datetime as dt
import json
import logging
from collections.abc import Sequence

from infra.settings import Settings


def redact(text: str, secrets: list[str]) -> str:
    for secret in secrets:
        text = text.replace(secret, "***").replace(repr(secret)[1:-1], "***")
    return text


class _Formatter(logging.Formatter):
    def __init__(self, settings: Settings, secrets: Sequence[str] = ()) -> None:
        super().__init__()
        self._as_json = settings.log_format == "json"
        self._secrets = [*settings.secrets(), *filter(None, secrets)]

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": dt.datetime.fromtimestamp(record.created, dt.UTC).isoformat(
                "T", "milliseconds"
            ),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": redact(super().format(record), self._secrets),
        }
        return json.dumps(entry) if self._as_json else " ".join(entry.values())


def configure_logs(settings: Settings, quiet: bool = False, secrets: Sequence[str] = ()) -> None:
    """Sets up logging. `quiet` hides info lines, for commands that show their own progress."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(settings, secrets))
    level = "WARNING" if quiet and settings.log_level == "info" else settings.log_level.upper()
    # The libraries log each retry of a passing fault; Tapewatch logs the fault once.
    libraries = logging.INFO if settings.log_level == "debug" else logging.CRITICAL + 1
    handler.addFilter(lambda each: each.name.startswith("tapewatch") or each.levelno >= libraries)
    logging.basicConfig(level=libraries, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("tapewatch").setLevel(level)
