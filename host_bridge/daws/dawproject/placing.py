"""Putting results into a project: a mix as its clips' file, or else stems under their copies.

Each new file runs in time with the old one, so that warps, loops and offsets stay as they are.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from host_bridge.audio import AudioFile, AudioWriter, open_audio
from host_bridge.daws.dawproject.passages import Passage
from host_bridge.jobs.result import Result
from host_bridge.projects.dawproject.archive import Archive
from host_bridge.projects.dawproject.arrangement import FileKey
from host_bridge.projects.dawproject.new_project import legal
from host_bridge.projects.dawproject.tracks import Member, StemTracks, is_muted, swap_file
from sepplugin.dsp.recording import read_padded
from sepplugin.marks import REST, source_key

Results = Sequence[tuple[Passage, Result]]

_BLOCK = 2**18


class NewFiles:
    """The new audio files of a project. `added` has them by their names in its archive."""

    def __init__(self, archive: Archive, folder: Path) -> None:
        self.added: dict[str, Path] = {}
        self._archive, self._folder = archive, folder

    def add(
        self, name: str, results: Results, sounds: Sequence[Path | None], *, keep: bool
    ) -> dict[FileKey, Member]:
        """Make a file for each of the passages' files, with one of `sounds` at each passage."""
        members = {}
        for key, path in {passage.key: passage.path for passage, _ in results}.items():
            member = self._archive.unused_name(legal(f"{path.stem} {name}"))
            self.added[member] = self._folder / f"{len(self.added)}.wav"
            pieces = []
            for (passage, result), sound in zip(results, sounds, strict=True):
                first = round((result.job.start or 0) * result.sample_rate)
                pieces += [(first, first + result.samples, sound)] if passage.key == key else []
            with open_audio(path) as audio:
                _splice(self.added[member], audio, pieces, keep=keep)
                members[key] = Member(member, audio.samples / audio.sample_rate)
        return members


def place(results: Results, files: NewFiles, tracks: StemTracks, *, mute_stems: bool) -> list[str]:
    """Put the results of one track in, and return notes."""
    mixes = [result.mix for _, result in results]
    if all(mixes):
        members = files.add("(cleaned)", results, mixes, keep=True)
        for audio in {event.audio for passage, _ in results for event in passage.events}:
            swap_file(audio, members)
        return []
    track, notes = results[0][0].track, []
    name = f"{track.get('name', 'the track')!r:.60}"
    if track.findall("Channel/Devices/*"):
        notes.append(f"The stems don't have the plug-ins of {name}. Copy them if you want those.")
    if is_muted(track) and not (mute_stems or tracks.has_earlier):
        notes.append(f"{name} was muted, but its stems are not.")
    names: dict[str, str] = {}
    paths = []
    for _, result in results:
        stems = {"cleaned": result.mix} if result.mix else dict(result.stems)
        names |= {source_key(source): source for source in stems}
        paths.append({source_key(source): path for source, path in stems.items()})
    tracks.remove_earlier()
    # What was not separated stays in one of the stems, so that they add up to the whole file.
    remainder = REST if REST in names else list(names)[-1]
    for key, source in names.items():
        members = files.add(source, results, [own.get(key) for own in paths], keep=key == remainder)
        tracks.add(source, members, muted=mute_stems)
    if not mute_stems:
        tracks.silence_originals()
    return notes


def _splice(
    path: Path, recording: AudioFile, pieces: Sequence[tuple[int, int, Path | None]], *, keep: bool
) -> None:
    """Write each piece's file, or silence, from its first sample to its stop.

    Between the pieces lies the `recording` if it is to be kept, and else silence.
    """
    with ExitStack() as stack:
        sounds = {file: stack.enter_context(open_audio(file)) for *_, file in pieces if file}
        writer = stack.enter_context(
            AudioWriter(
                path,
                recording.sample_rate,
                recording.channels,
                time_stamp=recording.time_stamp,
                samples=recording.samples,
                channel_mask=recording.channel_mask,
            )
        )
        for start in range(0, recording.samples, _BLOCK):
            end = min(start + _BLOCK, recording.samples)
            block = np.zeros((recording.channels, end - start))
            if keep:
                block[:] = recording.read(start, end)
            for first, stop, file in pieces:
                if (a := max(first, start)) < (b := min(stop, end)):
                    piece = read_padded(sounds[file], a - first, b - first) if file else 0
                    block[:, a - start : b - start] = piece
            writer.write(block)
