"""How loud each stem is heard."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass

from host_bridge.display.sound import Sound
from sepplugin.errors import InputError
from ui.panel.marking.document import Document
from ui.panel.state.stems import Stems


@dataclass
class Strip:
    solo: bool = False
    mute: bool = False
    gain_db: float = 0.0


class Mixer:
    """A strip for each source. A removal has none: it has its amount, and `taken_out`."""

    def __init__(self) -> None:
        self.strips: defaultdict[int, Strip] = defaultdict(Strip)
        self.taken_out = False
        """Whether to hear what a removal takes out, and not what it leaves."""

    def gains(self, document: Document) -> dict[int, float]:
        """Return the factor on each source's stem, by its key."""
        if kept := document.kept:
            left = 10 ** (-document.amount_db / 20)
            noises = {s.key: 1 - left if self.taken_out else left for s in document.noises}
            return noises | {kept.key: float(not self.taken_out)}
        strips = {source.key: self.strips[source.key] for source in document.sources}
        soloing = any(strip.solo for strip in strips.values())
        return {
            key: 10 ** (strip.gain_db / 20) * (strip.solo if soloing else not strip.mute)
            for key, strip in strips.items()
        }

    def soloed(self, document: Document) -> list[int]:
        """Return the keys of the sources that are heard without the others."""
        if document.noises:
            return [source.key for source in document.noises if self.taken_out]
        return [source.key for source in document.sources if self.strips[source.key].solo]

    def solo(self, stems: Stems | None) -> tuple[int, Sound] | None:
        """Return the key and the dry sound of the one soloed source, or of all that is removed."""
        if stems is None or not (keys := self.soloed(stems.document)):
            return None
        if stems.document.noises:
            return keys[0], stems.taken_out
        return (keys[0], stems.dry[keys[0]]) if len(keys) == 1 else None


def typed_db(text: str) -> float:
    """Return the decibels in text such as `-6`, `4,5 dB` or `-inf`. `all` is infinite."""
    plain = re.sub(r"\s|db$", "", text.strip().lower()).replace(",", ".")
    plain = (
        plain.replace("\N{MINUS SIGN}", "-").replace("all", "inf").replace("\N{INFINITY}", "inf")
    )
    try:
        value = float(plain or 0)
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise InputError(f"“{text:.20}” is not a number of decibels, such as -6.")
    return value
