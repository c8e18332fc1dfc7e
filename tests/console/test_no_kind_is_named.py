"""Only a rule names its alert kinds. All other code reads the declarations."""

import re

from processors.rulebook.parse import built_in
from tests.support import ROOT

FOLDERS = (
    *("tapewatch/console", "tapewatch/evidence", "tapewatch/batch", "tapewatch/cli"),
    *("tapewatch/tape", "streams", "processors/engine", "processors/market"),
)
SOURCE_SUFFIXES = (".py", ".html", ".js", ".css", ".sql")


def test_no_source_file_names_an_alert_kind():
    a_kind = re.compile(rf"\b({'|'.join(built_in('classic').kinds)})\b")
    paths = (path for folder in FOLDERS for path in (ROOT / folder).rglob("*"))
    files = [path for path in paths if path.suffix in SOURCE_SUFFIXES]
    assert files
    named = [
        f"{path.relative_to(ROOT)}:{number}: {kind}"
        for path in sorted(files)
        for number, line in enumerate(path.read_text("utf-8").splitlines(), 1)
        for kind in a_kind.findall(line)
    ]
    assert named == []
