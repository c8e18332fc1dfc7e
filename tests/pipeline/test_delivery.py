import base64
import hashlib
import hmac
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from confluent_kafka import Consumer, TopicPartition
from msgspec.structs import replace

from schemas.outputs.results import Alert
from streams.cluster import PLACES, Cluster
from streams.outbound import listener_offsets
from streams.outbound.listener import Listener
from streams.outbound.transactions import send_records, transactional
from streams.outbound.webhook import Webhook, slack_body
from tapewatch.testing import CALL, event, quote, records, trade
from tests.deployment import eventually, json_lines, table_digests, write_events
from tests.feeding import status_of

DAY = [
    quote("09:59:00", "8.80", "9", "B", CALL),
    trade("10:00:00", "wild", "17", 1, "B", CALL),
    trade("10:00:01", "mild", "10", 1, "B", CALL),
    event("trade_cancel", "11:00:00", CALL, trade_id="wild", venue="B"),
]
ALERT = next(each for each in records(DAY) if isinstance(each, Alert))


@pytest.fixture
def receiver():
    class Receiver(BaseHTTPRequestHandler):
        status, refused, taken = 503, [], []
        script = iter(())  # answers that come first, each a status and headers

        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            status, headers = next(self.script, (self.status, {}))
            (self.taken if status == 200 else self.refused).append((self.headers, body))
            self.send_response_only(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        Receiver.url = f"http://127.0.0.1:{server.server_port}/hooks/private-path"
        yield Receiver
        server.shutdown()


@pytest.mark.long
def test_a_receiver_that_is_down_delays_nothing_else_and_loses_nothing(deployment, receiver):
    secrets = {"TAPEWATCH_WEBHOOK_URL": receiver.url, "TAPEWATCH_WEBHOOK_SECRET": "shared-secret"}
    deployment.worker()
    notifier = deployment.start("notify", "--severity", "critical", **secrets)
    from_topic = deployment.start("alerts", "--follow", "--format", "jsonl")
    from_store = deployment.start("alerts", "-f", "--format", "jsonl", "--store", deployment.store)
    notifier.wait_for("delivering alerts")
    from_topic.wait_for("Following")
    deployment.run("publish", "--wait", write_events(deployment.folder / "day.jsonl", DAY))
    for follower in (from_topic, from_store):
        follower.wait_for("superseded")
        follower.wait_for("mild")
        follower.stop()
    assert [each["ref"] for each in json_lines(from_topic.output.partition("\n")[2])] == [
        "wild",
        "mild",
        "wild",
    ]
    eventually(lambda: len(receiver.refused) >= 2)
    notifier.kill()
    assert "HTTP 503" in notifier.output
    assert "private-path" not in notifier.output

    receiver.status = 200
    deployment.start("notify", "--severity", "critical", **secrets)
    eventually(lambda: len(receiver.taken) >= 2)
    alerts = [json.loads(body) for _, body in receiver.taken]
    assert [(each["ref"], each["status"]) for each in alerts] == [
        ("wild", "open"),
        ("wild", "superseded"),
    ]
    keys = [headers["Idempotency-Key"] for headers, _ in receiver.taken]
    assert keys == [alerts[0]["id"], alerts[0]["id"] + "-1"]
    for headers, body in receiver.taken:
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        digest = hmac.new(b"shared-secret", signed, hashlib.sha256).digest()
        assert headers["webhook-signature"] == "v1," + base64.b64encode(digest).decode()


def test_a_symbol_cannot_mention_anyone_in_slack():
    symbol = "<!a>&090221C00050000"
    events = [
        quote("09:59:00", "8.80", "9", "B", symbol),
        trade("10:00:00", "t", "17", 1, "B", symbol),
    ]
    (alert,) = (each for each in records(events) if isinstance(each, Alert))
    text = json.loads(slack_body(alert))["text"]
    assert text.startswith("Critical: catastrophic error in &lt;!a&gt;&amp;090221C00050000\n")
    assert "<" not in text


@pytest.mark.parametrize(
    ("kind", "words"), [("trade_in_halt", "trade in a halt"), ("block_trade", "block trade")]
)
def test_slack_gives_a_kind_its_declared_title_or_else_its_name(kind, words):
    text = json.loads(slack_body(replace(ALERT, kind=kind)))["text"]
    assert text.startswith(f"Critical: {words} in {CALL}\n")


NOON = "Tue, 06 Jan 2009 12:00:00 GMT"


@pytest.mark.parametrize(
    ("status", "headers", "seconds"),
    [
        (429, {"Retry-After": "120"}, 120),
        (503, {"Retry-After": "Tue, 06 Jan 2009 12:01:30 GMT", "Date": NOON}, 90),
        (503, {"Retry-After": "Tue Jan  6 12:01:30 2009", "Date": NOON}, 90),
        (429, {"Retry-After": "Fri, 31 Dec 9999 23:59:59 GMT"}, 3_600),
        (429, {"Retry-After": "9" * 5_000}, 3_600),
        *((429, {"Retry-After": junk}, 0.5) for junk in (NOON, "0", "-5", "nan", "²", "soon")),
    ],
)
def test_retry_after_is_honoured_up_to_an_hour(receiver, status, headers, seconds):
    receiver.status, receiver.script, waits = 200, iter([(status, headers), (500, {})]), []
    Webhook(receiver.url, "secret", "json").deliver(ALERT, waits.append)
    assert (waits, len(receiver.taken)) == ([seconds, 1], 1)


def test_the_waits_double_up_to_a_minute_and_each_is_logged(receiver, caplog):
    receiver.status, receiver.script, waits = 200, iter([(500, {})] * 9), []
    Webhook(receiver.url, "", "json").deliver(ALERT, waits.append)
    assert waits == [0.5, 1, 2, 4, 8, 16, 32, 60, 60]
    assert caplog.messages == [
        f"127.0.0.1 did not take {ALERT.id} (HTTP 500); next try in {wait:g}s" for wait in waits
    ]


def test_slack_gets_one_message_a_second_and_others_do_not_wait(receiver):
    receiver.status, receiver.script, waits = 200, iter([(500, {})]), []
    slack, other = (Webhook(receiver.url, "", x, lambda: sum(waits)) for x in ("slack", "json"))
    slack.deliver(ALERT, waits.append)
    waits.append(0.25)
    slack.deliver(ALERT, waits.append)
    assert (waits, len(receiver.taken)) == ([1, 0.25, 0.75], 2)
    for _ in range(2):
        other.deliver(ALERT, lambda seconds: pytest.fail("it waited"))


class Desk:
    """An alerts topic, the listener `desk`, and what time does to both."""

    def __init__(self, cluster):
        self.cluster, self.lanes = cluster, cluster.lanes(["alerts"])
        self.group = f"{cluster.settings.topic_prefix}tapewatch-listener-desk"
        self._producer = transactional(cluster, self.group)

    def issue(self, ref, partition):
        lane = ("alerts", partition)
        end = self.cluster.end_offsets([lane])[lane]
        self._producer.begin_transaction()
        send_records(self._producer, self.cluster, [replace(ALERT, ref=ref)], partition)
        self._producer.commit_transaction()
        eventually(lambda: self.cluster.end_offsets([lane])[lane] == end + 2)  # with its marker

    def listener(self):
        return Listener(self.cluster, ["alerts"], from_start=False, name="desk")

    def hear(self):
        """One run, to the topic's end."""
        refs = []
        with self.listener() as listener:
            ends = listener.ends()
            while not listener.has_reached(ends):
                refs += [each.ref for each in listener.poll(0.05, most=1)]
                listener.commit()
        return sorted(refs)

    def committed(self):
        return self.cluster.committed(self.group, self.lanes)

    def expire_offsets(self):
        """As Kafka does after its retention, which cannot be set under a minute."""
        self.cluster.admin.delete_consumer_groups([self.group])[self.group].result()

    def expire_alerts(self):
        ends = self.cluster.end_offsets(self.lanes)
        upto = [TopicPartition(self.cluster.name(t), n, end) for (t, n), end in ends.items()]
        for deletion in self.cluster.admin.delete_records(upto).values():
            deletion.result()

    def commit_as_the_first_release(self, offsets):
        config = {"bootstrap.servers": self.cluster.settings.kafka, "group.id": self.group}
        places = [TopicPartition(self.cluster.name("alerts"), *each) for each in offsets.items()]
        with Consumer(config) as consumer:
            consumer.commit(offsets=places, asynchronous=False)


@pytest.fixture
def desk(deployment):
    return Desk(deployment.cluster)


def test_notify_skips_nothing_after_its_offsets_have_expired(deployment, desk, receiver):
    def notify():
        secrets = {"TAPEWATCH_WEBHOOK_URL": receiver.url, "TAPEWATCH_WEBHOOK_SECRET": "secret"}
        return deployment.start("notify", "--name", "desk", **secrets)

    receiver.status = 200
    desk.issue("before the first run", 0)
    notifier = notify()
    notifier.wait_for("delivering alerts")
    desk.issue("taken", 0)
    eventually(lambda: desk.committed()["alerts", 0] == 4)
    receiver.script = iter([(429, {"Retry-After": "3000"})])
    desk.issue("refused", 0)
    notifier.wait_for("next try in 3000s")

    def waiting():
        return status_of(deployment)[1]["delivery"]["receivers"]["desk"]["waiting"]

    assert eventually(waiting) == 1
    notifier.stop()
    desk.issue("on the quiet partition", 1)
    desk.expire_offsets()
    notify()
    eventually(lambda: len(receiver.taken) >= 3)
    refs = sorted(json.loads(body)["ref"] for _, body in receiver.taken)
    assert refs == ["on the quiet partition", "refused", "taken"]


def test_a_running_listener_renews_every_offset_but_not_past_an_alert_in_hand(desk, monkeypatch):
    monkeypatch.setattr(listener_offsets, "RENEW_SECONDS", 0)
    with desk.listener() as listener:
        desk.expire_offsets()
        listener.commit()
        assert desk.committed() == dict.fromkeys(desk.lanes, 0)
        desk.issue("in hand", 0)
        eventually(lambda: listener.poll(0.1, most=1))
        desk.expire_offsets()
        listener.wait(0.01)
        assert desk.committed() == dict.fromkeys(desk.lanes, 0)


def test_the_first_releases_place_is_honoured_where_some_of_it_has_expired(desk):
    for ref, partition in (("taken", 0), ("next", 0), ("quiet", 1)):
        desk.issue(ref, partition)
    desk.commit_as_the_first_release({0: 1})
    assert desk.hear() == ["next", "quiet"]
    desk.commit_as_the_first_release({0: 0})  # as an administrator's reset does
    assert desk.hear() == ["next", "taken"]


def test_only_unread_alerts_that_retention_removed_are_reported(desk, caplog):
    assert desk.hear() == []
    desk.issue("taken", 0)
    assert desk.hear() == ["taken"]
    desk.issue("lost", 1)
    desk.expire_alerts()
    desk.expire_offsets()
    desk.issue("kept", 1)
    assert desk.hear() == ["kept"]
    (said,) = (each.message for each in caplog.records if each.name.startswith("tapewatch"))
    assert said.startswith(f"retention removed offsets 0 to 1 of {desk.cluster.name('alerts')}/1")


def test_a_place_is_not_carried_into_a_topic_that_was_made_again(desk):
    cluster, alerts = desk.cluster, desk.cluster.name("alerts")
    desk.issue("old", 0)
    assert desk.hear() == []
    cluster.admin.delete_topics([alerts])[alerts].result()
    eventually(lambda: not desk.committed())
    desk = Desk(Cluster(cluster.settings))
    desk.issue("new", 0)
    assert desk.hear() == ["new"]
    cluster.delete_topics()
    eventually(lambda: cluster.name(PLACES) not in cluster.admin.list_topics(timeout=10).topics)


@pytest.mark.long
def test_workers_whose_offsets_have_expired_store_and_issue_nothing_twice(deployment):
    cluster, worker = deployment.cluster, deployment.worker()
    deployment.run("publish", "--wait", write_events(deployment.folder / "day.jsonl", DAY))
    before = table_digests(deployment.store), deployment.committed("alerts")
    worker.stop()
    groups = [cluster.rules_group, cluster.sink_group]
    for deletion in cluster.admin.delete_consumer_groups(groups).values():
        deletion.result()
    deployment.wait_until_stored(deployment.worker())
    assert table_digests(deployment.store) == before[0]
    assert len(deployment.committed("alerts")) == len(before[1]) == 3
