"""A trained annotator: what it learns from, what it predicts, and its file."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from os import PathLike

import numpy as np
from scipy.ndimage import uniform_filter

from sepplugin.dsp.masks import masks
from sepplugin.dsp.stft import Stft
from sepplugin.errors import InputError
from sepplugin.learning import learners
from sepplugin.learning.archive import pack, require, unpacked
from sepplugin.learning.design import Design
from sepplugin.learning.patches import Spectrogram
from sepplugin.marks import Marks, source_key, sources_by_key
from sepplugin.marks.roles import guess_role
from sepplugin.runtime import limits
from sepplugin.runtime.progress import Progress, silent

VERSION = 1
CELLS_PER_TRACK = 5000
_MOST_CELLS = 200_000
_AVERAGED = 3, 3
_CELLS_AT_ONCE = 20_000

Track = tuple[Mapping[str, np.ndarray], int]
"""True stems, `(channels, samples)` by source, and their sample rate."""


@dataclass(frozen=True)
class Annotator:
    """Predicts each source's share of the power in a cell, from the patch around it."""

    sources: tuple[str, ...]
    design: Design
    learned: learners.Neighbours | learners.Forest

    @classmethod
    def train(
        cls, tracks: Iterable[Track], sources: Sequence[str], design: Design, *, seed: int = 0
    ) -> "Annotator":
        """Learn from `tracks`, which are taken one at a time. A source that one lacks is silent."""
        rng = np.random.default_rng(seed)
        examples = []
        for stems, rate in tracks:
            mix, shares = true_shares(stems, rate, sources)
            if design.averaged:
                shares = uniform_filter(shares, (1, *_AVERAGED)).clip(0, 1)
            rows, bins = rng.permutation(np.argwhere(mix.loud()))[:CELLS_PER_TRACK].T
            examples.append((mix.features(design, rows, bins), shares[:, rows, bins].T))
        features, labels = map(np.vstack, zip(*examples, strict=True))
        if not len(features):
            raise InputError("The multitracks are silent. Give stems in which the sources sound.")
        kept = rng.permutation(len(features))[:_MOST_CELLS]
        return cls(
            tuple(sources), design, learners.fit(design.learner, features[kept], labels[kept], seed)
        )

    def predict(self, spectrogram: Spectrogram, rows: np.ndarray, bins: np.ndarray) -> np.ndarray:
        """Return the shares of the annotator's own sources in some cells, `(sources, cells)`."""
        return self.learned.predict(spectrogram.features(self.design, rows, bins)).T

    def annotate(
        self, audio: np.ndarray, stft: Stft, marks: Marks, progress: Progress = silent
    ) -> np.ndarray:
        """Return the shares of the sources of `marks` in `stft.forward(audio)`, by source.

        They are even in quiet cells and above 8 kHz, which `certainty` reads as knowing nothing.
        """
        spectrogram = Spectrogram.of(audio, stft.sample_rate)
        translation = self._translation(marks)
        even = 1 / len(marks.sources)
        shares = np.full((len(marks.sources), *spectrogram.power.shape), even, np.float32)
        cells = np.argwhere(spectrogram.loud())
        for first in range(0, len(cells), _CELLS_AT_ONCE):
            progress(first / len(cells))
            rows, bins = cells[first : first + _CELLS_AT_ONCE].T
            shares[:, rows, bins] = translation @ self.predict(spectrogram, rows, bins)
        times = stft.times(-(-audio.shape[1] // stft.hop) + 1)
        rows = np.rint(times / spectrogram.step).astype(int)
        bins = np.rint(stft.frequencies / spectrogram.spacing).astype(int)
        shares = np.pad(shares, ((0, 0), (0, 0), (0, 1)), constant_values=even)
        return masks(shares.take(rows, axis=1, mode="clip").take(bins, axis=2, mode="clip"))

    def to_bytes(self) -> bytes:
        """Return the file's content."""
        about = json.dumps({"sources": self.sources, **asdict(self.design)})
        return pack(VERSION, annotator=about, **asdict(self.learned))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Annotator":
        """Read a file that `sepplugin train` wrote."""
        with unpacked(path, VERSION, holds="annotator", command="train") as arrays:
            about = json.loads(str(arrays["annotator"]))
            sources = tuple(about.pop("sources"))
            require(1 < len(sources) <= limits.SOURCES and all(isinstance(s, str) for s in sources))
            design = Design(**about | {"patch": tuple(about["patch"])})
            cell, silence = np.zeros(1, int), Spectrogram.of(np.zeros((1, 1), np.float32), 8000)
            width = silence.features(design, cell, cell).size
            kind = learners.Forest if design.learner == "forest" else learners.Neighbours
            learned = kind.checked(arrays, width)
            require(learned.shares.shape[1] == len(sources) and learned.shares.max() <= 1.001)
            return cls(sources, design, learned)

    def _translation(self, marks: Marks) -> np.ndarray:
        """Return the matrix from these sources' shares to those of `marks`.

        Sources are paired by name, then by role. The unpaired share the remainder evenly.
        """
        matrix = np.zeros((len(marks.sources), len(self.sources)), np.float32)
        roles = [marks.role(name) for name in marks.sources], list(map(guess_role, self.sources))
        known = sources_by_key(marks.sources)
        names = list(marks.sources), [known.get(source_key(name), "") for name in self.sources]
        for theirs, ours in (names, roles):
            alike = np.equal.outer(theirs, ours) & (np.array(ours) != "anything")
            matrix += alike & np.outer(~matrix.any(axis=1), ~matrix.any(axis=0))
        if not matrix.any():
            raise InputError(
                f"The annotator knows {', '.join(self.sources)}, and none of these sources is like "
                "them. Rename a source, or set its role."
            )
        unpaired = ~matrix.any(axis=1)
        matrix[np.ix_(unpaired | ~unpaired.any(), ~matrix.any(axis=0))] = 1
        return matrix / matrix.sum(axis=0)


def true_shares(
    stems: Mapping[str, np.ndarray], rate: int, sources: Sequence[str]
) -> tuple[Spectrogram, np.ndarray]:
    """Return the spectrogram of the stems' sum, and their Wiener masks in it."""
    mix = Spectrogram.of(np.sum(list(stems.values()), axis=0), rate)
    levels = [
        Spectrogram.of(stems[s], rate).power if s in stems else 0 * mix.power for s in sources
    ]
    return mix, masks(np.array(levels))


def certainty(shares: np.ndarray) -> np.ndarray:
    """Return Eq. 4.11's weights: 1 where one source has all, and 0 where all have the same."""
    count = len(shares)
    return (1 - count / (count - 1) * (shares * (1 - shares)).sum(axis=0)).clip(0, 1)
