"""What is heard: play and pause, the loop, and comparisons."""

from dataclasses import replace
from enum import Enum

import numpy as np

from host_bridge.display.playback import Deck, Player, Programme
from host_bridge.display.sound import Sound
from sepplugin.errors import InputError
from sepplugin.marks import Mark, Span
from ui.panel.marking.document import Document
from ui.panel.state.mixer import Mixer
from ui.panel.state.stems import Stems


class Hearing(Enum):
    STEMS = "Stems"
    PREVIOUS = "Previous"
    MIX = "Mix"


def passage(start: float, end: float) -> Span:
    """Return the area of all that sounds between two times."""
    return Span(source="any", claim="present", start=start, end=end)


class Transport:
    def __init__(self, mix: Sound) -> None:
        self.mix = mix
        self.mixer = Mixer()
        self.loop = False
        self.area_only = False
        self.hearing = Hearing.STEMS
        self.deck = Deck(Programme(mix, ((mix, 1.0),)))
        self._player = Player(self.deck)
        self._since = 0
        self._audition: Mark | None = None
        self._turns: list[Hearing] = []
        """What an audition has still to play, from the one that sounds now."""
        self._due = False

    @property
    def playing(self) -> bool:
        return self.deck.playing

    @property
    def auditioning(self) -> Hearing | None:
        return self._turns[0] if self._turns else None

    @property
    def time(self) -> float:
        """Where in the file the sound is that leaves the speakers now."""
        position = self.deck.position
        if self.playing:
            if position < self._since:
                self._since = self.deck.programme.range[0]
            position = max(self._since, position - round(self._player.latency * self.mix.rate))
        return self.mix.start + position / self.mix.rate

    def peaks(self, seconds: float) -> np.ndarray:
        """Return the left and right peak of what has left the speakers in the last `seconds`."""
        if not self.playing:
            return np.zeros(2)
        samples, programme = round(seconds * self.mix.rate) + 1, self.deck.programme
        first = max(self.mix.sample(self.time) - samples, programme.range[0])
        return abs(programme.render(first, samples)).max(axis=1)

    def toggle(self) -> None:
        self._turns = []
        if self.playing:
            self.deck.playing = False
        else:
            self._since = self.deck.position
            self._player.play()

    def flip(self, key: int, switch: str) -> None:
        """Turn a stem's "solo" or "mute" on or off, and leave the mix, in which it does nothing."""
        strip = self.mixer.strips[key]
        setattr(strip, switch, not getattr(strip, switch))
        if self.hearing is Hearing.MIX:
            self.hearing = Hearing.STEMS

    def hear_removal(self, *, taken_out: bool) -> None:
        """Hear only what was taken out, or all else."""
        self.mixer.taken_out, self.hearing = taken_out, Hearing.STEMS

    def audition(self, area: Mark, *turns: Hearing) -> None:
        """Play an area once in each of these ways."""
        self._audition, self._turns, self._due = area, list(turns), True

    def seek(self, time: float) -> None:
        self._turns = []
        self._since = min(max(self.mix.sample(time), 0), self.mix.clip.samples - 1)
        self.deck.seek(self._since)

    def follow(
        self, document: Document, latest: Stems | None, previous: Stems | None, area: Mark | None
    ) -> None:
        """Bring the sound up to date with the results, the selection and the mixer."""
        if problem := self._player.problem:
            self._player.problem, self._turns = None, []
            raise InputError(problem)
        if self._turns and not (self.playing or self._due):
            self._turns, self._due = self._turns[1:], True
        results = {Hearing.STEMS: latest, Hearing.PREVIOUS: previous or latest}
        tracks: tuple[tuple[Sound, float], ...] = ((self.mix, 1.0),)
        if stems := results.get(self.auditioning or self.hearing):
            gains = self.mixer.gains(replace(stems.document, amount_db=document.amount_db))
            tracks = tuple((sound, gains[key]) for key, sound in stems.heard.items() if gains[key])
        if self._turns:
            programme = Programme(self.mix, tracks, self._audition)
        else:
            programme = Programme(self.mix, tracks, area if self.area_only else None, self.loop)
        if programme != self.deck.programme:
            self.deck.programme = programme
        if self._turns and self._due:
            self._since = programme.range[0]
            self.deck.seek(self._since)
            self._player.play()
        self._due = False

    def close(self) -> None:
        self._player.close()
