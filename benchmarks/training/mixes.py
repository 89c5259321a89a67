"""Random takes with a noise in them, and the boxes that someone might draw."""

from dataclasses import dataclass

import numpy as np
import soxr
from scipy import signal

from benchmarks.training.sounds import RATE, Family, Sounds
from sepplugin.marks import Box

Rng = np.random.Generator
_BANDS = "m m m m m p p p p p s s s s s v v v n nn mv pv pv md pd pd pdv pdv mdv ms ndv d"
"""Of recorded music, played music, speech, a singing voice, sampled notes and drums."""


@dataclass(frozen=True)
class Mix:
    audio: np.ndarray
    noise: np.ndarray
    boxes: list[Box]
    """One around each time that the noise sounds."""
    times: np.ndarray
    """`(boxes, 2)`: when it really starts and ends."""


def random_mix(sounds: Sounds, rng: Rng) -> Mix:
    samples, channels = round(RATE * _spread(rng, 6, 24)), int(rng.choice([1, 2]))
    band = _pick(_BANDS.split(), rng)
    music = _background(sounds, band, samples, channels, rng)
    count = int(rng.choice([1, rng.integers(2, 6), rng.integers(6, 20)], p=[0.2, 0.6, 0.2]))
    voices = 0.3 if band in ("s", "v") else 1  # one voice is seldom taken off another
    noise, takes = _noise(sounds, music, count, voices, rng)
    if rng.random() < 0.15:  # something else that happens, and is to stay
        music += _noise(sounds, music, int(rng.integers(1, 3)), voices, rng)[0]
    times = np.array([(at + _extent(take, 0.005, 0.99)) / RATE for at, take in takes])
    return Mix(music + noise, noise, [_box(take, at, rng) for at, take in takes], times)


def _background(sounds: Sounds, band: str, samples: int, channels: int, rng: Rng) -> np.ndarray:
    def music(takes: list[np.ndarray]) -> np.ndarray:
        audio, speed = _pick(takes, rng), _spread(rng, 0.75, 1.3)
        needed = min(int(samples * speed) + 9, audio.shape[1])
        audio = audio[:, rng.integers(audio.shape[1] - needed + 1) :][:, :needed]
        audio = _speeded(audio, needed / (samples + 4))[:, :samples]
        if channels == 1 or rng.random() < 0.1:
            audio = audio.mean(axis=0, keepdims=True)
        return np.broadcast_to(audio, (channels, samples))

    def placed(track: np.ndarray) -> np.ndarray:
        return _heard(track, _room(channels, rng))[:, :samples]

    players = {
        "m": lambda: music(sounds.music),
        "p": lambda: music(sounds.played),
        "s": lambda: placed(_phrases(_pick(sounds.speakers, rng), samples, rng, 0.03)),
        "v": lambda: placed(_phrases(_pick(sounds.singers, rng), samples, rng, 0.15)),
        "n": lambda: placed(_notes(sounds, samples, rng)),
        "d": lambda: placed(_drums(sounds, samples, rng)),
    }
    audio = np.zeros((channels, samples), np.float32)
    for player in band:
        track = _coloured(players[player](), rng)
        audio += track * np.float32(_spread(rng, 0.5, 1.5) / (track.std() + 1e-9))
    return audio + rng.standard_normal(audio.shape, np.float32) * _spread(rng, 1e-4, 1e-2)


def _phrases(takes: Family, samples: int, rng: Rng, variety: float) -> np.ndarray:
    track, at, speed = np.zeros(samples, np.float32), 0, _spread(rng, 0.75, 1.3)
    pause = _spread(rng, 0.05, 0.7)
    while at < samples:
        take = _speeded(_pick(takes, rng), speed * np.exp(rng.uniform(-variety, variety)))
        _add(track, take * _spread(rng, 0.7, 1.4), at)
        at += len(take) + int(RATE * rng.exponential(pause))
    return track


def _notes(sounds: Sounds, samples: int, rng: Rng) -> np.ndarray:
    """One instrument that plays in a scale: from a sample, or as a struck or plucked string."""
    time = np.arange(3 * RATE, dtype=np.float32) / RATE
    note = _pick(sounds.notes, rng)
    if rng.random() < 0.5:
        pitch, decay, tilt = _spread(rng, 130, 400), _spread(rng, 0.5, 3), rng.uniform(0.8, 2)
        partials = np.arange(1, 15, dtype=np.float32)[:, None]
        waves = np.sin(2 * np.pi * pitch * partials * (1 + 2e-4 * partials**2) * time)
        levels = rng.uniform(0.2, 1, partials.shape).astype(np.float32) / partials**tilt
        note = (waves * levels * np.exp(-decay * partials**0.6 * time)).sum(axis=0)
    steps = np.array([-12, -10, -8, -7, -5, -3, -1, 0, 2, 4, 5, 7, 9, 11, 12, 14, 16, 19])
    tuned = [_speeded(note[: 3 * RATE], 2 ** (step / 12)) for step in steps + rng.uniform(-3, 3)]
    track, beat = np.zeros(samples, np.float32), _spread(rng, 0.15, 0.6)
    for at in np.arange(0, samples / RATE, beat):
        for _ in range(rng.poisson(1.3)):
            played = _faded(_pick(tuned, rng)[: int(RATE * beat * rng.integers(1, 8))], 0.04)
            _add(track, played * _spread(rng, 0.3, 1), int(RATE * (at + 0.02 * rng.random())))
    return track


