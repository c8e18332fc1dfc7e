import base64
import threading
from urllib.parse import urlsplit

import pytest

from infra.errors import Fatal
from infra.store import StoreUnavailable
from tapewatch.console import serve
from tests.console.client import Client


def signed(name, password):
    return {"Authorization": "Basic " + base64.b64encode(f"{name}:{password}".encode()).decode()}


@pytest.mark.parametrize("host", ["0.0.0.0", "", "::"])
def test_it_refuses_other_addresses_without_authentication(store, host):
    with pytest.raises(Fatal, match="TAPEWATCH_CONSOLE_PASSWORD"), serve(store, host, 0):
        pass


def test_a_taken_port_is_one_line(store, console):
    port = urlsplit(console.address).port
    with pytest.raises(Fatal, match=f"port {port} is taken"), serve(store, port=port):
        pass


def test_stopping_frees_the_port_and_the_threads(store):
    before = set(threading.enumerate())
    with serve(store, port=0) as address:
        assert Client(address).get("/").status == 200
    assert set(threading.enumerate()) <= before
    with serve(store, port=urlsplit(address).port) as again:
        assert again == address


def test_passwords(store, monkeypatch, tmp_path):
    (tmp_path / "users").write_text("# the desk\nsupervisor:own:sécret\n", "utf-8")
    monkeypatch.setenv("TAPEWATCH_CONSOLE_USERS_FILE", str(tmp_path / "users"))
    monkeypatch.setenv("TAPEWATCH_CONSOLE_PASSWORD", "shared")
    with serve(store, port=0) as address:
        console = Client(address)
        assert console.get("/healthz").status == 200
        assert console.get("/").headers["WWW-Authenticate"].startswith("Basic ")
        for headers in [
            {},
            {"Authorization": "Basic !"},
            signed("anyone", "wrong"),
            signed("", "shared"),
            signed("supervisor", "shared"),
        ]:
            for path in ("/", "/api/v1/alerts", "/static/console.js", "/nothing"):
                assert console.get(path, headers).status == 401
        assert console.get("/", signed("anyone", "shared") | {"Host": "desk.invalid"}).status == 200
        supervisor = signed("supervisor", "own:sécret")
        alert = console.get("/api/v1/alerts", supervisor).json["alerts"][0]
        reply = console.post("/api/v1/actions", supervisor, action="assign", alerts=[alert["id"]])
        assert reply.json["entries"][0]["actor"] == "supervisor"
    monkeypatch.delenv("TAPEWATCH_CONSOLE_PASSWORD")
    with serve(store, port=0) as address:
        assert Client(address).get("/", signed("anyone", "")).status == 401


def test_a_bad_users_file_names_the_line_and_not_its_text(store, monkeypatch, tmp_path):
    (tmp_path / "users").write_text("a:b\nhunter2\n")
    monkeypatch.setenv("TAPEWATCH_CONSOLE_USERS_FILE", str(tmp_path / "users"))
    with pytest.raises(Fatal, match=r"users:2: expected NAME:PASSWORD$"), serve(store, port=0):
        pass


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:9000", 200),
        ("[::1]:8480", 200),
        ("rebound.invalid", 421),
        ("127.0.0.1.rebound.invalid", 421),
        ("localhost@rebound.invalid", 421),
    ],
)
def test_it_answers_only_to_its_own_names(console, host, status):
    assert console.get("/api/v1/alerts", {"Host": host}).status == status


def test_more_names_can_be_allowed(store, monkeypatch):
    monkeypatch.setenv("TAPEWATCH_CONSOLE_HOSTS", "a.invalid, Desk.invalid")
    with serve(store, port=0) as address:
        assert Client(address).get("/audit", {"Host": "desk.invalid:443"}).status == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Origin": "http://localhost:1"},
        {"Origin": "null"},
    ],
)
def test_another_site_cannot_write(console, headers):
    step = {"action": "escalate", "alert": console.alerts()[0]["id"]}
    assert console.submit("/actions", headers, **step).status == 403
    assert console.submit("/sql", headers, query="SELECT 1").status == 403
    assert console.alerts(status="escalated") == []


def test_the_api_takes_only_json(console):
    assert console.send("POST", "/api/v1/sql", '{"query": "SELECT 1"}').status == 415
    assert console.post("/api/v1/sql", {"Origin": console.address}, query="SELECT 1").status == 200


@pytest.mark.parametrize("path", ["/", "/nothing", "/api/v1/alerts"])
def test_every_answer_carries_the_policy(console, path):
    policy = console.get(path).headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none'; script-src 'self';")
    assert "unsafe" not in policy


def test_a_store_that_is_down_is_said_to_be(store, console, monkeypatch):
    def down(*arguments):
        raise StoreUnavailable("no route to the store's host")

    monkeypatch.setattr(store, "raw", down)
    for reply in (console.get("/"), console.post("/api/v1/sql", query="SELECT 1")):
        assert reply.status == 503
        assert "no route" not in reply.text
