"""The shape of the whole: what each package may import, and where the package can run."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from functools import cache
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import sepplugin
from tests.needs import need, need_programs

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ["sepplugin", "host_bridge", "ui"]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


@cache
def imports(package):
    """Return the top-level modules that `package` imports anywhere, each with a file that does."""
    found = {}
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                found |= {alias.name.split(".")[0]: path for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                found[node.module.split(".")[0]] = path
    return found


def plain(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


@pytest.mark.parametrize(
    ("package", "foreign"),
    [
        ("sepplugin", "socket asyncio subprocess soundfile pedalboard pythonosc dearpygui click"),
        ("host_bridge", "dearpygui click rich"),
    ],
)
def test_the_engine_knows_no_host_and_the_bridge_no_window(package, foreign):
    assert not set(foreign.split()) & set(imports(package))


def test_every_import_is_a_declared_dependency_and_every_dependency_is_used():
    optional = PROJECT["optional-dependencies"]
    extras = {plain(r) for name in optional.keys() - {"test", "dev"} for r in optional[name]}
    required, homes = set(map(plain, PROJECT["dependencies"])), packages_distributions()
    modules = {name for package in PACKAGES for name in imports(package)}
    modules -= {*PACKAGES, *sys.stdlib_module_names, "_typeshed", "distributed"}  # of dask's extra
    used = {plain(homes.get(name, [name])[0]) for name in modules}
    assert required <= used <= required | extras


def test_the_version_is_the_projects():
    assert sepplugin.__version__ == PROJECT["version"]


@pytest.mark.parametrize("cache", ["writable", "read-only"])
def test_it_runs_from_a_read_only_install_folder(cache, tmp_path):
    """Compiled code goes to the user's cache, or is done without."""
    need(sys.platform == "linux", "Linux, to mount a folder read-only")
    need_programs("unshare", "mount")
    site = tmp_path / "locked" / "site"
    for package in PACKAGES:
        shutil.copytree(
            ROOT / package, site / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    home = tmp_path / ("home" if cache == "writable" else "locked/home")
    home.mkdir()
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "NUMBA_"))}

    def run(*command):
        lock = 'mount --bind locked locked && mount -o remount,bind,ro locked && exec "$@"'
        return subprocess.run(
            ["unshare", "--map-root-user", "--mount", "sh", "-c", lock, "sh", *command],
            cwd=tmp_path,
            env=kept | {"HOME": str(home), "PYTHONPATH": str(site)},
            capture_output=True,
            text=True,
        )

    need(run("true").returncode == 0, "permission to make namespaces")
    assert run("touch", "locked/site/file").returncode != 0
    script = """
import soundfile, ui.cli
print(ui.cli.__file__)
soundfile.write("take.wav", [0.5, -0.25, 0.0] * 3000, 8000)
ui.cli.main()
"""
    flags = ["--sources", "a,b", "--method", "nmf", "-o", "out"]
    done = run(sys.executable, "-c", script, "separate", "take.wav", *flags)
    assert done.returncode == 0 and done.stdout.startswith(str(site)), done.stderr
    assert (tmp_path / "out" / "result.json").exists()
    assert any(home.rglob("*.nbc")) == (cache == "writable")
