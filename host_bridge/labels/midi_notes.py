"""What a MIDI file plays: notes in seconds, with tempo changes, the pedal and pitch bends."""

import io
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any

import mido

from host_bridge.labels.label import Label
from host_bridge.labels.midi_file import plain_midi
from host_bridge.system.text import decode
from sepplugin.errors import InputError
from sepplugin.runtime import limits

_DEFAULT_TEMPO = 500_000  # microseconds a beat
_DATA_ENTRY, _PEDAL, _ALL_SOUND_OFF, _RESET, _ALL_NOTES_OFF = 6, 64, 120, 121, 123
_NRPN, _RPN = (98, 99), (100, 101)


@dataclass
class Note:
    key: int
    start: float
    end: float = 0.0


@dataclass
class Channel:
    """The playing on one channel of one track."""

    program: int | None = None
    notes: list[Note] = field(default_factory=list)
    bends: list[tuple[float, float]] = field(default_factory=lambda: [(0.0, 0.0)])
    """From each time on, so many semitones."""
    _sounding: dict[int, Note] = field(default_factory=dict)
    _presses: dict[int, int] = field(default_factory=dict)
    _controls: dict[int, int] = field(default_factory=dict)
    _bend_range: int = 2

    def play(self, message: Any, time: float) -> None:
        if message.type == "note_on" and message.velocity:
            self._stop(message.note, time)
            self._sounding[message.note] = Note(message.note, time)
            self.notes.append(self._sounding[message.note])
            # Counted, because a repeated note often begins before the last one is let go.
            self._presses[message.note] = self._presses.get(message.note, 0) + 1
        elif message.type in ("note_on", "note_off"):
            self._presses[message.note] = max(self._presses.get(message.note, 0) - 1, 0)
            self._damp(time)
        elif message.type == "pitchwheel":
            self.bends.append((time, message.pitch / 8192 * self._bend_range))
        elif message.type == "program_change" and not self.notes:
            self.program = message.program
        elif message.type == "control_change":
            self._control(message.control, message.value, time)

    def silence(self, time: float) -> None:
        self._presses.clear()
        for key in list(self._sounding):
            self._stop(key, time)

    def _control(self, control: int, value: int, time: float) -> None:
        self._controls[control] = value
        if control in _NRPN:
            self._controls.update(dict.fromkeys(_RPN, 127))
        elif control == _DATA_ENTRY and all(self._controls.get(part) == 0 for part in _RPN):
            self._bend_range = value
        elif control == _ALL_SOUND_OFF:
            self.silence(time)
        elif control == _ALL_NOTES_OFF:
            self._presses.clear()
        elif control == _RESET:
            self._controls.clear()
            self.bends.append((time, 0.0))
        self._damp(time)

    def _damp(self, time: float) -> None:
        if self._controls.get(_PEDAL, 0) < 64:
            for key in [key for key in self._sounding if not self._presses.get(key)]:
                self._stop(key, time)

    def _stop(self, key: int, time: float) -> None:
        if note := self._sounding.pop(key, None):
            note.end = time


@dataclass
class PlayedTrack:
    name: str
    channels: dict[int, Channel]
    """Those that play a note, counted from 0."""
    markers: list[Label]


def read_tracks(data: bytes, name: str) -> list[PlayedTrack]:
    """Return every track, silent ones too."""
    try:
        midi = mido.MidiFile(file=io.BytesIO(plain_midi(data)), clip=True)
    except Exception as error:  # mido has no error of its own for a bad file, and raises many kinds
        raise InputError(f"{name} is a damaged or truncated MIDI file. Export it again.") from error
    if midi.type == 2 and len(midi.tracks) > 1:
        raise InputError(f"{name} holds separate patterns (MIDI type 2). Export it as type 1.")
    seconds = _clock(midi, name)
    ticks = max((sum(message.time for message in track) for track in midi.tracks), default=0)
    if ticks > 2**64 or (last := seconds(ticks)) > limits.SECONDS:
        raise InputError(f"{name} lasts more than {limits.SECONDS:.0f} seconds. Export it again.")
    return [_play(track, seconds, last, name) for track in midi.tracks]


def _timed(track: mido.MidiTrack) -> Iterator[tuple[int, Any]]:
    return zip(accumulate(message.time for message in track), track, strict=True)


def _clock(midi: mido.MidiFile, name: str) -> Callable[[int], float]:
    """Return the function from ticks to seconds."""
    division = midi.ticks_per_beat
    if not (division if division > 0 else division & 0xFF):
        raise InputError(f"{name} is a damaged MIDI file: it has no time base. Export it again.")
    if division < 0:  # SMPTE time: frames a second, and ticks a frame
        frames = -(division >> 8)
        return lambda tick: tick / ((30000 / 1001 if frames == 29 else frames) * (division & 0xFF))
    tempos = {0: _DEFAULT_TEMPO} | {
        tick: message.tempo
        for track in midi.tracks
        for tick, message in _timed(track)
        if message.type == "set_tempo"
    }
    ticks = sorted(tempos)
    steps = ((after - tick) * tempos[tick] for tick, after in pairwise(ticks))
    elapsed = list(accumulate(steps, initial=0))

    def seconds(tick: int) -> float:
        at = bisect_right(ticks, tick) - 1
        scaled = elapsed[at] + (tick - ticks[at]) * tempos[ticks[at]]
        return scaled / (division * 1e6)

    return seconds


def _play(
    track: mido.MidiTrack, seconds: Callable[[int], float], last: float, name: str
) -> PlayedTrack:
    channels: dict[int, Channel] = {}
    names = {"track_name": "", "instrument_name": ""}
    markers = []

    def text(latin: str) -> str:
        raw = latin.encode("latin-1").partition(b"\0")[0]
        return " ".join(decode(raw, name, lossy=True).split())

    for tick, message in _timed(track):
        if message.type in names and not names[message.type]:
            names[message.type] = text(message.name)
        elif message.type in ("marker", "cue_marker"):
            markers.append(Label(text(message.text), seconds(tick), seconds(tick)))
        elif not message.is_meta and hasattr(message, "channel"):
            if message.channel not in channels:
                channels[message.channel] = Channel()
            channels[message.channel].play(message, seconds(tick))
    for channel in channels.values():
        channel.silence(last)
    playing = {number: channel for number, channel in sorted(channels.items()) if channel.notes}
    return PlayedTrack(names["track_name"] or names["instrument_name"], playing, markers)
