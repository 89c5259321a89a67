"""Whatever is public is promised for ever, so it changes only on purpose.

After a deliberate addition: python -m tests.test_surface > tests/surface.txt
"""

import inspect
import re
from pathlib import Path

import click

import host_bridge
import sepplugin
from sepplugin.settings import PARAMETERS
from ui.cli import cli

PINNED = Path(__file__).with_name("surface.txt")


def python_names():
    for package in (sepplugin, host_bridge):
        for name in package.__all__:
            thing, title = getattr(package, name), f"python {package.__name__}.{name}"
            yield title + (arguments(thing) if inspect.isfunction(thing) else "")


def arguments(function):
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return re.sub(r"<function (\w+) at \w+>", r"\1", str(inspect.Signature(bare)))


def commands():
    context = click.Context(cli)
    settings = {"--" + name.replace("_", "-") for name in PARAMETERS}
    for name in cli.list_commands(context):
        words = [
            w for p in cli.get_command(context, name).params for w in p.opts + p.secondary_opts
        ]
        if settings <= set(words):
            words = [word for word in words if word not in settings] + ["SETTINGS"]
        yield f"command {name} {' '.join(words)}"


def surface():
    osc = Path(host_bridge.__file__).with_name("server").joinpath("osc.py").read_text("utf-8")
    return [
        *python_names(),
        *commands(),
        *(f"setting {name} {' '.join(row.choices)}".strip() for name, row in PARAMETERS.items()),
        *(f"job {name}" for name in host_bridge.Job.model_fields),
        *(f"osc {address}" for address in sorted(set(re.findall(r'"(/sep/[\w/]+)"', osc)))),
    ]


def test_the_public_surface_is_the_pinned_one():
    assert surface() == PINNED.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    print(*surface(), sep="\n")
