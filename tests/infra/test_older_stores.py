"""A store that cannot be upgraded answers every query as it will once it has been."""

import tarfile

import pyarrow as pa
import pytest

from infra.store import StoreError
from infra.store.definitions import definitions_of, statements
from infra.store.migrate import migrate, migrations
from infra.store.older import OlderStore
from infra.store.shared import SharedStore
from schemas.catalog import RECORD_TYPES
from tapewatch.console import serve
from tests.console.client import Client
from tests.console.day import fill, whole_day
from tests.infra.first_release import make_tables
from tests.support import ROOT

LATEST = definitions_of(migrations().values())


def everything_in(store):
    """Each view's columns with their types and values, and each kind of record."""
    found = {name: store.read(kind).to_pylist() for name, kind in RECORD_TYPES.items()}
    for view in LATEST.views:
        output = store.raw(f"SELECT * FROM {view}", fmt="TSVWithNamesAndTypes")
        names, types, *rows = (line.split(b"\t") for line in output.splitlines())
        found[f"view {view}"] = set(zip(names, types, *sorted(rows), strict=True))
    return found


@pytest.mark.parametrize("sample", ["1", "5"], ids=["first release", "second release"])
def test_every_view_reads_as_it_does_after_the_upgrade(sample, tmp_path):
    with tarfile.open(ROOT / "tests" / "formats" / sample / "store.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    with SharedStore(tmp_path) as store:
        before = everything_in(OlderStore(store))
        migrate(store)
        assert before == everything_in(store)
        assert before["alert"]


@pytest.fixture
def first_release(tmp_path):
    with SharedStore(tmp_path) as store:
        make_tables(store)
        fill(store, whole_day())
        yield store


def test_the_console_shows_the_same_pages_and_takes_decisions_but_no_cases(first_release):
    with serve(OlderStore(first_release), port=0) as address:
        console = Client(address)
        alert = console.alert("catastrophic_error")
        assert console.act("close", alert, reason="remedied").status == 201
        refusal = console.submit("/actions", action="add_to_case", case="One", alert=alert["id"])
        assert (refusal.status, "tables to be upgraded" in refusal.words) == (403, True)
        paths = ["/", "/?sort=deadline&search=xyz", "/report", "/feed", "/doubts", "/cases"]
        paths += ["/audit", "/account?name=m1", "/tape?symbol=XYZ", f"/alerts/{alert['id']}"]
        before = [console.get(path) for path in paths]
        migrate(first_release)
        for path, old in zip(paths, before, strict=True):
            new = console.get(path)
            assert (path, old.status, old.words, old.charts) == (path, 200, new.words, new.charts)
        assert console.alert("catastrophic_error")["state"] == "closed"


def test_a_table_is_refused_until_someone_upgrades_the_store_and_is_then_read(first_release):
    older, row = OlderStore(first_release), pa.table({"label": ["own/1"], "text": [""]})
    with pytest.raises(StoreError, match="too old to take these rows of raw_rulebooks"):
        older.insert("raw_rulebooks", row)
    assert older.raw("SELECT count() FROM rulebooks") == b"0\n"
    migrate(first_release)
    first_release.insert("raw_rulebooks", row)
    assert older.raw("SELECT label FROM rulebooks") == b"own/1\n"
    assert not older.lacks("raw_rulebooks")


def test_a_users_text_aliases_and_own_subqueries_are_left_alone(first_release):
    for statement in statements(migrations()[7])[:2]:  # a migration that was cut short
        first_release.raw(statement)
    answers = {
        "SELECT 'FROM doubts' -- it's FROM gaps": b"FROM doubts\n",
        "WITH doubts AS (SELECT 7 AS n) SELECT n FROM doubts": b"7\n",
        "select count(d.id) from doubts d join gaps on d.time = gaps.time": b"0\n",
        "SELECT DISTINCT q.protected, q.ask_venue FROM quotes AS q": b"true\t\\N\n",
    }
    older = OlderStore(first_release)
    assert {query: older.raw(query) for query in answers} == answers
