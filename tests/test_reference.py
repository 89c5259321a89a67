"""docs/python.md is written from the docstrings of the public names.

After changing one of them: python -m tests.test_reference
"""

import ast
import inspect
import re
import sys
from itertools import pairwise
from pathlib import Path
from pkgutil import resolve_name
from textwrap import dedent, indent
from typing import get_args, get_type_hints

import host_bridge
import sepplugin

PAGE = Path(__file__).resolve().parents[1] / "docs/python.md"
PACKAGES = sepplugin, host_bridge
METHODS = {"Job": ["parse"]}
"""The methods that are public. The others may change."""
INTRODUCTION = """# Python reference

Every public name, from its docstring; `python -m tests.test_reference` writes this page. Other
names and modules may change in any release. For examples, see [scripting](scripting.md).

`StrPath` is a path or a string. `Places` is one or several files, folders or patterns. `Progress`
is a function that gets the fraction done, and may raise `Cancelled`. `settings` are listed under
[settings](settings.md)."""


def definition(thing):
    return ast.parse(dedent(inspect.getsource(thing))).body[0]


def prose(text):
    return re.sub(r"\bdocs/(([\w-]+)\.md[#\w-]*)", r"[\2](\1)", inspect.cleandoc(text))


def signature(function):
    node = definition(function)
    node.args.args = [each for each in node.args.args if each.arg not in ("self", "cls")]
    line = re.sub(r"(?<=[\w\]'])=", " = ", ast.unparse(node.args))
    if len(line) > 60:  # one argument to a line
        parts = re.split(r", (?=\*|\w+: )", line)
        line = "\n" + indent(",\n".join(parts), "    ") + ",\n"
    return f"```python\n{node.name}({line}) -> {ast.unparse(node.returns)}\n```"


def fields(kind):
    """Yield a line for each field, with the docstring that follows it."""
    for node, after in pairwise([*definition(kind).body, None]):
        if isinstance(node, ast.AnnAssign) and not node.target.id.startswith("_"):
            about = after.value.value if isinstance(after, ast.Expr) else ""
            line = f"- `{node.target.id}: {ast.unparse(node.annotation)}`"
            yield f"{line} {' '.join(prose(about).split())}".strip()


def section(title, thing):
    blocks = [f"### `{title}`"]
    if inspect.isfunction(thing):
        blocks.append(signature(thing))
    if about := ast.get_docstring(definition(thing)):
        blocks.append(prose(about))
    if hasattr(thing, "model_fields"):  # their types are validators, and the format has a page
        blocks.append("Fields: " + ", ".join(f"`{name}`" for name in thing.model_fields) + ".")
    elif inspect.isclass(thing):
        blocks.append("\n".join(fields(thing)))
    if inspect.isclass(thing) and issubclass(thing, Exception):
        blocks.append(f"A subclass of `{thing.__base__.__name__}`.")
    for name in METHODS.get(thing.__name__, ()):
        blocks.append(section(f"{title}.{name}", getattr(thing, name).__func__))
    return "\n\n".join(filter(None, blocks))


def own_classes(hint):
    """Yield the project's classes in a type, and those in their fields."""
    for inner in get_args(hint):
        yield from own_classes(inner)
    if inspect.isclass(hint) and sys.modules[hint.__module__.split(".")[0]] in PACKAGES:
        yield hint
        if not hasattr(hint, "model_fields"):
            for inner in get_type_hints(hint).values():
                yield from own_classes(inner)


def reference():
    blocks, public = [INTRODUCTION], []
    for package in PACKAGES:
        blocks += [f"## `{package.__name__}`", prose(package.__doc__.split("\n\n")[0])]
        for name in package.__all__:
            public.append(getattr(package, name))
            blocks.append(section(f"{package.__name__}.{name}", public[-1]))
    returned = dict.fromkeys(
        kind
        for function in filter(inspect.isfunction, public)
        for kind in own_classes(function.__annotations__["return"])
        if kind not in public
    )
    blocks += ["## What the functions return", *(section(k.__name__, k) for k in returned)]
    return "\n\n".join(blocks) + "\n"


def test_the_python_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == reference(), "run: python -m tests.test_reference"


def test_every_public_name_has_a_docstring_and_a_section():
    pinned = Path(__file__).with_name("surface.txt").read_text(encoding="utf-8")
    names = re.findall(r"^python (\w+\.\w+)(?:\(|$)", pinned, re.MULTILINE)
    assert "sepplugin.separate" in names
    page = reference()
    for name in names:
        assert ast.get_docstring(definition(resolve_name(name))), name
        assert f"### `{name}`" in page


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
