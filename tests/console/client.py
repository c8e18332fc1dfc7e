"""A plain HTTP client, which follows no redirect and sends exactly the headers given."""

import csv
import html
import http.client
import io
import json
import re
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        return json.loads(self.text)

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.text.removeprefix("\N{BYTE ORDER MARK}"))))

    @property
    def words(self):
        """What a reader sees."""
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", self.text)).split())

    @property
    def charts(self):
        return [json.loads(spec) for spec in re.findall(r"data-chart='([^']*)'", self.text)]


class Client:
    def __init__(self, address):
        self.address = address

    def send(self, method, path, body=None, headers=None):
        connection = http.client.HTTPConnection(urlsplit(self.address).netloc, timeout=60)
        try:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read().decode())
        finally:
            connection.close()

    def get(self, path, headers=None, **query):
        return self.send("GET", f"{path}?{urlencode(query)}" if query else path, None, headers)

    def post(self, path, headers=None, **body):
        headers = {"Content-Type": "application/json", **(headers or {})}
        return self.send("POST", path, json.dumps(body), headers)

    def submit(self, path, headers=None, **fields):
        headers = {"Content-Type": "application/x-www-form-urlencoded", **(headers or {})}
        return self.send("POST", path, urlencode(fields, doseq=True), headers)

    def alerts(self, **query):
        return self.get("/api/v1/alerts", **query).json["alerts"]

    def alert(self, kind, **query):
        return self.alerts(kind=kind, **{"status": "all", "sort": "oldest"} | query)[0]

    def act(self, action, *alerts, **fields):
        ids = [alert["id"] for alert in alerts]
        return self.post("/api/v1/actions", action=action, alerts=ids, **fields)
