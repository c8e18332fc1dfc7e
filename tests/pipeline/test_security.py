"""TLS, credentials and grants, on a broker and a ClickHouse front that these tests start."""

import json
import subprocess
import sys
import uuid
from contextlib import closing

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from infra.errors import Fatal
from infra.kafka.local import LocalKafka, free_port
from infra.settings import load_settings
from processors.rulebook.parse import parse_rulebook
from streams.checkpoints.journal import Journal
from streams.cluster import CHECKPOINTS, Cluster
from streams.outbound.listener import Listener
from streams.runtime.worker import Worker
from tapewatch.cli import status
from tapewatch.testing import CALL, quote, records, trade
from tests.clickhouse_http import PASSWORD as CLICKHOUSE_PASSWORD
from tests.deployment import Deployment, eventually, write_events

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
    users = " ".join(f'user_{name}="{KAFKA_PASSWORD}"' for name in ("watch", "limited"))
    properties = {
        "listeners": "SASL_SSL://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller_port},"
        f"PLAINTEXT://127.0.0.1:{free_port()}",
        "listener.security.protocol.map": "SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT,"
        "PLAINTEXT:PLAINTEXT",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": f"{login} {users};",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:watch;User:ANONYMOUS",  # the second is the broker itself
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(both),
    }
    broker, port = (
        LocalKafka(folder / "kafka", properties=properties),
        free_port(),
    )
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


@pytest.mark.long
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


# The grants of docs/reference/kafka.md, each on the names that start so.
WORKER = [
    *(("TOPIC", "", operation) for operation in ("CREATE", "READ", "WRITE")),
    ("TOPIC", "tapewatch-checkpoints", "DELETE"),
    ("GROUP", "tapewatch-", "READ"),
    ("TRANSACTIONAL_ID", "tapewatch-", "WRITE"),
]
NOTIFY = [
    ("TOPIC", "", "DESCRIBE"),
    ("TOPIC", "alerts", "READ"),
    ("GROUP", "tapewatch-listener-", "READ"),
    *(("TOPIC", "tapewatch-places", operation) for operation in ("CREATE", "READ", "WRITE")),
]
STATUS = [("TOPIC", "", "DESCRIBE"), ("GROUP", "tapewatch-", "DESCRIBE")]


class Limited(Deployment):
    """Topics of its own, and a user who may do only what it is granted."""

    def __init__(self, secured, folder):
        self.prefix = f"{uuid.uuid4().hex[:8]}."
        own = {"TAPEWATCH_TOPIC_PREFIX": self.prefix, "TAPEWATCH_PARTITIONS": "1"}
        super().__init__(folder, secured.env | own | {"TAPEWATCH_KAFKA_USER": "limited"})
        self.settings = load_settings(self.env)
        self._admin, self._root = secured.cluster.admin, load_settings(secured.env | own)

    def make_topics(self):
        return Cluster(self._root)

    def grant(self, grants, but=None):
        rules = [(*each, "ALLOW") for each in grants] + ([(*but, "DENY")] if but else [])
        bindings = [
            AclBinding(
                ResourceType[resource],
                self.prefix + name,
                ResourcePatternType.PREFIXED,
                "User:limited",
                "*",
                AclOperation[operation],
                AclPermissionType[permission],
            )
            for resource, name, operation, permission in rules
        ]
        for creation in self._admin.create_acls(bindings).values():
            creation.result()
        anything = AclOperation.ANY, AclPermissionType.ANY
        every = AclBindingFilter(
            ResourceType.ANY, None, ResourcePatternType.ANY, None, None, *anything
        )
        eventually(lambda: set(bindings) <= set(self._admin.describe_acls(every).result()))

    def lacks(self, grant):
        return "the Kafka user lacks the grant " + grant.format(self.prefix)


@pytest.fixture
def limited(secured, tmp_path):
    with closing(Limited(secured, tmp_path)) as deployment:
        yield deployment


def without(grants, resource):
    return [each for each in grants if each[0] != resource]


@pytest.mark.long
def test_a_worker_with_no_grant_on_the_inbox_says_so_and_goes_on(limited):
    limited.grant(WORKER, but=("GROUP", "tapewatch-inbox", "ALL"))
    worker = limited.worker("--role", "rules")
    worker.wait_for(limited.lacks("Read on the group {}tapewatch-inbox"))
    assert '"blind": []' in limited.run("status", "--json", status=1).stdout  # it has no sink
    worker.stop()


def test_a_worker_with_no_grant_on_its_group_says_so_and_exits(limited):
    limited.grant(without(WORKER, "GROUP"))
    done = limited.run("worker", "--role", "sink", "--metrics-port", 0, status=1)
    assert f"Error: {limited.lacks('Read on the group {}tapewatch-sink')}\n" in done.stderr


