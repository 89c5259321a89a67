"""Where each noise was removed, and how much: measured on the very samples that are delivered."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from sepplugin.noises.removal import Place, listed
from sepplugin.noises.stages import Removed

_SILENT_DB = -200.0
_FAR_MORE = 15
_WORDS = {"steady": "steady noise "}


class Meter:
    """Sums the energies, in each place, of the noise, of the take, and of the take without it."""

    def __init__(self, names: Sequence[str], start: float, rate: int) -> None:
        self._names, self._start, self._rate = names, start, rate
        self._sums: dict[tuple[int, str, Place], np.ndarray] = defaultdict(lambda: np.zeros(4))

    def add(self, removed: Removed, sound: np.ndarray, take: np.ndarray, first: int) -> None:
        """Take in a block of a noise and of the take, which begins at the sample `first`."""
        early, late = first / self._rate, (first + sound.shape[1]) / self._rate
        for place in removed.removal.places:
            if place.start < late and place.end > early:
                a, b = (max(round(t * self._rate) - first, 0) for t in (place.start, place.end))
                noise, before = sound[:, a:b], take[:, a:b]
                energies = [_energy(audio) for audio in (noise, before, before - noise)]
                self._sums[removed.source, removed.noise, place] += [*energies, noise.size]

    def places(self) -> list[dict[str, Any]]:
        """Return the places, in order of time, as `result.json` lists them."""
        rows = [
            {
                "source": self._names[source],
                "noise": kind,
                "start": round(self._start + place.start, 4),
                "end": round(self._start + place.end, 4),
                "found": place.found,
                "level_db": _db(noise / size),
                "change_db": round(_db(after / size) - _db(before / size), 1),
            }
            for (source, kind, place), (noise, before, after, size) in self._sums.items()
            if noise > 0
        ]
        return sorted(rows, key=lambda row: row["start"])


def summary(places: Sequence[dict[str, Any]], seconds: float) -> list[str]:
    """Return a line for each source among `places`, which are of a region of `seconds`."""
    grouped: dict[str, dict[str, list[dict[str, Any]]]] = defaultdict(lambda: defaultdict(list))
    for place in places:
        grouped[place["source"]][place["noise"]].append(place)
    return [
        f"Removed as {source}: {'; '.join(_phrase(*kind, seconds) for kind in kinds.items())}."
        for source, kinds in grouped.items()
    ]


def excesses(places: Sequence[dict[str, Any]]) -> list[str]:
    """Return a warning for each event of which far more was found than its marks held."""
    energies: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for place in (place for place in places if place["noise"] == "event"):
        energy = 10 ** (place["level_db"] / 10) * (place["end"] - place["start"])
        energies[place["source"]][int(place["found"])] += energy
    return [
        f"{found / marked:.0f} times as much of {source} was removed outside its marks as in them. "
        "Listen to its stem. To keep to the marks, make it only-marked."
        for source, (marked, found) in energies.items()
        if found > _FAR_MORE * marked > 0
    ]


def _phrase(noise: str, places: Sequence[dict[str, Any]], seconds: float) -> str:
    word = "" if noise in ("event", places[0]["source"]) else _WORDS.get(noise, f"{noise} ")
    level = max(place["level_db"] for place in places)
    if sum(place["end"] - place["start"] for place in places) > 0.99 * seconds:
        return f"{word}throughout, at {level:.0f} dBFS RMS"
    found = sum(place["found"] for place in places)
    how = f" ({found} found outside the marks)" if 0 < found < len(places) else ""
    times = listed([place["start"] for place in places])
    return f"{word}at {times}{how}, up to {level:.0f} dBFS RMS"


def _energy(audio: np.ndarray) -> float:
    return float(np.einsum("ct,ct->", audio, audio, dtype=np.float64))


def _db(power: float) -> float:
    return round(max(10 * float(np.log10(power + 1e-300)), _SILENT_DB), 1)
