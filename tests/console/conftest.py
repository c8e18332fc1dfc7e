import os

import pytest

from infra.store import open_store
from tapewatch.console import serve
from tests.console.client import Client
from tests.console.day import clear, fill, whole_day


@pytest.fixture(scope="module", autouse=True)
def _own_settings():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("TAPEWATCH_")]:
            patch.delenv(name)
        patch.setenv("TAPEWATCH_CONSOLE_ANALYST", "first analyst")
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("store")


@pytest.fixture(scope="module")
def store(folder):
    """Holds the made-up day. A process may open one directory, so no module outlives its own."""
    with open_store(folder) as opened:
        fill(opened, whole_day())
        yield opened


@pytest.fixture(scope="module")
def console(store):
    with serve(store, port=0) as address:
        yield Client(address)


@pytest.fixture
def blank(store):
    """For modules whose every test brings its own events."""
    clear(store)
    return store
