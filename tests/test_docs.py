"""The README and the manual: their commands run, and their links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from contextlib import chdir
from pathlib import Path
from textwrap import dedent
from urllib.parse import unquote, urlsplit

import click
import pytest
from click.testing import CliRunner

from tests.needs import need, need_programs
from ui.cli import cli

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
MANUAL = sorted(ROOT.glob("docs/*.md"))
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
PLAIN_COMMAND = re.compile(r"""^(sepplugin (?:[\w ,./:=+-]|"[^"$`\\\n]*")*)$""", re.MULTILINE)
"""A line that a shell would only split into words."""


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def blocks(page, *languages):
    found = FENCE.findall(page.read_text(encoding="utf-8"))
    return [dedent(code) for language, code in found if language in languages]


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def links(page):
    """Return the file and the anchor of each link and image that stays inside the project."""
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    found = re.findall(r"""(?:\]\(|(?:src|href)=["']|^\[[^\]]+\]: *)([^\s)"']+)""", text, re.M)
    return [
        ((page.parent / unquote(link.path)).resolve() if link.path else page, link.fragment)
        for link in map(urlsplit, found)
        if not link.scheme
    ]


def anchors(page):
    headings = re.findall(r"^#+ +(.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def run(script, folder):
    need(os.name == "posix", "a POSIX shell")
    need_programs("bash")
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=folder,
        env=os.environ | {"PATH": path, "SEPPLUGIN_HOME": str(folder / ".home")},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, f"{script}\n{done.stdout}{done.stderr}"


def run_block(script, folder):
    """Run plain commands in this process, which saves their start, and all else in a shell."""
    if re.search(r"^(cd|export|for|if|while) |^\w+=", script, re.MULTILINE):
        run(script, folder)
        return
    for piece in PLAIN_COMMAND.split(script.replace("\\\n", "")):
        if PLAIN_COMMAND.fullmatch(piece):
            with chdir(folder):
                done = CliRunner().invoke(cli, shlex.split(piece)[1:], catch_exceptions=False)
            assert done.exit_code == 0, f"{piece}\n{done.output}"
        elif piece.strip():
            run(piece, folder)


@pytest.fixture(scope="module")
def after_demo(tmp_path_factory):
    """Return a function that gives a folder as `sepplugin demo` has just left it."""
    folder, kept = (tmp_path_factory.mktemp(name) / "music" for name in ("reader", "kept"))
    folder.mkdir()
    run("sepplugin demo", folder)
    shutil.copytree(folder, kept)

    def restore():
        shutil.rmtree(folder)
        return shutil.copytree(kept, folder)

    return restore


@each([page for page in MANUAL if blocks(page, "sh")])
def test_a_pages_shell_blocks_run_in_order(page, after_demo):
    folder = after_demo()
    for script in blocks(page, "sh"):
        if script != "sepplugin demo\n":  # which has just run
            run_block(script, folder)


@each([README, *MANUAL])
def test_the_commands_and_flags_shown_exist(page):
    """For the blocks that can't be run here, above all."""
    context = click.Context(cli)
    text = "".join(blocks(page, "sh", "console")).replace("\\\n", "")
    for name, rest in re.findall(r"(?:^|\$ |&& |bin/)sepplugin ([a-z-]+)([^|&;#\n]*)", text, re.M):
        command = cli if name.startswith("-") else cli.get_command(context, name)
        assert command, f"sepplugin {name}"
        known = {flag for p in command.get_params(context) for flag in p.opts + p.secondary_opts}
        assert set(re.findall(r" (--[a-z][a-z-]*)", rest)) <= known, f"sepplugin {name}{rest}"


@each([README, *MANUAL])
def test_links_and_images_exist(page):
    for file, anchor in links(page):
        assert file.is_relative_to(ROOT) and file.exists(), file
        if anchor and file.suffix == ".md":
            assert unquote(anchor) in anchors(file), f"{file.name}#{anchor}"


def test_every_page_and_image_is_linked():
    assert set(MANUAL) <= {file for file, _ in links(README)}
    shown = {file for page in [README, *MANUAL] for file, _ in links(page)}
    assert set(ROOT.glob("docs/images/[!.]*")) <= shown


def test_the_steps_for_adding_a_part_and_a_penalty_work_as_written(tmp_path):
    shutil.copytree(ROOT / "sepplugin", tmp_path / "sepplugin")
    steps = "".join(blocks(ROOT / "docs/architecture.md", "python"))
    for step in re.split(r"^# In ", steps, flags=re.MULTILINE)[1:]:
        place, code = step.split("\n", 1)
        if place.startswith("a new file, "):
            (tmp_path / place.removeprefix("a new file, ")).write_text(code, encoding="utf-8")
            continue
        name, under = place.split(", under ")
        lines = (tmp_path / name).read_text(encoding="utf-8").splitlines(keepends=True)
        (number,) = (n for n, line in enumerate(lines, 1) if under in line)
        lines.insert(number, code)
        (tmp_path / name).write_text("".join(lines), encoding="utf-8")
    script = """
import numpy as np, sepplugin
mix = np.random.default_rng(0).standard_normal((1, 8000))
plain, *changed = (
    sepplugin.separate(mix, 8000, {"sources": ["a", "b"]}, **choice)["a"]
    for choice in ({}, {"model": "a=drone"}, {"constraint": "a=l2"})
)
assert all(np.isfinite(stem).all() and abs(stem - plain).max() > 0.01 for stem in changed)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
