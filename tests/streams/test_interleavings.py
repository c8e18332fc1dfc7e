import pytest

from tests.streams.interleavings import try_seed


@pytest.mark.parametrize("seed", [*range(36), 549])
def test_any_interleaving_with_crashes_equals_replay(seed):
    try_seed(seed)
