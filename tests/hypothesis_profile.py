"""Property tests try the same few examples on every run, and leave no files behind.

`TAPEWATCH_TEST_EXAMPLES=20 pytest --timeout=0 ...` tries twenty times as many.
"""

import os

from hypothesis import HealthCheck, Phase, settings

_FACTOR = int(os.environ.get("TAPEWATCH_TEST_EXAMPLES", "1"))

settings.register_profile(
    "tapewatch",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50 * _FACTOR,
    # Explaining a failure runs the engine hundreds of times more, and adds little.
    phases=[Phase.explicit, Phase.generate, Phase.shrink],
    report_multiple_bugs=False,
    # A market is large and slow by design. The tests count the cases that they reach instead.
    suppress_health_check=[
        HealthCheck.too_slow,
        HealthCheck.data_too_large,
        HealthCheck.large_base_example,
    ],
)
settings.load_profile("tapewatch")


def examples(count):
    """Settings for a test that tries this many examples in a quick run."""
    return settings(max_examples=count * _FACTOR)
