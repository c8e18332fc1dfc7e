"""Lists what a release promises to keep, and finds the promises that this checkout breaks.

The public surface is `__all__` of each module in `PUBLIC_MODULES`, the commands, the console's
routes and the topics. Schemas and tables are public too, and `tests/formats` holds those. At each
release, `python -m tests.released.surface VERSION` writes `VERSION.txt` in this folder, with
whatever no earlier listing has. A listing is never edited afterwards.

The first two releases declared no surface, so their listings hold every name without a leading
underscore. They were made by running this file with `--every-module`, and with a checkout of the
release on `PYTHONPATH`.

A listing has a `[section]` for each module and command, and for the routes and the topics. In a
signature, `=...` stands for a default that is not a literal.
"""

import argparse
import ast
import inspect
import re
from enum import EnumType
from importlib import import_module
from inspect import Parameter
from pathlib import Path

import click

HERE = Path(__file__).parent
PACKAGES = ("infra", "processors", "schemas", "streams", "tapewatch")
PUBLIC_MODULES = ("tapewatch", "tapewatch.rules", "tapewatch.testing")
_PROTOCOL_METHODS = {
    f"__{name}__" for name in ("call", "contains", "enter", "exit", "getitem", "iter", "len")
}
_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def read_listing(path):
    """The lines of each section."""
    sections = re.findall(r"^\[(.*)\]\n((?:.+\n)*)", path.read_text(), re.MULTILINE)
    return {section: lines.splitlines() for section, lines in sections}


def is_module(section):
    return section.partition(".")[0] in PACKAGES


def _is_literal(value):
    if type(value) is tuple:
        return all(map(_is_literal, value))
    return type(value) in (type(None), bool, int, float, str, bytes)


class _Opaque:
    def __repr__(self):
        return "..."


def _signature(owner, name):
    """The arguments that a caller passes, so without `self`; None if they cannot be known."""
    member = getattr(owner, name, None)
    try:
        parameters = list(inspect.signature(member).parameters.values())
    except TypeError, ValueError:
        return None
    is_static = isinstance(inspect.getattr_static(owner, name, None), staticmethod | type)
    if inspect.isclass(owner) and not is_static and not inspect.ismethod(member):
        del parameters[:1]
    return inspect.Signature(
        x.replace(
            annotation=x.empty,
            default=x.default if x.default is x.empty or _is_literal(x.default) else _Opaque(),
        )
        for x in parameters
    )


def _is_ours(value):
    return is_module(getattr(value, "__module__", None) or "")


def _line(owner, name):
    member = getattr(owner, name, None)
    has_arguments = inspect.isclass(member) or inspect.isroutine(member)
    signature = _signature(owner, name) if has_arguments and _is_ours(member) else None
    return f"{name}{signature or ''}"


def _members(cls):
    """The public methods, attributes and fields of a class, with those that it inherits."""
    names = {
        name
        for base in filter(_is_ours, cls.__mro__)
        for name in (*vars(base), *inspect.get_annotations(base))
    }
    return sorted(x for x in names if not x.startswith("_") or x in _PROTOCOL_METHODS)


def _module_lines(module, names):
    for name in sorted(names):
        yield _line(module, name)
        if inspect.isclass(cls := getattr(module, name)) and _is_ours(cls):
            lines = [_line(cls, member) for member in _members(cls)]
            yield from (f"{name}.{line}" for line in lines if "(" in line)
            if attributes := [line for line in lines if "(" not in line]:
                yield f"{name}: {' '.join(attributes)}"


def _defined_names(module):
    names = set(vars(module).get("__all__", ()))
    for node in ast.parse(Path(module.__file__).read_text()).body:
        if isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names |= {x.id for each in targets for x in ast.walk(each) if isinstance(x, ast.Name)}
        elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            names.add(node.name)
    return {name for name in names if not name.startswith("_") and hasattr(module, name)}


def _every_module():
    root = Path(import_module("tapewatch").__file__).parents[1]
    for path in sorted(path for name in PACKAGES for path in (root / name).rglob("*.py")):
        if path.stem != "__main__":
            name = ".".join(path.relative_to(root).with_suffix("").parts)
            yield import_module(name.removesuffix(".__init__"))


def _parameter_lines(parameter, place):
    facts = parameter.to_info_dict()
    is_argument = isinstance(parameter, click.Argument)
    for name in [f"argument {place}"] if is_argument else facts["opts"] + facts["secondary_opts"]:
        takes = "is a switch" if facts.get("is_flag") else f"takes {facts['nargs']}"
        yield f"{name} {takes}".replace("takes -1", "takes many")
        if facts["multiple"]:
            yield f"{name} repeats"
        if facts["envvar"]:
            yield f"{name} reads {facts['envvar']}"
        if not facts["required"]:
            default = facts["default"]
            default = str(default) if isinstance(default, Path) else default
            yield f"{name} defaults to {repr(default) if _is_literal(default) else '...'}"
        for choice in facts["type"].get("choices", ()):
            yield f"{name} accepts {choice}"