@pytest.mark.parametrize(
    ("denied", "grant"),
    [
        (("TOPIC", "quotes", "DESCRIBE"), "Describe on the topic {}quotes"),
        (("TOPIC", "quotes", "CREATE"), "Create on the topic {}quotes"),
        (("TOPIC", "quotes", "READ"), "Read on the topic {}quotes"),
        (("TOPIC", "tapewatch-check", "READ"), "Read on the topic {}tapewatch-checkpoints"),
        (("TOPIC", "tapewatch-check", "WRITE"), "Write on the topic {}tapewatch-checkpoints"),
        (("GROUP", "", "READ"), "Read on the group {}tapewatch-rules"),
        (("TRANSACTIONAL_ID", "", "ALL"), "Write on the transactional id {}tapewatch-rules-0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_worker_names_the_grant_that_it_lacks(limited, denied, grant):
    def work():
        with Worker(limited.cluster, parse_rulebook(""), None) as worker:
            worker.watch(90)

    limited.grant(WORKER, but=denied)
    with pytest.raises(Fatal) as refusal:
        work()
    assert str(refusal.value).endswith(limited.lacks(grant))


def test_grants_that_are_taken_from_a_running_worker_are_named(limited):
    limited.grant(WORKER)
    with Worker(limited.cluster, parse_rulebook(""), None) as worker:
        worker.wait_until_ready()
        limited.grant([], but=("GROUP", "", "ALL"))
        with pytest.raises(Fatal, match=limited.lacks("Read on the group {}tapewatch-rules")):
            worker.watch(90)


def test_of_a_transactions_topics_the_one_that_is_refused_is_named(limited):
    limited.grant(WORKER, but=("TOPIC", "alerts", "WRITE"))
    events = [quote("09:59:00", "8.80", "9", "B", CALL), trade("10:00:00", "t", "17", 1, "B", CALL)]
    with pytest.raises(Fatal, match=limited.lacks("Write on the topic {}alerts$")):
        Journal(limited.cluster, 0).commit(records(events), [b"cut"], snapshot=False)


def test_without_delete_a_worker_warns_once_and_trims_when_it_is_granted(limited, caplog):
    limited.grant([each for each in WORKER if each[2] != "DELETE"])
    journal, lane = Journal(limited.cluster, 0), (CHECKPOINTS, 0)
    for _ in range(3):
        journal.commit([], [b"snapshot"], snapshot=True)
    warning = limited.lacks("Delete on the topic {}tapewatch-checkpoints")
    eventually(lambda: warning in caplog.text)
    assert limited.cluster.first_offsets([lane]) == {lane: 0}
    limited.grant(WORKER)
    journal.commit([], [b"snapshot"], snapshot=True)
    eventually(lambda: limited.cluster.first_offsets([lane])[lane])
    assert caplog.text.count(warning) == 1


@pytest.mark.parametrize(
    ("name", "denied", "grant"),
    [
        ("desk", ("GROUP", "", "ALL"), "Read on the group {}tapewatch-listener-desk"),
        ("desk", ("GROUP", "", "READ"), "Read on the group {}tapewatch-listener-desk"),
        ("desk", ("TOPIC", "alerts", "READ"), "Read on the topic {}alerts"),
        ("", ("TOPIC", "alerts", "READ"), "Read on the topic {}alerts"),
    ],
    ids=["no group", "no commit", "no alerts", "a follower"],
)
def test_a_listener_names_the_grant_that_it_lacks(limited, name, denied, grant):
    def listen():
        with Listener(limited.cluster, ["alerts"], name=name) as listener:
            eventually(lambda: listener.poll(0.1))

    limited.make_topics()
    limited.grant(NOTIFY, but=denied)
    with pytest.raises(Fatal, match=limited.lacks(grant)):
        listen()


@pytest.mark.parametrize("operation", ["Create", "Read", "Write", None])
def test_a_listener_that_cannot_copy_its_place_warns_and_goes_on(limited, caplog, operation):
    limited.make_topics()
    limited.grant(NOTIFY, but=operation and ("TOPIC", "tapewatch-places", operation.upper()))
    with Listener(limited.cluster, ["alerts"], name="desk"):
        group = f"{limited.prefix}tapewatch-listener-desk"
        assert limited.cluster.committed(group, [("alerts", 0)]) == {("alerts", 0): 0}
    warnings = [each.message for each in caplog.records if each.name.startswith("tapewatch")]
    assert [each.partition(",")[0] for each in warnings] == (
        [limited.lacks(operation + " on the topic {}tapewatch-places")] if operation else []
    )


def test_status_names_the_grants_that_it_lacks(limited):
    limited.make_topics()
    with pytest.raises(Fatal, match=limited.lacks("Describe on the topics {0}reference, {0}")):
        status._kafka(limited.settings)
    limited.grant(without(STATUS, "GROUP"))
    answer = json.loads(limited.run("status", "--json", status=1).stdout)
    assert answer["kafka"] == {"error": limited.lacks("Describe on the group {}tapewatch-rules")}
    limited.grant(STATUS)
    assert status._kafka(limited.settings)["sink"] == {"workers": 0, "lag_offsets": 0}
