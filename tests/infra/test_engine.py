"""`make test` runs this folder twice, the second time on the oldest ClickHouse."""

import os
import re
from contextlib import closing
from importlib import metadata

from infra.settings import Settings
from infra.store import open_store
from infra.store.direct import server
from tests.deployment import Deployment
from tests.support import ROOT

OLDEST = re.search(r"chdb-core==(\d+\.\d+)", (ROOT / "constraints-oldest.txt").read_text())[1]
INSTALLED = metadata.version("chdb-core").rpartition(".")[0]
MEANT = OLDEST if os.environ.get("TAPEWATCH_TEST_OLDEST") else INSTALLED
VERSION = "SELECT extract(version(), '^[0-9]+[.][0-9]+') AS version"


def test_the_engine_that_was_asked_for_runs_here_and_in_every_kind_of_subprocess(tmp_path, front):
    with open_store(tmp_path / "store") as store:
        assert store.raw(VERSION).decode().strip() == MEANT
    with closing(Deployment(tmp_path, {"TAPEWATCH_CLICKHOUSE": "store"})) as deployment:
        assert deployment.sql(VERSION) == [{"version": MEANT}]
    with server(front.address("default"), Settings()) as served:  # started as a worker is
        assert served.raw(VERSION).decode().strip() == MEANT


def test_the_oldest_engine_is_that_of_the_compose_file_and_the_manual():
    assert f"clickhouse-server:{OLDEST}\n" in (ROOT / "docker-compose.yml").read_text()
    assert f"ClickHouse {OLDEST} or later" in (ROOT / "docs/reference/store.md").read_text()
