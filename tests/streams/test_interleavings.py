import pytest

from infra.store import open_store
from tests.streams.interleavings import try_seed
from tests.streams.troubled_feeds import try_feed


@pytest.mark.parametrize("seed", [*range(12), 549])
def test_any_interleaving_with_crashes_equals_replay(seed):
    try_seed(seed)


@pytest.mark.long
def test_troubled_feeds_accuse_nobody_and_end_as_replay_does(tmp_path):
    with open_store(tmp_path) as store:
        runs = [try_feed(seed, store) for seed in (*range(5), 955)]
    assert {(True, True), (False, False)} <= set(runs)
