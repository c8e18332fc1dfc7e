"""Settings from a TOML file named by TAPEWATCH_CONFIG, which TAPEWATCH_* variables override."""

import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields, replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from infra.service_links import is_service_link
from schemas.native import nearest
from schemas.times import DAY, SECOND, parse_duration

PREFIX = "TAPEWATCH_"
# These variables are not settings. The code that each concerns reads it directly.
_OTHER_VARIABLES = ("CONFIG", "CACHE", "CONSOLE_", "FIX_", "TEST_")


class SettingsError(Exception):
    """A setting is wrong. The message names it and never shows a secret."""


def _secret() -> Any:
    return field(default="", repr=False)


def _choice(*choices: str) -> Any:
    return field(default=choices[0], metadata={"choices": choices})


def _duration(default: int) -> Any:
    return field(default=default, metadata={"duration": True})


def _count(default: int, least: int) -> Any:
    return field(default=default, metadata={"least": least})


@dataclass(frozen=True)
class Settings:
    """Each is described in docs/reference/settings.md. Lengths of time are in nanoseconds."""

    kafka: str = ""
    kafka_protocol: str = _choice("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
    kafka_sasl_mechanism: str = _choice("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
    kafka_user: str = ""
    kafka_password: str = _secret()
    kafka_ca_file: str = ""
    kafka_cert_file: str = ""
    kafka_key_file: str = ""
    schema_registry: str = _secret()  # An address may hold a password.
    topic_prefix: str = ""
    group: str = "tapewatch"
    partitions: int = _count(4, least=1)
    replication: int = _count(0, least=0)
    topic_retention: int = _duration(7 * DAY)

    clickhouse: str = _secret()
    clickhouse_user: str = ""
    clickhouse_password: str = _secret()
    clickhouse_ca_file: str = ""
    event_ttl_days: int = _count(0, least=0)
    result_ttl_days: int = _count(0, least=0)

    webhook_url: str = _secret()  # Slack's URL is itself the secret.
    webhook_secret: str = _secret()

    rules: str = "classic"
    lateness: int = _duration(2 * SECOND)
    jump_patience: int = _duration(15 * SECOND)
    snapshot_interval: int = _duration(30 * SECOND)
    session_timeout: int = _duration(15 * SECOND)
    dead_letter_limit: int = _count(1_000, least=0)
    log_format: str = _choice("text", "json")
    log_level: str = _choice("info", "debug", "warning", "error")
    stall_patience: int = _duration(60 * SECOND)

    def on_local_broker(self, address: str) -> Settings:
        """These settings for the local broker, which is one node with no security."""
        cluster_only = [each for each in fields(self) if each.name.startswith("kafka_")]
        plain: dict[str, Any] = {each.name: each.default for each in cluster_only}
        return replace(self, kafka=address, replication=1, **plain)

    def secrets(self) -> list[str]:
        in_addresses = [urlsplit(url).password for url in (self.clickhouse, self.schema_registry)]
        own = [self.kafka_password, self.clickhouse_password, self.webhook_url, self.webhook_secret]
        return [secret for secret in (*own, *in_addresses) if secret]


_FIELDS = {each.name: each for each in fields(Settings)}


def load_settings(environment: Mapping[str, str] = os.environ) -> Settings:
    values: dict[str, Any] = {}
    if path := environment.get(PREFIX + "CONFIG"):
        for key, value in _read_file(Path(path)).items():
            if key not in _FIELDS:
                raise SettingsError(f"{path}: unknown key {key!r}: {nearest(key, _FIELDS)}")
            values[key] = _convert(_FIELDS[key], str(value), f"{path}: {key}")
    for name, text in environment.items():
        key = name.removeprefix(PREFIX).lower()
        if name.startswith(PREFIX) and key in _FIELDS and text:
            values[key] = _convert(_FIELDS[key], text, name)
        elif name.startswith(PREFIX) and key not in _FIELDS and not is_service_link(name, text):
            _refuse_misspelling(name)
    settings = Settings(**values)
    _check_together(settings)
    return settings


def _read_file(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise SettingsError(f"{path}: {error}") from None


def _refuse_misspelling(name: str) -> None:
    # A deployment may have variables of its own with this prefix, so only near misses are errors.
    key = name.removeprefix(PREFIX)
    if not key.startswith(_OTHER_VARIABLES):
        for close in difflib.get_close_matches(key.lower(), _FIELDS, n=1, cutoff=0.85):
            raise SettingsError(f"unknown variable {name}: did you mean {PREFIX}{close.upper()}?")


def _convert(setting: Field[Any], text: str, where: str) -> Any:
    try:
        if choices := setting.metadata.get("choices"):
            for choice in choices:
                if choice.lower() == text.lower():
                    return choice
            raise ValueError(f"{text!r} is not one of {', '.join(choices)}")
        if "duration" in setting.metadata:
            return parse_duration(text)
        if (least := setting.metadata.get("least")) is not None:
            if not text.isdecimal() or int(text) < least:
                raise ValueError(f"{text!r} is not a whole number of at least {least}")
            return int(text)
        if setting.name.endswith("_file") and not Path(text).is_file():
            raise ValueError(f"there is no file {text}")
        if setting.name in ("schema_registry", "webhook_url") or (
            setting.name == "clickhouse" and "://" in text
        ):
            _check_address(text)
        if setting.name in ("topic_prefix", "group") and not re.fullmatch(r"[\w.-]*", text, re.A):
            raise ValueError("may hold only letters, digits, dots, dashes and underscores")
    except ValueError as error:
        raise SettingsError(f"{where}: {error}") from None
    return text.removeprefix("kafka://") if setting.name == "kafka" else text


def _check_address(text: str) -> None:
    try:
        parts = urlsplit(text)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound:
        raise ValueError("is not an address of the form http[s]://[USER:PASSWORD@]HOST[:PORT]")


def _check_together(settings: Settings) -> None:
    sasl = settings.kafka_protocol.startswith("SASL")
    if sasl != bool(settings.kafka_user) or sasl != bool(settings.kafka_password):
        raise SettingsError("kafka_user, kafka_password and a SASL kafka_protocol go together")
    if bool(settings.kafka_cert_file) != bool(settings.kafka_key_file):
        raise SettingsError("kafka_cert_file and kafka_key_file go together")
    certificates = settings.kafka_ca_file or settings.kafka_cert_file
    if certificates and not settings.kafka_protocol.endswith("SSL"):
        raise SettingsError("Kafka certificates are set, but kafka_protocol does not use SSL")
    if settings.session_timeout < SECOND:
        raise SettingsError("session_timeout must be at least 1s")
