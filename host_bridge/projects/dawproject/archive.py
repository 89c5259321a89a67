"""The ZIP file, and the XML document in it."""

import errno
import lzma
import math
import shutil
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser, tostring
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile, ZipInfo

from host_bridge.system.storage import atomically, file_errors, file_name, file_size
from sepplugin.errors import InputError
from sepplugin.marks import source_key

DOCUMENT = "project.xml"
DOCUMENT_BYTES = 64 * 2**20
ELEMENTS = 1_000_000
DEPTH = 64

_LARGEST = 1e9


class Archive:
    """A project file. `root` is its document, which may be changed before `write_copy`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._named: set[str] = set()
        file_size(path)
        with self._opened() as archive:
            if DOCUMENT not in archive.namelist():
                raise InputError(f"{path.name} is not a DAWproject: it has no {DOCUMENT}.")
            with archive.open(DOCUMENT) as member:
                self.members = set(archive.namelist())
                parser, size = XMLParser(target=_Builder()), 0
                while piece := member.read(2**16):
                    if (size := size + len(piece)) > DOCUMENT_BYTES:
                        raise _too_large()
                    parser.feed(piece)
                self.root: Element = parser.close()

    def audio_file(self, reference: Element, folder: Path) -> Path:
        """Return the file that a `File` element names. One in the archive is put into `folder`."""
        name = reference.get("path", "")
        if flag(reference, "external", default=False):
            return self.path.parent / name.replace("\\", "/")
        if name not in self.members:
            raise InputError(f"{self.path.name} lacks its audio {name!r:.200}. Export it again.")
        path = folder / str(sorted(self.members).index(name)) / file_name(Path(name).name)
        if not path.exists():
            with self._opened() as archive, file_errors("write", path):
                _need_space(folder, archive.getinfo(name).file_size)
                path.parent.mkdir()
                with archive.open(name) as member, path.open("wb") as file:
                    shutil.copyfileobj(member, file)
        return path

    def unused_name(self, stem: str) -> str:
        """Return the name for a new WAV file in the archive."""
        taken = set(map(source_key, self.members | self._named))
        names = (f"audio/{file_name(stem)}{f' {n}' * (n > 1)}.wav" for n in count(1))
        name = next(name for name in names if source_key(name) not in taken)
        self._named.add(name)
        return name

    def write_copy(self, path: Path, added: Mapping[str, Path]) -> None:
        """Write the document as it is now, every other member as it was, and the `added` files."""
        with (
            self._opened() as old,
            atomically(path, like=self.path) as draft,
            file_errors("write", path),
            ZipFile(draft, "w", strict_timestamps=False) as new,
        ):
            _need_space(draft.parent, sum(info.file_size for info in old.infolist()))
            document = tostring(self.root, encoding="UTF-8", xml_declaration=True)
            new.writestr(DOCUMENT, document, ZIP_DEFLATED)
            for info in old.infolist():
                if info.filename != DOCUMENT:
                    copy = ZipInfo(info.filename, info.date_time)
                    copy.compress_type, copy.file_size = info.compress_type, info.file_size
                    with old.open(info) as source, new.open(copy, "w") as target:
                        shutil.copyfileobj(source, target)
            for name, file in added.items():
                new.write(file, name, ZIP_DEFLATED, compresslevel=1)  # a stem may be mostly silent

    @contextmanager
    def _opened(self) -> Iterator[ZipFile]:
        faults = BadZipFile, ParseError, zlib.error, lzma.LZMAError, EOFError
        try:
            with file_errors("read", self.path), _open_zip(self.path) as archive:
                yield archive
        except InputError:
            raise
        except (*faults, LookupError, ValueError, RuntimeError):  # as for an unknown compression
            raise InputError(
                f"{self.path.name} is damaged, or is not a DAWproject. Export it again."
            ) from None


def _open_zip(path: Path) -> ZipFile:
    """Many programs write names in UTF-8 without the flag that says so."""
    try:
        return ZipFile(path, metadata_encoding="utf-8")
    except UnicodeDecodeError:
        return ZipFile(path)


def number(element: Element, name: str, default: float | None = None) -> float:
    """Return an attribute's value. Without a `default`, it must be there."""
    text = element.get(name)
    if text is None and default is not None:
        return default
    try:
        value = float(text or "")
    except ValueError:
        value = math.nan
    if not abs(value) < _LARGEST:
        raise InputError(
            f"The project has a {element.tag:.40} whose {name} is {text!r:.40}, which is not a "
            "usable number. Export it again."
        )
    return value


def flag(element: Element, name: str, *, default: bool) -> bool:
    return element.get(name, str(default)).strip().lower() in ("true", "1")


class _Builder(TreeBuilder):
    """Keeps comments, and refuses what would take unbounded memory."""

    def __init__(self) -> None:
        super().__init__(insert_comments=True, insert_pis=True)
        self._depth = self._count = 0

    def start(self, tag: Any, attributes: Any, /) -> Element:
        self._depth, self._count = self._depth + 1, self._count + 1
        if self._depth > DEPTH or self._count > ELEMENTS:
            raise _too_large()
        return super().start(tag, attributes)

    def end(self, tag: Any, /) -> Element:
        self._depth -= 1
        return super().end(tag)

    def doctype(self, *_: object) -> None:
        raise ParseError("the format has no document type, and its entities could be endless")


def _too_large() -> InputError:
    return InputError(
        f"The project passes the limit of {DOCUMENT_BYTES >> 20} MB of XML, with {ELEMENTS} "
        f"elements nested {DEPTH} deep. Export fewer tracks."
    )


def _need_space(folder: Path, size: int) -> None:
    if shutil.disk_usage(folder).free < size:
        raise OSError(errno.ENOSPC, "")
