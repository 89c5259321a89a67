"""The controls of Remove a sound: its switches, its amount, and the noise profile."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from host_bridge.audio import AudioWriter
from sepplugin.errors import InputError
from sepplugin.marks.roles import Noise
from ui.panel.marking.history import History
from ui.panel.marking.presets import switched, with_noise
from ui.panel.state.fitting import Fitting
from ui.panel.state.notices import Notices
from ui.panel.state.stems import Stems
from ui.panel.system.background import Background

MOST_DB = 40.0
"""Where the amount's slider ends, and means all."""
_PROFILE_STEPS, _STEP_SECONDS = 4, 0.25


class Removal:
    def __init__(self, history: History, fitting: Fitting, notices: Notices) -> None:
        self.saving = Background("profile")
        self._history, self._fitting, self._notices = history, fitting, notices

    def is_on(self, noise: Noise) -> bool:
        return switched(self._history.document, noise) is not None

    def flip(self, noise: Noise) -> None:
        document = self._history.document
        source = switched(document, noise)
        self._history.commit(
            document.without_source(source.key) if source else with_noise(document, noise)
        )

    @property
    def tracks(self) -> tuple[Path, ...]:
        source = switched(self._history.document, "bleed")
        return source.bleed if source else ()

    def add_track(self, path: Path) -> None:
        """Remove the bleed of this track too."""
        tracks = tuple(dict.fromkeys((*self.tracks, path)))
        self._history.commit(with_noise(self._history.document, "bleed", bleed=tracks))

    def set_amount(self, amount_db: float) -> None:
        self._history.commit(replace(self._history.document, amount_db=abs(amount_db)), "amount")

    def slide_amount(self, amount_db: float) -> None:
        self.set_amount(math.inf if amount_db > MOST_DB - 1 else round(amount_db))

    @property
    def profile(self) -> tuple[Path, ...]:
        source = switched(self._history.document, "steady")
        return source.examples if source else ()

    @property
    def has_steady_noise(self) -> bool:
        """Whether the result has any, to make a profile of."""
        stems = self._fitting.stems
        return bool(stems and any(place.noise == "steady" for place in stems.places))

    def use_profile(self, *paths: Path) -> None:
        """Take steady noise out by a recording of it or a file from `learn`; with none, by ear."""
        self._history.commit(with_noise(self._history.document, "steady", examples=paths))

    def save_profile(self, path: Path) -> None:
        def write() -> None:
            assert stems
            audio = _noise_alone(stems)
            with AudioWriter(path, stems.mix.rate, len(audio)) as writer:
                writer.write(audio)

        def report(_: None) -> None:
            self._notices.say(f"Saved {path.name}. On the next take, choose it under Profile.")

        stems = self._fitting.stems
        if not self.has_steady_noise:
            raise InputError("No steady noise was found. Turn its switch on, or mark a pause.")
        path = path if path.suffix.lower() == ".wav" else path.with_name(f"{path.name}.wav")
        self._notices.unless_taken(path, lambda: self.saving.start(write, report))


def _noise_alone(stems: Stems) -> np.ndarray:
    """Return the second of the steady noise's stem in which the least else sounds.

    Under other sound, only part of the noise is in its stem.
    """
    key = next(place.key for place in stems.places if place.noise == "steady")
    noise, mix = stems.dry[key].clip, stems.mix.clip
    step = min(round(_STEP_SECONDS * mix.sample_rate), mix.samples)
    starts = np.arange(0, mix.samples - step + 1, step)
    energy = np.array(
        [[np.square(r.read(n, n + step)).sum() for n in starts.tolist()] for r in (noise, mix)]
    )
    share = energy[0] / (energy[1] + 1e-30)
    for place in stems.places:  # a passing noise in the same stem is no part of the profile
        if place.key == key and place.noise in ("event", "clicks"):
            first, stop = map(stems.mix.sample, (place.start, place.end))
            share[(starts < stop) & (starts + step > first)] = -1
    steps = min(_PROFILE_STEPS, len(starts))
    first = int(starts[np.convolve(share, np.ones(steps), "valid").argmax()])
    return noise.read(first, first + steps * step)
