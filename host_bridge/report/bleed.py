"""The page of `debleed`: how much of each track is in each other one, and each before and after."""

import math
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path

import numpy as np

from host_bridge.display.pictures import Ink
from host_bridge.library.tracks import Track
from host_bridge.report.figures import Figures
from host_bridge.report.page import Section, badge, inks_of, write_sections
from sepplugin.dsp.lazy import Derived, Difference
from sepplugin.dsp.recording import Recording, read_padded
from sepplugin.runtime.progress import Progress

_RANGE_DB = 40.0


def write_bleed_report(
    path: Path,
    sounds: Sequence[tuple[Track, Recording | None]],
    share: float,
    found_db: Sequence[Sequence[float]],
    notes: Sequence[str],
    progress: Progress,
) -> None:
    """`sounds` has each track and its bleed, of which `share` was removed."""
    names = [track.name for track, _ in sounds]
    seconds = max(track.samples / track.sample_rate for track, _ in sounds)
    inks, sections = inks_of(names), []
    for track, bleed in sounds:
        name, before = track.name, _Shown(track, seconds)
        drawn = Figures(before, 0, inks)
        sections.append(Section(f"{name}, as recorded", before, drawn, name))
        if bleed is not None:
            removed = _Shown(bleed, seconds, share)
            sections.append(Section(f"{name}, cleaned", Difference(before, [removed]), drawn, name))
            sections.append(Section(f"{name}, what was removed", removed, drawn, name))
    table = "".join(_table(names, found_db, inks))
    facts, like = f"{len(names)} tracks", sounds[0][0].file.paths[0]
    write_sections(path, "Bleed", facts, notes, sections, progress, like=like, opening=table)


class _Shown(Derived):
    """At a `gain`, and as long as the longest track, since all share one playhead."""

    def __init__(self, sound: Recording, seconds: float, gain: float = 1.0) -> None:
        super().__init__(sound)
        self.samples = round(seconds * sound.sample_rate)
        self._sound, self._gain = sound, np.float32(gain)

    def read(self, start: int, stop: int) -> np.ndarray:
        return self._gain * read_padded(self._sound, start, stop)


def _table(
    names: Sequence[str], found_db: Sequence[Sequence[float]], inks: Mapping[str, Ink]
) -> Iterator[str]:
    titles = [f"{badge(inks[name])}<bdi>{escape(name)}</bdi>" for name in names]
    yield "<div class=\"bleed\"><table>\n<caption>How loud each column's sound was in each row's "
    yield "track, in dB against the whole of that track</caption>\n<tr><td></td>"
    yield from (f'<th scope="col">{title}</th>' for title in titles)
    for own, title, row in zip(names, titles, found_db, strict=True):
        yield f'</tr>\n<tr><th scope="row">{title}</th>'
        for name, level in zip(names, row, strict=True):
            if math.isfinite(level):
                opacity = min(max(0.7 * (1 + level / _RANGE_DB), 0.05), 0.7)
                colour = f"rgba{(*inks[name].colour, round(opacity, 2))}"
                yield f'<td style="background:{colour}">{round(level)}</td>'
            else:
                yield f"<td>{'' if name == own else 'none'}</td>"
    yield "</tr>\n</table></div>\n"
