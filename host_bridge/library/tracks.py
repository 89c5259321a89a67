"""The tracks of one performance, from files that hold one each, several, or half of one."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from host_bridge.audio import AudioFile
from host_bridge.library.split_channels import join_channels
from sepplugin.errors import InputError


@dataclass(frozen=True)
class Track:
    """A recording of one microphone or pair: these `rows` of each of its files."""

    name: str
    parts: tuple[tuple[AudioFile, range], ...]

    @property
    def file(self) -> AudioFile:
        return self.parts[0][0]

    @property
    def sample_rate(self) -> int:
        return self.file.sample_rate

    @property
    def channels(self) -> int:
        return sum(len(rows) for _, rows in self.parts)

    @property
    def samples(self) -> int:
        return self.file.samples

    def read(self, start: int, stop: int) -> np.ndarray:
        return np.concatenate([file.read(start, stop)[rows] for file, rows in self.parts])


def find_tracks(
    files: Sequence[AudioFile], names: Mapping[Path, str], stereo: Collection[int], *, alone: bool
) -> tuple[list[Track], list[str]]:
    """Return the tracks, and notes.

    A file that is `alone`, or has more than two channels, has a track in each channel, but each of
    the channels `stereo`, counted from 1, is one track with the next.
    """
    by_path = {file.paths[0]: file for file in files}
    order = list(by_path)
    groups, _ = join_channels([path for path in order if not by_path[path].chosen])
    pairs = {paths[0]: (whole, paths) for whole, paths in groups.items() if len(paths) > 1}
    joined = {path for _, paths in pairs.values() for path in paths}
    tracks, notes, unused = [], [], set(stereo)
    for path, file in by_path.items():
        if path in pairs:
            whole, paths = pairs[path]
            tracks.append(Track(whole.stem, tuple((by_path[each], range(1)) for each in paths)))
            notes.append(f"{' and '.join(each.name for each in paths)} are taken for one track.")
        elif alone or file.all_channels.channels > 2:
            tracks += _channels(file, "" if alone else f"{names[path]}, ", stereo, unused)
        elif path not in joined:
            tracks.append(Track(names[path], ((file, range(file.channels)),)))
    if unused:
        first = min(unused)
        raise InputError(
            f"Channels {first} and {first + 1} can't be a stereo track. Give --stereo the first "
            "channel of each pair, in a file that has a track in each channel."
        )
    return tracks, notes


def _channels(
    file: AudioFile, prefix: str, stereo: Collection[int], unused: set[int]
) -> list[Track]:
    numbers = [index + 1 for index in file.chosen or range(file.channels)]
    tracks, row = [], 0
    while row < len(numbers):
        number = numbers[row]
        if is_pair := number in stereo and number + 1 in numbers:
            unused.discard(number)
        name = f"channels {number}-{number + 1}" if is_pair else f"channel {number}"
        tracks.append(Track(prefix + name, ((file, range(row, row + 1 + is_pair)),)))
        row += 1 + is_pair
    return tracks
