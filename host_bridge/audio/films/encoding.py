"""A film's new sound: lossless where the container allows, and else in the codec of the old."""

import io
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from sepplugin.dsp.recording import Recording
from sepplugin.errors import InputError

_LOSSY = {
    "aac": "AAC", "ac3": "AC-3", "eac3": "E-AC-3", "mp2": "MP2", "libmp3lame": "MP3",
    "libopus": "Opus",
}  # fmt: skip
_ENCODERS = {"mp3": "libmp3lame", "mp3float": "libmp3lame", "opus": "libopus"}
_FLOAT = "pcm_f32le"
_LOSSLESS = {"mov": ["pcm_s24le"], "matroska": ["flac", "pcm_s24le"], "avi": ["pcm_s16le"]}
"""By muxer. Players of the other containers count on lossy sound."""
_BITS_PER_CHANNEL = 128_000
_BLOCK = 2**13


class Encoder:
    """Encodes `audio` for a container of this `muxer`, to take the place of the track `old`.

    With `exact`, sound that was lossy is not even rounded, if the container allows.
    """

    def __init__(self, old: Any, audio: Recording, muxer: str, *, exact: bool) -> None:
        self.muxer, self.clipped = muxer, 0
        self._old, self._audio = old, audio
        own = _ENCODERS.get(name := old.codec_context.name, name)
        if own in ("flac", "alac") or own.startswith("pcm_"):
            codecs = [own, *_LOSSLESS.get(muxer, ["aac"])]
        elif muxer in _LOSSLESS:
            codecs = [_FLOAT] * exact + _LOSSLESS[muxer]
        else:
            codecs = [own] * (own in _LOSSY) + ["aac", "libopus"]
        layouts = old.layout.name, f"{audio.channels}c"
        choices = ((codec, layout) for codec in codecs for layout in layouts)
        if not (choice := next(filter(self._works, choices), None)):
            raise InputError(
                f"FFmpeg can't encode {audio.channels} channels at {audio.sample_rate} Hz for "
                "this kind of film. Export its sound as WAV, and work on that."
            )
        self._choice = choice

    @property
    def notes(self) -> list[str]:
        if not (name := _LOSSY.get(self._choice[0])):
            return []
        return [f"The film's sound is encoded again, as {name}. The picture is as it was."]

    def add_to(self, output: Any, choice: tuple[str, str] | None = None) -> Any:
        """Add the stream that `packets` fills to a PyAV container, and return it."""
        (codec, layout), old = choice or self._choice, self._old
        rate = 48_000 if codec == "libopus" else self._audio.sample_rate
        stream = output.add_stream(codec, rate, layout=layout)
        formats = [each.name for each in stream.codec_context.codec.audio_formats]
        if codec in _LOSSY:
            per_channel = min(_BITS_PER_CHANNEL, 3 * rate)
            wanted = max(old.bit_rate or 0, per_channel * self._audio.channels)
            stream.bit_rate = min(wanted, _most_bits(codec, rate, self._audio.channels))
            stream.format = next((name for name in formats if "flt" in name), formats[0])
        else:
            bits = 16 if old.format.bits <= 16 else 32
            stream.format = next((name for name in formats if str(bits) in name), formats[0])
        return stream

    def packets(self, stream: Any, start: float = 0.0) -> Iterator[Any]:
        """Yield the encoded sound, whose first sample is at `start` seconds."""
        import av

        audio, holds_peaks = self._audio, stream.format.name.startswith(("flt", "dbl"))
        for at in range(0, audio.samples, _BLOCK):
            block = audio.read(at, min(at + _BLOCK, audio.samples))
            self.clipped += 0 if holds_peaks else int(np.count_nonzero(abs(block) > 1))
            # Interleaved, because PyAV mishandles more than eight planes.
            samples = block.T.reshape(1, -1).copy()
            frame = av.AudioFrame.from_ndarray(samples, "flt", stream.layout.name)
            frame.sample_rate, frame.time_base = audio.sample_rate, Fraction(1, audio.sample_rate)
            frame.pts = round(start * audio.sample_rate) + at
            yield from stream.encode(frame)
        yield from stream.encode(None)

    def _works(self, choice: tuple[str, str]) -> bool:
        import av

        with suppress(av.FFmpegError, ValueError), av.open(io.BytesIO(), "w", self.muxer) as trial:
            self.add_to(trial, choice)
            trial.start_encoding()
            return True
        return False


def _most_bits(codec: str, rate: int, channels: int) -> int:
    if codec in ("mp2", "libmp3lame"):
        return 320_000 if rate >= 32_000 else 160_000
    return {"ac3": 640_000, "libopus": 256_000 * channels}.get(codec, 6 * rate * channels)
