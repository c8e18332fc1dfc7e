"""TLS and credentials, on a broker and a ClickHouse front that these tests start."""

import json
import subprocess
import sys
from contextlib import closing

import pytest

from infra.kafka.local import LocalKafka, free_port
from tests.clickhouse_http import PASSWORD as CLICKHOUSE_PASSWORD
from tests.deployment import Deployment, write_events
from tests.support import CALL, quote, trade

KAFKA_PASSWORD = "s3cret-for-kafka"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secured")
    key, certificate, both = (folder / name for name in ("key.pem", "cert.pem", "both.pem"))
    request = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=localhost"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(["openssl", *request.split(), *names], check=True, capture_output=True)
    both.write_text(key.read_text() + certificate.read_text())
    login = "org.apache.kafka.common.security.plain.PlainLoginModule required"
    properties = {
        "listeners": "SASL_SSL://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller_port},"
        f"PLAINTEXT://127.0.0.1:{free_port()}",
        "listener.security.protocol.map": "SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT,"
        "PLAINTEXT:PLAINTEXT",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": f'{login} user_watch="{KAFKA_PASSWORD}";',
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(both),
    }
    broker, port = LocalKafka(folder / "kafka", properties=properties), free_port()
    variables = {
        "TAPEWATCH_KAFKA": broker.address,
        "TAPEWATCH_KAFKA_PROTOCOL": "SASL_SSL",
        "TAPEWATCH_KAFKA_USER": "watch",
        "TAPEWATCH_KAFKA_PASSWORD": KAFKA_PASSWORD,
        "TAPEWATCH_KAFKA_CA_FILE": str(certificate),
        "TAPEWATCH_CLICKHOUSE": f"https://analyst:{CLICKHOUSE_PASSWORD}@127.0.0.1:{port}/watch",
        "TAPEWATCH_CLICKHOUSE_CA_FILE": str(certificate),
    }
    with broker, closing(Deployment(folder, variables)) as deployment:
        program = [sys.executable, "-m", "tests.clickhouse_http"]
        deployment.start(folder / "server", port, certificate, key, program=program).wait_for(
            "serving"
        )
        yield deployment


def test_the_pipeline_runs_over_tls_and_logs_no_secret(secured):
    worker = secured.worker(TAPEWATCH_LOG_LEVEL="debug", TAPEWATCH_LOG_FORMAT="json")
    events = [quote("09:59:00", "8.80", "9", "B", CALL), trade("10:00:00", "t", "17", 1, "B", CALL)]
    secured.run("publish", "--wait", write_events(secured.folder / "day.jsonl", events))
    assert secured.sql("SELECT kind, currentDatabase() AS db FROM alerts") == [
        {"kind": "catastrophic_error", "db": "watch"}
    ]
    worker.stop()
    entries = [json.loads(line) for line in worker.output.splitlines()]
    assert all(entry.keys() == {"time", "level", "logger", "message"} for entry in entries)
    assert "s3cret" not in worker.output


def test_wrong_passwords_are_named_as_such_and_not_shown(secured):
    wrong = {"TAPEWATCH_KAFKA_PASSWORD": "s3cret-no", "TAPEWATCH_CLICKHOUSE_PASSWORD": "s3cret-nor"}
    done = secured.run("status", status=1, **wrong)
    assert done.stdout.count("Authentication failed") == 2
    assert "s3cret" not in done.stdout + done.stderr


def test_a_certificate_that_is_not_trusted_is_refused(secured):
    done = secured.run("sql", "SELECT 1", status=1, TAPEWATCH_CLICKHOUSE_CA_FILE="")
    assert "certificate" in done.stderr.lower()
