"""Tests that need a host, a display or real recordings skip without them, except in CI."""

import os
import shutil
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def need(present, what):
    if not present:
        (pytest.fail if os.environ.get("SEPPLUGIN_NO_SKIPS") else pytest.skip)(f"needs {what}")


def need_programs(*names):
    for name in names:
        need(shutil.which(name), f"the program {name}")
