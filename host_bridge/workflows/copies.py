"""A copy of a user's file with new sound, and with all else as it was."""

import filecmp
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from host_bridge.audio import AudioFile, AudioWriter, can_rewrite, open_audio, rewrite
from host_bridge.audio.films import Film
from host_bridge.audio.scratch import scratch_errors
from host_bridge.audio.stale import stale_notes
from host_bridge.library.tags import copy_tags
from host_bridge.system.storage import StrPath, atomically, file_errors

_BLOCK = 2**16


def copy_path(source: StrPath, target: StrPath, *, sound_track: int | None = None) -> Path:
    """Return where `write_copy` writes: `target`, with another suffix if the format must change."""
    if can_rewrite(source):
        return Path(target)
    film = Film.scan(Path(source), sound_track and sound_track - 1)
    suffix = film.suffix if film else ".wav"
    return Path(target).with_suffix(suffix) if suffix else Path(target)


def write_copy(
    source: StrPath,
    target: StrPath,
    blocks: Iterable[np.ndarray],
    start: int = 0,
    *,
    sound_track: int | None = None,
    channels: Sequence[int] = (),
) -> tuple[Path, list[str]]:
    """Write a copy of `source` that has `blocks` of `(channels, samples)` from sample `start` on.

    The copy has the format and the chunks of `source`. That of a film is a film, and that of other
    compressed audio is a WAV file with its tags. `sound_track` and `channels` are a job's: only
    those change, and `blocks` may hold the chosen channels or all.

    The copy appears whole or not at all, and is as private as `source`. It never replaces a file.
    Return its path, and notes for the user.
    """
    source, path = Path(source), copy_path(source, target, sound_track=sound_track)
    track, chosen = sound_track and sound_track - 1, [number - 1 for number in channels]
    with (
        open_audio(source, track=track, channels=chosen) as audio,
        atomically(path, overwrite=False, like=source) as draft,
    ):
        blocks = _widened(audio, blocks, start)
        if can_rewrite(source):
            notes = clipping_note(path, rewrite(source, draft, blocks, start))
            with file_errors("write", path):
                if (stale := stale_notes(draft)) and not filecmp.cmp(source, draft, shallow=False):
                    notes += [note.replace(draft.name, path.name) for note in stale]
            return path, notes
        instead = f"It was left as it is: use {path.name} in its place."
        if film := Film.scan(source, track):
            clipped, notes = _write_film(film, audio, draft, blocks, start)
            renamed = [f"{source.name} is a film. {instead}"] * (path.name != source.name)
            return path, [*renamed, *notes, *clipping_note(path, clipped)]
        _write_wav(audio.all_channels, draft, blocks, start)
        return path, [
            f"{source.name} is compressed, and encoding it again could lose quality. {instead}",
            *(note.replace(draft.name, path.name) for note in copy_tags(source, draft)),
        ]


def clipping_note(path: Path, clipped: int) -> list[str]:
    note = f"{path.name} is clipped at {clipped} samples. Lower the stems to avoid it."
    return [note] if clipped else []


def _widened(audio: AudioFile, blocks: Iterable[np.ndarray], start: int) -> Iterator[np.ndarray]:
    for block in blocks:
        has_all = audio.chosen and len(block) > audio.channels
        yield audio.widened(block[audio.chosen] if has_all else block, start)
        start += block.shape[1]


def _write_film(
    film: Film, audio: AudioFile, path: Path, blocks: Iterable[np.ndarray], start: int
) -> tuple[int, list[str]]:
    with scratch_errors():
        folder = tempfile.TemporaryDirectory(prefix="sepplugin-", ignore_cleanup_errors=True)
    with folder:
        _write_wav(audio.all_channels, sound := Path(folder.name, "sound.wav"), blocks, start)
        with open_audio(sound) as new:
            return film.write(path, audio.all_channels, new, exact=bool(audio.chosen))


def _write_wav(audio: AudioFile, path: Path, blocks: Iterable[np.ndarray], start: int) -> None:
    with AudioWriter(
        path,
        audio.sample_rate,
        audio.channels,
        time_stamp=audio.time_stamp,
        samples=audio.samples,
        channel_mask=audio.channel_mask,
        metadata=audio.metadata,
    ) as writer:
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
