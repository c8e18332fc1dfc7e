"""Loads a firm's own rules from the Python files that its rulebook names.

This is the only place that runs a firm's code. It is reached only from a rulebook file that the
operator named, and never on the word of the store, a topic or the console.
"""

import sys
import traceback
from functools import cache
from hashlib import blake2b
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from processors.rulebook.assembly import RULE_FILES
from processors.rulebook.parse import RulebookError
from processors.rules.custom.guard import FAILURES
from processors.rules.custom.rule import Rule
from processors.rules.declarations import DeclarationError


def load_rule_files(names: object, folder: Path) -> tuple[type[Rule], ...]:
    """`names` is the rulebook's `rule_files`, and `folder` is where the rulebook lies."""
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise RulebookError(f'{RULE_FILES}: expected a list of files, such as ["blocks.py"]')
    rules: list[type[Rule]] = []
    for name in names:
        path = folder / name
        try:
            source = path.read_bytes()
        except (OSError, ValueError) as error:
            raise RulebookError(
                f"{RULE_FILES}: {path}: {getattr(error, 'strerror', error)}"
            ) from None
        rules += _rules_in(str(path.resolve()), source)
    return tuple(rules)


class _Reloader(NamedTuple):
    """Unpickles as a rule's class. It carries the source, so that every job runs the same code."""

    path: str
    source: bytes
    place: int

    def __reduce__(self) -> tuple[Any, ...]:
        return _rule_at, tuple(self)


def _rule_at(path: str, source: bytes, place: int) -> type[Rule]:
    return _rules_in(path, source)[place]


@cache
def _rules_in(path: str, source: bytes) -> tuple[type[Rule], ...]:
    """Each subclass of `Rule` that the file defines, unless its name starts with an underscore."""
    module, file_name = _run(path, source), Path(path).name
    defined = (x for x in vars(module).values() if isinstance(x, type) and issubclass(x, Rule))
    own = (x for x in defined if x.__module__ == module.__name__ and x.__name__[0] != "_")
    if not (rules := tuple(dict.fromkeys(own))):
        raise RulebookError(f"{file_name}: it defines no subclass of tapewatch.rules.Rule")
    for place, rule in enumerate(rules):
        rule.LOADED_BY = _Reloader(path, source, place)
        try:
            rule.check_declaration()
        except DeclarationError as error:
            raise RulebookError(f"{file_name}: {error}") from None
    return rules


def _run(path: str, source: bytes) -> ModuleType:
    """The module has a name of its own, so that a file such as `schemas.py` hides nothing."""
    digest = blake2b(path.encode(errors="replace") + b"\0" + source, digest_size=8).hexdigest()
    module = ModuleType(f"tapewatch_rule_file_{digest}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # Annotations are resolved through this.
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except FAILURES as error:
        del sys.modules[module.__name__]
        lines = [x.lineno for x in traceback.extract_tb(error.__traceback__) if x.filename == path]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        place = f"{Path(path).name}:{line}" if line else Path(path).name
        cause = error.msg if isinstance(error, SyntaxError) else error
        raise RulebookError(f"{place}: {type(error).__name__}: {cause}") from None
    return module
