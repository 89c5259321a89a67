"""The last step of a mix: its loudness, its peaks, and its file with the song's tags."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from host_bridge.audio import AudioWriter, find_format, open_audio
from host_bridge.audio.bwf import Metadata
from host_bridge.audio.formats import STEM_FILE, Format
from host_bridge.audio.stem_file import need_encoder, write_stem_file
from host_bridge.library.stems import Stems
from host_bridge.library.tags import copy_tags
from host_bridge.mixing.limiter import Limited
from host_bridge.mixing.loudness import Levels, decibels, measure
from host_bridge.mixing.mixer import Fader, Mix, blocks
from sepplugin.dsp.recording import Recording
from sepplugin.dsp.resampling import Resampled
from sepplugin.runtime.progress import Progress, stage

STEM = "stem"
"""The name of the format that holds a mix with its stems."""
CEILING = -1.0
"""In dBTP, where a loudness is asked for and no ceiling is."""
MOST_LIMITING_DB = 12.0
"""How far a mix is driven past its plain gain in pursuit of a loudness."""
_PASSES = 6
_TOLERANCE_LU = 0.1
_MARGIN_DB = 0.2
"""Kept under the ceiling, as no two meters' interpolation is quite the same."""


@dataclass(frozen=True)
class Target:
    """With neither a `loudness` nor a `ceiling`, a mix is left alone unless its file would clip."""

    format: str
    loudness: float | None = None
    ceiling: float | None = None

    @classmethod
    def of(cls, format: str, loudness: float | None, ceiling: float | None) -> Self:
        ceiling = CEILING if ceiling is None and loudness is not None else ceiling
        target = cls(format.strip().lower(), loudness, ceiling)
        if target.kind is STEM_FILE:
            need_encoder()
        return target

    @property
    def kind(self) -> Format:
        return STEM_FILE if self.format == STEM else find_format(self.format)

    @property
    def suffix(self) -> str:
        return self.kind.suffix

    def check(self, song: Path) -> None:
        """Refuse, before any work is done, a song that the format can't hold."""
        with open_audio(song) as audio:
            self.kind.check(audio.sample_rate, audio.channels, audio.samples)


@dataclass
class Master:
    """Writes `audio`, a mix of `stems`. Afterwards, `gain_db` and `notes` say what was done.

    `tracks` are the four named stems of a stem file. They get the gain, but not the limiter.
    """

    audio: Recording
    stems: Stems
    path: Path
    target: Target
    gain_db: float = 0.0
    transposed: bool = False
    notes: list[str] = field(default_factory=list)
    tracks: Sequence[tuple[str, Recording | None]] = ()

    def write(self, progress: Progress) -> None:
        kind, own_rate = self.target.kind, self.audio.sample_rate
        kind.check(own_rate, self.audio.channels)
        if notes := kind.note_on_rate(self.path.name, own_rate):  # first, as peaks move with it
            self.audio = Resampled(self.audio, kind.rate_for(own_rate))
            self.notes += notes
        if self.target.ceiling is None:
            self._write_unclipped(progress)
        else:
            self._write_measured(self.target.loudness, self.target.ceiling, progress)
        if self.stems.song and self.stems.song.is_file():
            self.notes += copy_tags(self.stems.song, self.path, transposed=self.transposed)

    @cached_property
    def _speakers(self) -> tuple[int, Metadata | None]:
        mask, metadata = self.stems.speakers() if self.audio.channels > 2 else (0, None)
        return mask if mask.bit_count() <= self.audio.channels else 0, metadata

    def _write_measured(self, loudness: float | None, ceiling: float, progress: Progress) -> None:
        before = measure(self.audio, stage(progress, 0, 0.1))
        if loudness is not None and math.isinf(before.loudness):
            self.notes.append(f"{self.path.name} is all but silent, so its level is as it was.")
            loudness = None
        if loudness is not None:
            self.gain_db = loudness - before.loudness
        after = self._converge(before, loudness, ceiling, stage(progress, 0.1, 1))
        if loudness is not None and abs(after.loudness - loudness) > 5 * _TOLERANCE_LU:
            self.notes.append(
                f"{self.path.name} reaches {after.loudness:.1f} LUFS, not {loudness:g}, under a "
                f"ceiling of {ceiling:g} dBTP. Ask for less loudness, or a higher ceiling."
            )

    def _write_unclipped(self, progress: Progress) -> None:
        pcm = self.target.kind.pcm
        if not (pcm and pcm.floating):
            peak = max(float(np.abs(b).max()) for b in blocks(self.audio, stage(progress, 0, 0.1)))
            if (over := decibels(peak) + self.gain_db) > 1e-4:
                self.gain_db -= over
                self.notes.append(
                    f"{self.path.name} is turned down by {over:.2g} dB, so that it doesn't clip."
                )
        self._render(None, stage(progress, 0.1, 1))

    def _converge(
        self, before: Levels, loudness: float | None, ceiling: float, progress: Progress
    ) -> Levels:
        """Write, measure the file itself, and correct: limiters and codecs both move the levels."""
        limit, most = ceiling - _MARGIN_DB, self.gain_db + MOST_LIMITING_DB
        tried: tuple[float, float] | None = None
        for done in range(_PASSES):
            step = stage(progress, 1 - 0.6**done, 1 - 0.6 ** (done + 1))
            after = self._try(limit if before.true_peak + self.gain_db > limit else None, step)
            over = after.true_peak - (ceiling - _MARGIN_DB / 2)
            short = 0.0 if loudness is None else loudness - after.loudness
            at_end = abs(short) < _TOLERANCE_LU or self.gain_db >= most or math.isinf(short)
            if over <= 0 and (at_end or done == _PASSES - 1):
                return after
            if over > 0:
                limit = min(limit, before.true_peak + self.gain_db) - over - _MARGIN_DB
            # The harder the limiter works, the less of each further decibel gets through.
            slope = (after.loudness - tried[1]) / (self.gain_db - tried[0]) if tried else 1
            tried = None if at_end else (self.gain_db, after.loudness)
            if not at_end:
                self.gain_db = min(self.gain_db + short / min(max(slope, 0.2), 1), most)
        # Still over: the ceiling is the promise, so loudness gives way.
        while over > 0:
            self.gain_db, limit = self.gain_db - over - _MARGIN_DB, limit - over - _MARGIN_DB
            after = self._try(limit, stage(progress, 1, 1))
            over = after.true_peak - (ceiling - _MARGIN_DB / 2)
        return after

    def _try(self, limit: float | None, progress: Progress) -> Levels:
        self._render(limit, stage(progress, 0, 0.7))
        with open_audio(self.path) as written:
            return measure(written, stage(progress, 0.7, 1))

    def _render(self, limit: float | None, progress: Progress) -> None:
        louder = Mix([Fader(self.audio, self.gain_db)])
        audio = louder if limit is None else Limited(louder, limit)
        if self.tracks:
            rate, gain = audio.sample_rate, self.gain_db
            tracks = [
                (name, stem and Mix([Fader(Resampled(stem, rate), gain)]))
                for name, stem in self.tracks
            ]
            write_stem_file(self.path, audio, tracks, progress)
            return
        with AudioWriter(
            self.path,
            audio.sample_rate,
            audio.channels,
            format=self.target.format,
            time_stamp=round(self.stems.position * audio.sample_rate),
            samples=audio.samples,
            channel_mask=self._speakers[0],
            metadata=self._speakers[1],
        ) as writer:
            for block in blocks(audio, progress):
                writer.write(block)
