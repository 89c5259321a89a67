"""Playing sounds. Every change of what is heard is a short crossfade, so nothing clicks."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import soxr
from scipy import fft

from host_bridge.display.shapes import cover
from host_bridge.display.sound import Sound
from host_bridge.display.view import View
from sepplugin.dsp.recording import read_padded
from sepplugin.marks import Mark, Span

BLOCK_SECONDS = 0.02
"""The length of a block, and so of a crossfade."""
_EDGE_SECONDS = 0.005
_FILTER_HOP_SECONDS = 0.045
_LATENCY_SECONDS = 0.12
_QUIET_BLOCKS = 50


@dataclass(frozen=True)
class Programme:
    """What to play: sounds that lie alongside `mix`, each with a gain, and perhaps only an area."""

    mix: Sound
    tracks: tuple[tuple[Sound, float], ...]
    area: Mark | None = None
    loop: bool = False

    @cached_property
    def range(self) -> tuple[int, int]:
        """The first sample to play, and the one after the last."""
        total = self.mix.clip.samples
        if self.area is None:
            return 0, total
        reach = getattr(self.area, "brush_seconds", 0) / 2
        first = min(max(self.mix.sample(self.area.start - reach), 0), total - 1)
        return first, min(max(self.mix.sample(self.area.end + reach), first + 1), total)

    def render(self, position: int, samples: int) -> np.ndarray:
        """Return `(2, samples)` from `position` on: round the loop, or silent past the end."""
        first, stop = self.range
        out = np.zeros((2, samples), np.float32)
        done = 0
        while done < samples and (position < stop or self.loop):
            position = position if position < stop else first
            at = np.arange(position, min(position + samples - done, stop))
            edges = np.minimum(at - first, stop - 1 - at) / (_EDGE_SECONDS * self.mix.rate)
            read = self._read if self.area is None or isinstance(self.area, Span) else self._filter
            out[:, done : done + len(at)] = read(position, position + len(at)) * edges.clip(0, 1)
            done, position = done + len(at), position + len(at)
        return out

    def _read(self, start: int, stop: int) -> np.ndarray:
        total = np.zeros((2, stop - start), np.float32)
        for sound, gain in self.tracks:
            total += gain * read_padded(sound.clip, start, stop)
        return total

    def _filter(self, start: int, stop: int) -> np.ndarray:
        """Keep the area only, by overlap-add on a fixed grid: any piece can be made by itself."""
        hop = fft.next_fast_len(round(_FILTER_HOP_SECONDS * self.mix.rate), real=True)
        window = np.sin(np.pi * np.arange(2 * hop) / (2 * hop))
        begins, ends = (self.mix.start + sample / self.mix.rate for sample in self.range)
        view = View(begins, ends, 10, self.mix.rate / 2, 512, 2048)
        mask = _mask(self.area, view)
        rows = view.y(fft.rfftfreq(2 * hop, 1 / self.mix.rate)).astype(int).clip(0, view.height - 1)
        origin = (start // hop - 1) * hop
        out = np.zeros((2, stop - origin + 2 * hop))
        for first in range(origin, stop, hop):
            column = int(view.x(self.mix.start + (first + hop) / self.mix.rate))
            gains = mask[rows, min(max(column, 0), view.width - 1)]
            spectrum = fft.rfft(self._read(first, first + 2 * hop) * window)
            out[:, first - origin :][:, : 2 * hop] += fft.irfft(spectrum * gains) * window
        return out[:, start - origin : stop - origin]


@lru_cache(maxsize=2)
def _mask(area: Mark, view: View) -> np.ndarray:
    return cover(area, view, (0, 0, view.width, view.height))


class Deck:
    """A playhead over a programme. One thread may steer it while another takes its blocks."""

    def __init__(self, programme: Programme) -> None:
        self.programme = programme
        self.playing = False
        self.position = 0
        self._heard: tuple[Programme, int] | None = None
        self._lock = threading.Lock()

    def seek(self, position: int) -> None:
        with self._lock:
            self.position = position

    def next_block(self) -> np.ndarray:
        """Return the next `(2, samples)`, and move on."""
        with self._lock:
            programme = self.programme
            samples = round(BLOCK_SECONDS * programme.mix.rate)
            first, stop = programme.range
            before, now, self._heard = self._heard, None, None
            if self.playing:
                now = programme, (self.position if first <= self.position < stop else first)
                self.position = now[1] + samples
                if self.position >= stop:
                    self.playing = programme.loop
                    self.position = first + (self.position - stop) % (stop - first) * programme.loop
                self._heard = (programme, self.position) if self.playing else None
        silence = np.zeros((2, samples), np.float32)
        block = now[0].render(now[1], samples) if now else silence
        if before != now:
            old = before[0].render(before[1], samples) if before else silence
            block = old + (block - old) * np.linspace(0, 1, samples, dtype=np.float32)
        return block


class Player:
    """Feeds a deck to the sound device, which it holds only while there is something to hear.

    If there is no device, `problem` says so and the deck stops.
    """

    def __init__(self, deck: Deck) -> None:
        self.deck = deck
        self.problem: str | None = None
        self.latency = 0.0
        self._wanted = threading.Event()
        self._closed = False
        self._thread = threading.Thread(target=self._serve, name="playback", daemon=True)
        self._thread.start()

    def play(self) -> None:
        self.problem = None
        self.deck.playing = True
        self._wanted.set()

    def close(self) -> None:
        self.deck.playing = False
        self._closed = True
        self._wanted.set()
        self._thread.join(2)

    def _serve(self) -> None:
        while not self._closed:
            self._wanted.wait()
            self._wanted.clear()
            try:
                if self.deck.playing:
                    self._feed()
            except Exception as error:  # PortAudio's own class can't be named if it won't load.
                self.deck.playing = False
                self.problem = (
                    f"No sound can be played ({error}). Check the sound device; "
                    "marking and separating work without it."
                )

    def _feed(self) -> None:
        rate = self.deck.programme.mix.rate
        with _open_device(rate) as stream, _short_turns():
            self.latency = stream.latency
            resampler = soxr.ResampleStream(rate, stream.samplerate, 2)
            quiet = 0
            while quiet < (1 if self._closed else _QUIET_BLOCKS):
                quiet = 0 if self.deck.playing else quiet + 1
                frames = np.ascontiguousarray(self.deck.next_block().T)
                if stream.samplerate != rate:
                    frames = resampler.resample_chunk(frames)
                frames = frames if stream.channels == 2 else frames.mean(axis=1, keepdims=True)
                stream.write(frames.clip(-1, 1))


@contextmanager
def _short_turns() -> Iterator[None]:
    """Make Python's threads take turns more often than usual.

    Making a block waits for a turn after most calls into NumPy. Beside a thread that is compiling
    or painting, the usual 5 ms a turn would use up nearly all the time that the block lasts.
    """
    usual = sys.getswitchinterval()
    sys.setswitchinterval(0.001)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


def _open_device(rate: int) -> Any:
    """Open the default output at `rate` if it can, or else at its own."""
    import sounddevice

    def output(at: int | None) -> Any:
        channels = min(2, sounddevice.query_devices(kind="output")["max_output_channels"])
        options = {"channels": channels, "dtype": "float32", "latency": _LATENCY_SECONDS}
        return sounddevice.OutputStream(at, **options)

    for at in (rate, None):
        with suppress(sounddevice.PortAudioError):
            return output(at)
    # PortAudio lists the devices only as it starts, and one may have come or gone since.
    sounddevice._terminate()
    sounddevice._initialize()
    if sounddevice.default.device["output"] < 0:
        raise OSError("no output was found")
    return output(None)
