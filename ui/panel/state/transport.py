"""What is heard: play and pause, the loop, the mixer, and comparisons."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

from host_bridge.display.playback import Deck, Player, Programme
from host_bridge.display.sound import Sound
from sepplugin.errors import InputError
from sepplugin.marks import Mark, Span
from ui.panel.marking.editor import LEAD_SECONDS
from ui.panel.state.fitting import Stems


class Hearing(Enum):
    STEMS = "Stems"
    PREVIOUS = "Previous"
    MIX = "Mix"


@dataclass
class Strip:
    """One stem's place in the mixer. It changes what is heard, never what is sent."""

    solo: bool = False
    mute: bool = False
    gain_db: float = 0.0


class Transport:
    def __init__(self, mix: Sound) -> None:
        self.mix = mix
        self.loop = False
        self.area_only = False
        self.hearing = Hearing.STEMS
        self.strips: defaultdict[int, Strip] = defaultdict(Strip)
        self.deck = Deck(Programme(mix, ((mix, 1.0),)))
        self._player = Player(self.deck)
        self._since = 0
        self._audition: Span | None = None

    @property
    def playing(self) -> bool:
        return self.deck.playing

    @property
    def time(self) -> float:
        """Where in the file the sound is that leaves the speakers now."""
        position = self.deck.position
        if self.playing:
            if position < self._since:
                self._since = self.deck.programme.range[0]
            position = max(self._since, position - round(self._player.latency * self.mix.rate))
        return self.mix.start + position / self.mix.rate

    def toggle(self) -> None:
        if self.playing:
            self.deck.playing = False
        else:
            self._since = self.deck.position
            self._player.play()

    def flip(self, key: int, switch: str) -> None:
        """Turn a stem's "solo" or "mute" on or off, and leave the mix, in which it does nothing."""
        setattr(self.strips[key], switch, not getattr(self.strips[key], switch))
        if self.hearing is Hearing.MIX:
            self.hearing = Hearing.STEMS

    def solo(self, take: Stems | None) -> tuple[int, Sound] | None:
        """Return the key and the dry stem of the one source that is soloed."""
        soloed = [stem for stem in take.dry.items() if self.strips[stem[0]].solo] if take else []
        return soloed[0] if len(soloed) == 1 else None

    def play_area(self) -> None:
        self.area_only = True
        if not self.playing:
            self.toggle()

    def audition(self, mark: Mark) -> None:
        """Play the mix once, from just before a mark to just after it."""
        ends = {"start": mark.start - LEAD_SECONDS / 2, "end": mark.end + LEAD_SECONDS / 2}
        self.seek(ends["start"])
        self._audition = Span(source=mark.source, claim="present", **ends)
        self.deck.programme = Programme(self.mix, ((self.mix, 1.0),), self._audition)
        self._player.play()

    def gains(self, keys: Iterable[int]) -> dict[int, float]:
        """Return the factor on each stem, by solo, mute and gain."""
        strips = {key: self.strips[key] for key in keys}
        soloing = any(strip.solo for strip in strips.values())
        return {
            key: 10 ** (strip.gain_db / 20) * (strip.solo if soloing else not strip.mute)
            for key, strip in strips.items()
        }

    def seek(self, time: float) -> None:
        self._audition = None
        self._since = min(max(self.mix.sample(time), 0), self.mix.clip.samples - 1)
        self.deck.seek(self._since)

    def follow(self, take: Stems | None, previous: Stems | None, area: Mark | None) -> None:
        """Bring the sound up to date with the results, the selection and the mixer."""
        heard = {Hearing.STEMS: take, Hearing.PREVIOUS: previous or take}.get(self.hearing)
        tracks = self._tracks(heard) if heard else ((self.mix, 1.0),)
        programme = Programme(self.mix, tracks, area if self.area_only else None, self.loop)
        if not self.playing:
            self._audition = None
        if programme != self.deck.programme and not self._audition:
            self.deck.programme = programme
        if problem := self._player.problem:
            self._player.problem = None
            raise InputError(problem)

    def close(self) -> None:
        self._player.close()

    def _tracks(self, take: Stems) -> tuple[tuple[Sound, float], ...]:
        return tuple(
            (take.heard[key], gain) for key, gain in self.gains(take.heard).items() if gain
        )
