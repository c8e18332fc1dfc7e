import logging
import re
from dataclasses import fields

import pytest

from infra.logs import configure_logs
from infra.settings import Settings, SettingsError, load_settings
from schemas.times import SECOND
from tests.support import ROOT


def test_the_environment_outranks_the_file(tmp_path):
    (tmp_path / "settings.toml").write_text('partitions = 12\nlateness = "5s"\nkafka = "a:1"')
    settings = load_settings(
        {
            "TAPEWATCH_CONFIG": str(tmp_path / "settings.toml"),
            "TAPEWATCH_KAFKA": "kafka://b:2",
            "TAPEWATCH_SERVICE_HOST": "set by Kubernetes",
        }
    )
    assert (settings.partitions, settings.lateness, settings.kafka) == (12, 5 * SECOND, "b:2")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("PARTITIONS", "0", "TAPEWATCH_PARTITIONS: '0' is not a whole number of at least 1"),
        ("LATENES", "1s", "did you mean TAPEWATCH_LATENESS?"),
        ("LATENESS", "2", "with a unit"),
        ("KAFKA_PROTOCOL", "tls", "is not one of PLAINTEXT"),
        ("KAFKA_PASSWORD", "hunter2", "go together"),
        ("KAFKA_CA_FILE", "missing.pem", "there is no file missing.pem"),
        ("CLICKHOUSE", "tcp://me:hunter2@host:9000", "is not an address of the form"),
        ("WEBHOOK_URL", "hunter2", "is not an address of the form"),
        ("TOPIC_PREFIX", "a b", "may hold only letters"),
        ("CONFIG", "missing.toml", "missing.toml"),
    ],
)
def test_a_wrong_setting_is_named_and_no_secret_is_shown(name, value, message):
    with pytest.raises(SettingsError) as refusal:
        load_settings({f"TAPEWATCH_{name}": value})
    assert message in str(refusal.value)
    assert "hunter2" not in str(refusal.value)


def test_secrets_stay_out_of_logs_and_tracebacks(capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(logging.root, "level", logging.root.level)
    settings = Settings(kafka_password="hunter2", clickhouse="http://me:hunter3@host")
    configure_logs(settings)
    error = ValueError(settings.clickhouse)
    logging.getLogger("tapewatch.test").error("%r hunter2", settings, exc_info=error)
    logged = capsys.readouterr().err
    assert "http://me:***@host" in logged
    assert "hunter" not in logged


def test_the_manual_lists_every_setting():
    listed = re.findall(r"`TAPEWATCH_(\w+)`", (ROOT / "docs/reference/settings.md").read_text())
    assert {each.name.upper() for each in fields(Settings)} <= set(listed)
