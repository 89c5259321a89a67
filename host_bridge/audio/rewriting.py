"""New samples in a copy of a file, whose format, length and metadata stay as they are."""

import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from host_bridge.audio.flac import FlacFile
from host_bridge.audio.formats import FORMATS
from host_bridge.audio.layout import Layout
from host_bridge.audio.pcm import Pcm
from host_bridge.audio.reader import AudioFile, open_audio
from host_bridge.audio.stale import renew_chunks, state_length
from host_bridge.audio.writer import check_finite, sndfile_sink
from host_bridge.system.storage import StrPath, atomically, file_errors
from sepplugin.errors import InputError

_BLOCK = 2**16
_FLAC_BITS = (8, 16, 24)

_Piece = tuple[int, np.ndarray, np.ndarray]
"""Its first sample, the new `(samples, channels)`, and which of those differ from the old."""


def can_rewrite(path: StrPath) -> bool:
    """Say whether `path` is FLAC, or uncompressed WAV, RIFX, RF64, W64, AIFF or CAF."""
    with file_errors("read", path):
        return _format_of(Path(path)) is not None


def rewrite(source: StrPath, target: StrPath, blocks: Iterable[np.ndarray], start: int = 0) -> int:
    """Write a copy of `source` that has `blocks` of `(channels, samples)` from sample `start` on.

    Each sample that equals the one read from `source` is kept byte for byte, even where the file
    is finer than float32. So is every other chunk, but for those that `stale` brings up to date.
    `target` appears whole or not at all.
    Return how many of the new samples were clipped.
    """
    source, target = Path(source), Path(target)
    with open_audio(source) as audio, file_errors("write", target):
        kind = _format_of(source)
        if kind is None:
            raise InputError(f"{source.name} can't be changed in place. Convert it to WAV.")
        holds_peaks = isinstance(kind, Layout) and kind.pcm.floating
        clipped = 0

        def pieces(first: int) -> Iterator[_Piece]:
            nonlocal clipped
            for block in blocks:
                if block.ndim != 2 or len(block) != audio.channels:
                    raise ValueError(f"expected ({audio.channels}, samples), not {block.shape}")
                for at in range(0, block.shape[1], _BLOCK):
                    new = check_finite(block[:, at : at + _BLOCK].T, target)
                    changed = new != audio.read(first, first + len(new)).T
                    clipped += 0 if holds_peaks else int(np.count_nonzero(abs(new[changed]) > 1))
                    yield first, new, changed
                    first += len(new)

        with atomically(target, like=source) as draft:
            if isinstance(kind, Layout):
                shutil.copyfile(source, draft)
                if _patch(draft, kind, audio, pieces(start)):
                    renew_chunks(source, draft, kind)
            else:
                _encode_again(kind, audio, draft, pieces(start))
    return clipped


def _format_of(path: Path) -> Layout | FlacFile | None:
    flac = FlacFile.scan(path)
    if flac and flac.bits in _FLAC_BITS and FORMATS["flac"].holds_rate(flac.sample_rate):
        return flac
    return Layout.scan(path)


def _patch(path: Path, layout: Layout, audio: AudioFile, pieces: Iterable[_Piece]) -> bool:
    """Write the new samples, and return whether any of them differs from the old."""
    differs = False
    with path.open("r+b") as file:
        for first, new, changed in pieces:
            data = layout.encode(new)
            offset = file.seek(layout.offset + first * data[0].size)
            old = np.frombuffer(file.read(data.size), np.uint8).reshape(data.shape)
            file.seek(offset)
            file.write(patched := np.where(changed[..., None], data, old).tobytes())
            differs = differs or patched != old.tobytes()
        state_length(file, layout, audio.samples, audio.channels)
    return differs


def _encode_again(flac: FlacFile, audio: AudioFile, draft: Path, pieces: Iterable[_Piece]) -> None:
    frames, done, any_changed = draft.with_suffix(".frames"), 0, False
    try:
        frames.touch(0o600)
        with sndfile_sink(frames, "FLAC", Pcm(flac.bits), audio.sample_rate, audio.channels) as put:

            def keep(start: int, stop: int) -> None:
                for at in range(start, stop, _BLOCK):
                    put(audio.read(at, min(at + _BLOCK, stop)).T)

            for first, new, changed in pieces:
                keep(done, first)
                put(new)
                done, any_changed = first + len(new), any_changed or bool(changed.any())
            keep(done, audio.samples)
        if any_changed and (encoded := FlacFile.scan(frames)):
            with draft.open("wb") as file:
                flac.write_with_audio_of(encoded, file)
        else:
            shutil.copyfile(flac.path, draft)
    finally:
        frames.unlink(missing_ok=True)
