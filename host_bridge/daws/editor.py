"""sepplugin as a program that opens audio files: a DAW's sample editor, and under "Open with".

Each system starts `sepplugin-edit`, the entry point that opens no console.
"""

import os
import plistlib
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from host_bridge.daws.preferences import write_settings
from host_bridge.system.storage import file_errors
from sepplugin.errors import InputError

_SUFFIXES = (".wav", ".w64", ".aif", ".aiff", ".caf", ".flac", ".mp3", ".ogg")
_DESKTOP_ENTRY = """\
[Desktop Entry]
Type=Application
Name=sepplugin
Comment=Remove a sound from a recording, or rebalance it
Exec={command} %f
Icon=audio-x-generic
Terminal=false
Categories=AudioVideo;Audio;AudioVideoEditing;
MimeType=audio/wav;audio/x-wav;audio/vnd.wave;audio/x-aiff;audio/x-aifc;audio/x-caf;audio/flac;\
audio/mpeg;audio/ogg;
"""
_DROPLET = """\
on launchWith(extra)
    do shell script {command} & " " & extra & " >/dev/null 2>&1 &"
end launchWith

on run
    launchWith("")
end run

on open theFiles
    launchWith(quoted form of POSIX path of (item 1 of theFiles))
end open
"""
"""macOS hands files to an application as an event, never as arguments. AppleScript receives it."""
_BUNDLE_ID = "org.sepplugin.editor"
_CLASSES = r"Software\Classes"
_PROGRAM_ID = "sepplugin.audio"


def install(folder: Path | None = None) -> Path:
    """Register the editor, in `folder` or the usual place. Return what to choose in a DAW."""
    program = _program()
    if sys.platform == "darwin":
        return _make_bundle(_bundle(folder), program)
    if sys.platform == "win32":
        _register(program)
    else:
        write_settings(_entry(folder), _DESKTOP_ENTRY.format(command=_exec_argument(program)))
        _refresh(_entry(folder).parent)
    return program


def uninstall(folder: Path | None = None) -> None:
    if sys.platform == "darwin":
        _remove_bundle(_bundle(folder))
    elif sys.platform == "win32":
        _unregister()
    elif _entry(folder).exists():
        write_settings(_entry(folder), "")
        _refresh(_entry(folder).parent)


def _program() -> Path:
    schemes = sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user")
    for scheme in schemes:
        for name in ("sepplugin-edit.exe", "sepplugin-edit"):
            if (program := Path(sysconfig.get_path("scripts", scheme), name)).is_file():
                return program
    raise InputError("The program sepplugin-edit is missing. Install sepplugin again with pip.")


def _entry(folder: Path | None) -> Path:
    data = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share")
    return (folder or data / "applications") / "sepplugin.desktop"


def _exec_argument(path: Path) -> str:
    """Quote as the Desktop Entry Specification asks: for the command line, then for the file."""
    quoted = re.sub(r'(["`$\\])', r"\\\1", str(path))
    return '"' + quoted.replace("\\", "\\\\").replace("\n", r"\n").replace("%", "%%") + '"'


def _refresh(applications: Path) -> None:
    """Update the index from which some file managers take their "Open with" menu."""
    with suppress(OSError):
        subprocess.run(["update-desktop-database", applications], capture_output=True)


def _bundle(folder: Path | None) -> Path:
    return (folder or Path.home() / "Applications") / "sepplugin.app"


def _make_bundle(bundle: Path, program: Path) -> Path:
    command = shlex.quote(str(program)).replace("\\", "\\\\").replace('"', '\\"')
    with file_errors("write", bundle):
        bundle.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=bundle.parent, prefix=".") as scratch:
            draft = Path(scratch, bundle.name)
            _run("osacompile", "-o", draft, "-e", _DROPLET.format(command=f'"{command}"'))
            info = draft / "Contents/Info.plist"
            audio = {
                "CFBundleTypeName": "Audio",
                "CFBundleTypeRole": "Editor",
                "LSHandlerRank": "Alternate",
                "LSItemContentTypes": ["public.audio"],
            }
            ours = {"CFBundleIdentifier": _BUNDLE_ID, "CFBundleDocumentTypes": [audio]}
            info.write_bytes(plistlib.dumps(plistlib.loads(info.read_bytes()) | ours))
            _run("codesign", "--force", "--sign", "-", draft)  # the change broke its signature
            _remove_bundle(bundle)
            draft.rename(bundle)
    return bundle


def _remove_bundle(bundle: Path) -> None:
    if not bundle.exists():
        return
    with file_errors("write", bundle):
        info = bundle / "Contents/Info.plist"
        if not (info.exists() and _BUNDLE_ID.encode() in info.read_bytes()):
            raise InputError(f"{bundle} was not made by sepplugin, so it was left alone. Move it.")
        shutil.rmtree(bundle)


def _run(*command: str | Path) -> None:
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise InputError(f"{command[0]} could not make the application: {done.stderr.strip():.300}")


if sys.platform == "win32":
    import winreg

    def _register(program: Path) -> None:
        """Offer the program for each suffix, without becoming the default for any."""
        values = [
            (rf"{_PROGRAM_ID}\Application", "ApplicationName", "sepplugin"),
            (rf"{_PROGRAM_ID}\shell\open\command", "", f'"{program}" "%1"'),
            *((rf"{suffix}\OpenWithProgids", _PROGRAM_ID, "") for suffix in _SUFFIXES),
        ]
        for path, name, value in values:
            with winreg.CreateKey(winreg.HKEY_CURRENT_USER, rf"{_CLASSES}\{path}") as key:
                winreg.SetValueEx(key, name, 0, winreg.REG_SZ, value)

    def _unregister() -> None:
        for suffix in _SUFFIXES:
            path = rf"{_CLASSES}\{suffix}\OpenWithProgids"
            with (
                suppress(FileNotFoundError),
                winreg.OpenKey(winreg.HKEY_CURRENT_USER, path, 0, winreg.KEY_SET_VALUE) as key,
            ):
                winreg.DeleteValue(key, _PROGRAM_ID)
        for path in (r"\Application", r"\shell\open\command", r"\shell\open", r"\shell", ""):
            with suppress(FileNotFoundError):
                winreg.DeleteKey(winreg.HKEY_CURRENT_USER, rf"{_CLASSES}\{_PROGRAM_ID}{path}")
