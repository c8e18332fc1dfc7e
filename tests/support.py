"""What the tests need to know of this repository. Events and runs come from `tapewatch.testing`."""

from pathlib import Path

ROOT = Path(__file__).parent.parent
