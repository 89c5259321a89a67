"""A copy of a user's file with new sound, and with all else as it was."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from host_bridge.audio import AudioFile, AudioWriter, can_rewrite, open_audio, rewrite
from host_bridge.system.storage import StrPath, atomically, file_errors
from sepplugin.errors import InputError

_BLOCK = 2**16


def copy_path(source: StrPath, target: StrPath) -> Path:
    """Return where `write_copy` writes: `target`, with another suffix if the format must change."""
    return Path(target) if can_rewrite(source) else Path(target).with_suffix(".wav")


def write_copy(
    source: StrPath,
    target: StrPath,
    blocks: Iterable[np.ndarray],
    start: int = 0,
    *,
    overwrite: bool = False,
    inputs: Iterable[StrPath] = (),
) -> tuple[Path, list[str]]:
    """Write a copy of `source` that has `blocks` of `(channels, samples)` from sample `start` on.

    The copy has the format and the chunks of `source`, or is a WAV file if that is compressed. It
    appears whole or not at all, and is as private as `source`. It replaces a file only with
    `overwrite`, and never `source` or one of `inputs`; that is checked before a block is taken.
    Return its path, and notes for the user.
    """
    source, path = Path(source), copy_path(source, target)
    _check_free(path, [source, *inputs], overwrite)
    with atomically(path, overwrite=overwrite, like=source) as draft:
        if not can_rewrite(source):
            _write_wav(source, draft, blocks, start)
            return path, [
                f"{source.name} is compressed, and encoding it again could lose quality. It was "
                f"left as it is: use {path.name} in its place."
            ]
        clipped = rewrite(source, draft, blocks, start)
    return path, clipping_note(path, clipped)


def clipping_note(path: Path, clipped: int) -> list[str]:
    note = f"{path.name} is clipped at {clipped} samples. Lower the stems to avoid it."
    return [note] if clipped else []


def _check_free(path: Path, inputs: Iterable[StrPath], overwrite: bool) -> None:
    with file_errors("write", path):
        if not os.path.lexists(path):
            return
        if path.exists() and any(Path(each).exists() and path.samefile(each) for each in inputs):
            raise InputError(
                f"{path} is an input of this run, and would be replaced. Choose another folder."
            )
    if not overwrite:
        raise InputError(
            f"{path} already exists. Choose another folder, or replace it with --overwrite."
        )


def _write_wav(source: Path, path: Path, blocks: Iterable[np.ndarray], start: int) -> None:
    with (
        open_audio(source) as audio,
        AudioWriter(
            path,
            audio.sample_rate,
            audio.channels,
            time_stamp=audio.time_stamp,
            samples=audio.samples,
            channel_mask=audio.channel_mask,
        ) as writer,
    ):
        for block in _whole(audio, blocks, start):
            writer.write(block)


def _whole(audio: AudioFile, blocks: Iterable[np.ndarray], start: int) -> Iterator[np.ndarray]:
    """Yield all of `audio`, with `blocks` in place of its own samples from `start` on."""

    def own(first: int, stop: int) -> Iterator[np.ndarray]:
        return (audio.read(at, min(at + _BLOCK, stop)) for at in range(first, stop, _BLOCK))

    yield from own(0, start)
    for block in blocks:
        start += block.shape[1]
        if start > audio.samples:
            raise ValueError(f"the blocks pass the end of a file of {audio.samples} samples")
        yield block
    yield from own(start, audio.samples)
