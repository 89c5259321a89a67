"""From a mix and its side information to stems."""

from collections.abc import Iterator

import numpy as np

from sepplugin.codec.container import Header, Record, damaged, fingerprint, unpack
from sepplugin.codec.entropy import Damaged, Reader
from sepplugin.codec.residual import Residual
from sepplugin.codec.sketch import Sketch, magnitudes
from sepplugin.dsp import stretches
from sepplugin.dsp.recording import Recording
from sepplugin.dsp.stft import power
from sepplugin.errors import InputError
from sepplugin.runtime.progress import Progress, silent

_SAME_MIX = 1e-3
"""How far a fingerprint may lie off, as a share of the mix's norm: -60 dB."""


class Segment:
    """A stretch of the mix as encoder and decoder both see it, scaled to a mean square of 1."""

    def __init__(self, audio: np.ndarray, header: Header) -> None:
        self.audio, self.sources = audio, len(header.sources)
        self.scale = np.float32(_norm(audio) / np.sqrt(audio.size)) or np.float32(1)
        self.bands = header.bands(audio.shape[1])
        self.spectrum = self.bands.stft.forward(audio / self.scale)
        self.power = self.bands.pool(power(self.spectrum))
        self.data, self.data_scale = magnitudes(self.power)

    def masked(self, masks: np.ndarray) -> np.ndarray:
        """Return the stems under `masks`, still scaled, `(sources, channels, samples)`."""
        stft, samples = self.bands.stft, self.bands.samples
        return np.stack(
            [stft.inverse(self.bands.spread(m) * self.spectrum, samples) for m in masks]
        )

    def decode(self, bits: bytes) -> np.ndarray:
        """Return stems that sum to the audio."""
        reader, sizes = Reader(bits), (self.sources, len(self.audio), self.bands)
        sketch, residual = Sketch.read(reader, *sizes), Residual.read(reader, *sizes)
        masks = sketch.masks(sketch.powers(self.data))
        stems = self.masked(masks)
        if residual:
            stems += residual.audio(masks, self.bands)
        stems *= self.scale
        if not np.isfinite(stems).all():
            raise Damaged
        loudest = abs(stems).max(axis=(1, 2)).argmax()
        stems[loudest] += self.audio - stems.sum(axis=0, dtype=np.float64)
        return stems


class Decoder:
    """The constructor checks that `data`, the file called `name`, is whole and belongs to `mix`."""

    def __init__(self, mix: Recording, data: bytes, name: str = "The side information") -> None:
        self._mix, self._name = mix, name
        self._header, self._records = unpack(data, name)
        self.sources = self._header.sources
        wrong = f"{name} was made for another mix"
        if (wanted := describe(self._header)) != describe(mix):
            raise InputError(f"{wrong}: one of {wanted}, not {describe(mix)}. Give that one.")
        if len(self._records) != len(self._header.segments()):
            raise damaged(name)
        for audio, record in self._pieces():
            if not (abs(fingerprint(audio) - record.fingerprint) <= _SAME_MIX * _norm(audio)).all():
                raise InputError(
                    f"{wrong}, or this one has been changed since. Give the very file that was "
                    "encoded, or a lossless copy."
                )

    def blocks(self, progress: Progress = silent) -> Iterator[np.ndarray]:
        """Yield the stems piece by piece, as float32 `(sources, channels, samples)`."""
        stems = (Segment(audio, self._header).decode(rec.bits) for audio, rec in self._pieces())
        count = len(self._records)
        progress(0.0)
        try:
            for done, block in enumerate(stretches.crossfaded(stems, count, self._header.window)):
                yield block
                progress((done + 1) / count)
        except Damaged:
            raise damaged(self._name) from None

    def _pieces(self) -> Iterator[tuple[np.ndarray, Record]]:
        for segment, record in zip(self._header.segments(), self._records, strict=True):
            yield self._mix.read(*segment), record


def describe(audio: Recording | Header) -> str:
    """Say what two recordings must share to lie on top of each other."""
    channels = f"{audio.channels} channel{'s' * (audio.channels != 1)}"
    return f"{audio.samples} samples at {audio.sample_rate} Hz in {channels}"


def _norm(audio: np.ndarray) -> float:
    return float(np.linalg.norm(audio.astype(np.float64)))
