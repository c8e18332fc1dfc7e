import os

import pytest

from tests.support import ROOT


@pytest.fixture(scope="session")
def shared():
    """The folder of real market data and worked cases, which is not part of the project."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        reason = "needs the market data in ../shared"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
