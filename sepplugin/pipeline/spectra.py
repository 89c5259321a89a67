"""The spectrogram of some stretches of a region, joined."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import starmap

import numpy as np

from sepplugin.dsp.alignment import Guide
from sepplugin.dsp.recording import Recording
from sepplugin.dsp.stft import Stft
from sepplugin.dsp.stretches import Stretch


@dataclass(frozen=True)
class Spectra:
    """The mix's and the guides', `(channels, frames, bins)`, all divided by `scale`."""

    mix: np.ndarray
    guides: dict[int, np.ndarray]
    scale: np.float32
    times: np.ndarray
    """Of each frame, in seconds from the start of the region."""
    covered: dict[int, np.ndarray]
    """The frames that each guide reaches."""

    @classmethod
    def of(
        cls,
        recording: Recording,
        pieces: Sequence[Stretch],
        stft: Stft,
        guides: Mapping[int, Guide],
    ) -> "Spectra":
        audio = [recording.read(*piece) for piece in pieces]
        peak = max(max(piece.max(), -piece.min()) for piece in audio)
        scale = np.float32(peak if peak > 1e-30 else 1)

        def joined(signals: Iterable[np.ndarray]) -> np.ndarray:
            spectra = [stft.forward(signal / scale) for signal in signals]
            return spectra[0] if len(spectra) == 1 else np.concatenate(spectra, axis=1)

        # A piece's last frame is held inside it, for marks to reach.
        centres = np.concatenate(
            [np.arange(a, b + stft.hop, stft.hop).clip(max=b - 1) for a, b in pieces]
        )
        guided = {g: joined(starmap(guide.read, pieces)) for g, guide in guides.items()}
        # A frame that only half holds a guide would take it for half as loud.
        margin = min(stft.size // 2, recording.samples // 2)  # a codec's delay is no gap
        edges = np.clip([centres - margin, centres + margin], margin, recording.samples - margin)
        covered = {
            g: guide.covers(edges[0]) & guide.covers(edges[1]) for g, guide in guides.items()
        }
        return cls(joined(audio), guided, scale, centres / recording.sample_rate, covered)