def _drums(sounds: Sounds, samples: int, rng: Rng) -> np.ndarray:
    if rng.random() < 0.35:
        return np.resize(_speeded(_pick(sounds.loops, rng), _spread(rng, 0.75, 1.2)), samples)
    track, step = np.zeros(samples, np.float32), rng.uniform(0.14, 0.35)
    for family in rng.permutation(len(sounds.drums))[:5]:
        drum, level = _pick(sounds.drums[family], rng)[:RATE], _spread(rng, 0.1, 1)
        hits = [_coloured(_speeded(drum, rng.uniform(0.96, 1.04)), rng) for _ in range(3)]
        chances = np.where(rng.random(8) < rng.uniform(0, 0.6), 0.95, 0.03)
        for number, at in enumerate(np.arange(0, samples / RATE, step)):
            if rng.random() < chances[number % 8]:
                hit = _pick(hits, rng) * level * _spread(rng, 0.5, 1.2)
                _add(track, hit, int(RATE * (at + 0.025 * rng.random())))
    return track


def _noise(
    sounds: Sounds, music: np.ndarray, count: int, voices: float, rng: Rng
) -> tuple[np.ndarray, list[tuple[int, np.ndarray]]]:
    """Return takes of one sound, in one room, laid out in time; and each with its first sample."""
    odds = np.array([0.35, 0.15 * voices, 0.16 * voices, 0.22, 0.12])
    kind = rng.choice(5, p=odds / odds.sum())
    family = []
    for _ in range(rng.choice([1, 3], p=[0.65, 0.35]) if kind else 1):  # perhaps several people's
        if kind < 3:
            family += _pick([sounds.noises, sounds.people, sounds.speakers][kind], rng)
        else:
            family += _bursts(rng) if kind == 3 else _rings(rng)
    noise, takes, room = np.zeros_like(music), [], _room(len(music), rng)
    count = min(count, music.shape[1] * 3 // RATE)
    slot, speed, variety = music.shape[1] // count, _spread(rng, 0.7, 1.35), rng.uniform(0, 0.17)
    longest = min(_spread(rng, 0.5, 3.5) * RATE, slot * (0.75 if count > 2 else 0.45))
    db, wander = rng.triangular(-16, -8, 9) if count < 6 else rng.uniform(-7, 8), rng.uniform(0, 5)
    for place in range(count):
        take = _pick(family, rng)
        if len(take) > 1.5 * longest and rng.random() < 0.7:  # one of its louder moments
            starts = rng.integers(len(take) - int(longest), size=3)
            take = take[max(starts, key=lambda at: abs(take[at : at + 6000]).mean()) :]
        take = _speeded(take[: int(2 * longest)], speed * np.exp(rng.uniform(-variety, variety)))
        take = _faded(take[: int(longest * rng.uniform(0.6, 1))], _spread(rng, 0.02, 0.5))
        take = _heard(_coloured(take, rng), room)
        first, last = _extent(take, 0.005, 0.99)
        level = np.sqrt(np.square(take).sum() / len(take) / (last - first + 0.08 * RATE)) + 1e-9
        take *= music.std() / level * 10 ** ((db + rng.uniform(-wander, wander)) / 20)
        at = place * slot + int(rng.integers(max(slot - last, 1)))
        _add(noise, take, at)
        takes.append((at, take))
    return noise, takes


def _bursts(rng: Rng) -> Family:
    """Noise through a few resonances, in one or more bursts: a thump, a rustle, a breath."""
    centres = _spread(rng, 50, 3000) * np.cumprod(rng.uniform(1.3, 3.5, 4)) / 1.5
    levels, width = rng.uniform(0, 1, 4) ** 2, _spread(rng, 0.08, 1)
    decay, bursts, rough = _spread(rng, 0.015, 0.25), _spread(rng, 0.2, 6), rng.uniform(0, 1.2)
    time, hertz = np.arange(65536) / RATE, np.fft.rfftfreq(65536, 1 / RATE)[:, None] + 1
    family = []
    for _ in range(5):
        away = np.log2(hertz / (centres * rng.uniform(0.85, 1.15, 4))) / width
        colour = (levels * rng.uniform(0.5, 1, 4) / (1 + away**2) / np.sqrt(centres)).sum(axis=1)
        envelope = np.zeros_like(time)
        for at in [0, *rng.uniform(0, 0.9, rng.poisson(bursts))]:
            since = (time - at).clip(0) / decay
            envelope += rng.uniform(0.3, 1) * np.exp(-since) * np.minimum(since / 0.2, 1)
        envelope *= np.exp(rough * np.interp(time, np.linspace(0, 1.5, 150), rng.normal(size=150)))
        family.append(np.fft.irfft(np.fft.rfft(rng.normal(size=65536) * envelope) * colour))
    return [take / take.std() for take in family]


def _rings(rng: Rng) -> Family:
    """Beeps, trills, bells and sirens."""
    time = np.arange(3 * RATE) / RATE
    pitch, rate, shape = _spread(rng, 300, 3000), _spread(rng, 1, 25), _spread(rng, 1, 30)
    wobble = np.tanh(shape * np.sin(2 * np.pi * rate * time))
    phase = 2 * np.pi * pitch * np.cumsum(1 + rng.choice([0, 0.3]) * rng.random() * wobble) / RATE
    partials = [k for k in (1, 2, 3, 5, *rng.uniform(1, 9, rng.integers(8))) if k * pitch < 15000]
    tone = sum(np.sin(k * phase) * rng.random() ** 2 / k**0.7 for k in partials)
    rattle = rng.normal(size=len(time)) * tone.std() * _spread(rng, 0.01, 1)
    return [(tone + rattle) * (1 + rng.choice([0, 1]) * wobble)]


def _box(take: np.ndarray, at: int, rng: Rng) -> Box:
    """Some are too tight, most are loose, and some far too wide."""
    first, last = (
        at + _extent(take, _spread(rng, 1e-3, 0.03), 1 - _spread(rng, 3e-3, 0.06))
    ) / RATE
    slack = rng.uniform(0, 1, 2) * rng.choice([0.03, 0.1, 0.8], p=[0.2, 0.65, 0.15])
    spectrum = np.square(abs(np.fft.rfft(take.mean(axis=0), 2**17)))[None]
    edges = _extent(np.sqrt(spectrum), _spread(rng, 2e-3, 0.06), 1 - _spread(rng, 1e-3, 0.06))
    low, high = edges * RATE / 2**17 * [rng.uniform(0.6, 1), rng.uniform(1, 1.6)] + [0, 30]
    if rng.random() < 0.2:
        low, high = 0, RATE / 2
    start, end = max(first - slack[0], 0), last + slack[1] + 0.01
    return Box(source="noise", claim="dominant", start=start, end=end, low=low, high=high)


def _extent(take: np.ndarray, *shares: float) -> np.ndarray:
    energy = np.cumsum(np.square(take).sum(axis=0), dtype=float)
    return np.searchsorted(energy, np.array(shares) * energy[-1])


def _room(channels: int, rng: Rng) -> np.ndarray:
    """Return a response for each channel: panned, perhaps spaced, and with more or less reverb."""
    length = int(RATE * _spread(rng, 0.1, 0.9))
    room = rng.normal(size=(channels, length)) * np.logspace(0, -2.5, length)
    room = signal.lfilter([1], [1, -rng.uniform(0, 0.9)], room)
    room *= 10 ** (rng.uniform(-32, -1) / 20) / np.linalg.norm(room[0])
    angle = np.clip(rng.normal(np.pi / 4, 0.25), 0, np.pi / 2)
    for channel, gain in zip(room, np.sqrt(2) * np.cos([angle, np.pi / 2 - angle]), strict=False):
        channel[rng.integers(30) * (rng.random() < 0.1)] += gain if channels > 1 else 1
    return room.astype(np.float32)


def _heard(track: np.ndarray, room: np.ndarray) -> np.ndarray:
    return signal.oaconvolve(track[None], room, axes=1)


def _coloured(audio: np.ndarray, rng: Rng) -> np.ndarray:
    zero, pole = rng.uniform(-0.3, 0.85, 2).astype(np.float32)
    return signal.lfilter(np.float32([1, -zero]), np.float32([1, -pole]), audio)


def _speeded(audio: np.ndarray, speed: float) -> np.ndarray:
    return soxr.resample(audio.T.astype(np.float32), speed * RATE, RATE, "QQ").T


def _faded(take: np.ndarray, seconds: float) -> np.ndarray:
    index = np.arange(len(take), dtype=np.float32)
    return take * np.minimum(index / 60, index[::-1] / (seconds * RATE)).clip(0, 1)


def _add(track: np.ndarray, take: np.ndarray, at: int) -> None:
    room = track[..., at : at + take.shape[-1]]
    room += take[..., : room.shape[-1]]


def _spread(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _pick(options: list, rng: Rng) -> np.ndarray:
    return options[rng.integers(len(options))]