def _commands(command, words):
    arguments = [x for x in command.params if isinstance(x, click.Argument)]
    options = [x for x in command.params if x not in arguments]
    required = [x.opts[0] for x in options if x.required]
    required += [f"argument {place}" for place, x in enumerate(arguments, 1) if x.required]
    lines = [f"requires {', '.join(sorted(required)) or 'nothing'}"]
    for place, parameter in enumerate([*arguments, *options], 1):
        lines += _parameter_lines(parameter, place)
    yield f"$ {words}", lines
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from _commands(command.get_command(context, name), f"{words} {name}")


def _routes():
    # These are the first release's paths, so that every release can be listed.
    from tapewatch.console.access import Access
    from tapewatch.console.app import build_app

    # The routes of signing in exist only where there is a password or a provider.
    settings = {
        "PASSWORD": "unused",
        "URL": "http://127.0.0.1",
        "OIDC_ISSUER": "http://127.0.0.1",
        "OIDC_CLIENT_ID": "unused",
        "OIDC_CLIENT_SECRET": "unused",
    }
    access = Access.from_environment({f"TAPEWATCH_CONSOLE_{k}": v for k, v in settings.items()})
    routes = [x for x in build_app(None, access).router.routes() if x.method != "HEAD"]
    return sorted({f"{x.method} {re.sub(r'{.*?}', '{}', x.resource.canonical)}" for x in routes})


def interfaces():
    """The sections that are not modules: each command, the routes and the topics."""
    from schemas.catalog import INPUT_TOPICS, OUTPUT_TOPICS
    from tapewatch.cli import tapewatch

    commands = dict(_commands(tapewatch, "tapewatch"))
    return commands | {"routes": _routes(), "topics": [*INPUT_TOPICS, *OUTPUT_TOPICS]}


def _parse_signature(text):
    scope = {}
    exec(f"def released{text}: pass", scope)
    return inspect.signature(scope["released"])


def accepts_the_same_calls(released, present):
    """Whether each call that fitted the released signature means the same under the present one."""
    old, new = list(released.parameters.values()), list(present.parameters.values())
    kept = set()
    for place, was in enumerate(old):
        if was.kind in _VARIADIC:
            candidates = [x for x in new if x.kind == was.kind]
        elif was.kind == was.POSITIONAL_ONLY:
            candidates = [x for x in new[place : place + 1] if x.kind in _POSITIONAL]
        elif was.kind == was.POSITIONAL_OR_KEYWORD:
            here = new[place : place + 1]
            candidates = [x for x in here if (x.name, x.kind) == (was.name, was.kind)]
        else:
            by_keyword = (was.POSITIONAL_OR_KEYWORD, was.KEYWORD_ONLY)
            candidates = [x for x in new if x.name == was.name and x.kind in by_keyword]
        if not candidates:
            return False
        (now,) = candidates
        if was.kind == was.VAR_POSITIONAL and new.index(now) != place:
            return False
        if was.default is not was.empty and (
            now.default is now.empty
            or (was.default is not ... and repr(now.default) != repr(was.default))
        ):
            return False
        kept.add(now.name)
    return all(x.name in kept or x.kind in _VARIADIC or x.default is not x.empty for x in new)


def _has(owner, name):
    """A field with no default is only an annotation of its class."""
    bases = getattr(owner, "__mro__", ())
    return hasattr(owner, name) or any(name in inspect.get_annotations(x) for x in bases)


def broken_names(module, lines):
    """A sentence for each line of a module's section that the module does not keep."""
    for line in lines:
        path, arguments, attributes = re.fullmatch(r"([\w.]+)(\(.*\))?(?:: (.*))?", line).groups()
        first, _, method = path.partition(".")
        if not hasattr(module, first):
            if not method and not attributes:
                yield f"{line} is gone"
            continue
        owner, name = (getattr(module, first), method) if method else (module, first)
        if attributes:
            cls = getattr(module, first)
            yield from (f"{first}.{x} is gone" for x in attributes.split() if not _has(cls, x))
        elif not hasattr(owner, name):
            yield f"{line} is gone"
        elif arguments and not isinstance(getattr(owner, name), EnumType):
            # An enumeration's signature is Python's own, and changes with its version.
            present = _signature(owner, name)
            if present is None or not accepts_the_same_calls(_parse_signature(arguments), present):
                yield f"{line} became {present}"


def freeze(version, every_module):
    if every_module:
        names = {module: _defined_names(module) for module in _every_module()}
    else:
        names = {module: module.__all__ for module in map(import_module, PUBLIC_MODULES)}
    sections = {x.__name__: list(_module_lines(x, names[x])) for x in names} | interfaces()
    earlier = [read_listing(path) for path in HERE.glob("*.txt")]
    text = ""
    for section, lines in sections.items():
        listed = [each[section] for each in earlier if section in each]
        new = [line for line in lines if not any(line in each for each in listed)]
        if new or not listed:
            text += "".join(f"{line}\n" for line in (f"[{section}]", *new, ""))
    with (HERE / f"{version}.txt").open("x") as file:
        file.write(text.removesuffix("\n"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="List the public surface of a release.")
    parser.add_argument("version")
    parser.add_argument("--every-module", action="store_true", help="not only the declared ones")
    freeze(**vars(parser.parse_args()))
