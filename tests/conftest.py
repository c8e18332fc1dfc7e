import os
from contextlib import closing

import pytest

from tests import services as service_sources
from tests.deployment import Deployment
from tests.support import ROOT

pytest_plugins = ["tests.hypothesis_profile"]

# A developer's own deployment must never be what the tests talk to.
for _name in list(os.environ):
    if _name.startswith("TAPEWATCH_") and not _name.startswith(
        ("TAPEWATCH_TEST_", "TAPEWATCH_CACHE")
    ):
        del os.environ[_name]
# Without a key, no connector goes to its vendor.
for _name in ("DATABENTO_API_KEY", "MASSIVE_API_KEY", "POLYGON_API_KEY"):
    os.environ.pop(_name, None)
os.environ.setdefault("JAVA_TOOL_OPTIONS", service_sources.BRIEF)

SHARED = ROOT.parent / "shared"
# The tests of these folders start processes, servers or a store, and so take seconds each.
_SLOW_FOLDERS = [
    ROOT / "tests" / name
    for name in (
        *("batch", "cli", "connect", "console", "faults"),
        *("formats", "infra", "pipeline", "simulator"),
    )
]
_SLOW_FIXTURES = {"browser", "services", "shared"}


def pytest_report_header():
    return service_sources.describe()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Marks the tests of `make test-fast`, before `-m` chooses among them."""
    for item in items:
        if not (
            item.get_closest_marker("long")
            or _SLOW_FIXTURES.intersection(item.fixturenames)
            or any(map(item.path.is_relative_to, _SLOW_FOLDERS))
        ):
            item.add_marker("fast")


@pytest.fixture(scope="session")
def shared():
    """The folder of real market data, which may not be redistributed with the project."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real market data in ../shared, which is not part of the project")
    return SHARED


@pytest.fixture(scope="session")
def services(tmp_path_factory):
    with (
        service_sources.kafka(tmp_path_factory.mktemp("kafka")) as kafka,
        service_sources.clickhouse() as clickhouse,
    ):
        yield service_sources.Services(kafka, clickhouse)


@pytest.fixture
def deployment(services, tmp_path):
    with closing(Deployment(tmp_path, services.fresh(tmp_path))) as fresh:
        yield fresh
