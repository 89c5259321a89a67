"""Stems with a file for each channel, as Pro Tools, Logic and Ardour export them."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from host_bridge.audio import open_audio
from sepplugin.marks import source_key

_SPEAKERS = {
    "l": 0x1, "left": 0x1, "r": 0x2, "right": 0x2, "c": 0x4, "lfe": 0x8, "lf": 0x8,
    "lsr": 0x10, "lrs": 0x10, "rsr": 0x20, "rrs": 0x20,
    "ls": 0x200, "lss": 0x200, "rs": 0x400, "rss": 0x400,
}  # fmt: skip
"""Each one's bit in a WAV's channel mask, which is also their order."""
_FRONT_PAIR = 0x3
_NAME = re.compile(rf"(.*[^ ._%(\[-])[ ._%(\[-]+({'|'.join(_SPEAKERS)})[)\]]?", re.I)


def join_channels(
    paths: Sequence[Path], apart: Collection[str] = ()
) -> tuple[dict[Path, tuple[Path, ...]], list[str]]:
    """Return the files of each stem, by what a single file of it would be called; and notes.

    `Band.L.wav` and `Band.R.wav` are `Band.wav`, unless one of them is among the names `apart`.
    """
    groups: dict[Path, list[tuple[int, Path]]] = {}
    for path in paths:
        if match := _NAME.fullmatch(path.stem):
            whole = path.with_name(match[1] + path.suffix)
            groups.setdefault(whole, []).append((_SPEAKERS[match[2].casefold()], path))
    stems: dict[Path, tuple[Path, ...]] = {path: (path,) for path in paths}
    named, notes = set(map(source_key, apart)), []
    for whole, group in groups.items():
        bits, files = zip(*sorted(group), strict=True)
        if len(set(bits)) < len(bits) or sum(bits) & _FRONT_PAIR != _FRONT_PAIR:
            continue
        shapes = set(map(_shape, files))
        if any(channels > 1 for channels, *_ in shapes):
            continue
        if len(shapes) > 1 or whole in stems or named & {source_key(f.stem) for f in files}:
            names = " and ".join(file.name for file in files)
            notes.append(f"{names} are taken for mono stems, and lie in the middle unless panned.")
            continue
        stems = {name: own for name, own in stems.items() if name not in files} | {whole: files}
    return dict(sorted(stems.items())), notes


def channel_mask(files: Sequence[Path]) -> int:
    """Return the speakers that the names of one stem's files stand for."""
    names = (_NAME.fullmatch(file.stem) for file in files)
    return sum(_SPEAKERS[name[2].casefold()] for name in names if name)


def _shape(path: Path) -> tuple[int, int, int, int | None]:
    with open_audio(path) as audio:
        return audio.channels, audio.sample_rate, audio.samples, audio.time_stamp
