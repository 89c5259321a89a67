"""The usual sets of sources, and the noises that are removed by a switch, with no mark."""

from dataclasses import replace
from itertools import count
from typing import Any

from sepplugin.marks import REST
from sepplugin.marks.roles import Noise, is_backing, is_player
from ui.panel.marking.document import Document, Source

REMOVAL, DIALOGUE = "Remove a sound", "Dialogue"
PRESETS = {
    REMOVAL: "Take out a cough, clicks, hum, steady noise or bleed",
    DIALOGUE: "Take hum, clicks and steady noise out of speech",
    "Karaoke": "Separate the vocals from the rest",
    "Band": "Separate vocals, drums, bass and other",
}
SWITCHES: dict[Noise, str] = {
    "hum": "hum",
    "clicks": "clicks",
    "steady": "steady noise",
    "bleed": "bleed",
}
"""The name of the source that each switch adds."""
_SOUND = "noise"
_NAMES = {
    REMOVAL: (_SOUND, REST),
    DIALOGUE: (_SOUND, "dialogue"),
    "Karaoke": ("vocals", REST),
    "Band": ("vocals", "drums", "bass", "other"),
}


def with_preset(document: Document, preset: str) -> Document:
    """Take a preset's sources, and keep those that the user has put work into."""
    if preset not in (REMOVAL, DIALOGUE):
        return _with_names(replace(document.used(), removal=False), preset)
    if not document.unwanted:
        document = _as_removal(document.used(), preset)
    if preset == DIALOGUE and document.unwanted:
        for noise in ("hum", "clicks", "steady"):
            document = with_noise(document, noise)
    return document


def switched(document: Document, noise: Noise) -> Source | None:
    """Return the source of a removal's switch, if that is on."""
    return next((source for source in document.noises[1:] if source.noise == noise), None)


def with_noise(document: Document, noise: Noise, **details: Any) -> Document:
    """Turn a removal's switch on, and set `details` of its source."""
    if source := switched(document, noise):
        return document.with_changed(source.key, **details)
    names = (f"{SWITCHES[noise]}{f' {n}' * (n > 1)}" for n in count(1))
    *noises, kept, added = document.with_source(
        next(name for name in names if not document.named(name))
    ).sources
    added = replace(added, role=None if noise == "bleed" else noise, **details)
    return replace(document, sources=(*noises, added, kept))


def _with_names(document: Document, preset: str) -> Document:
    for name in _NAMES[preset]:
        document = document if document.named(name) else document.with_source(name)
    return document


def _as_removal(document: Document, preset: str) -> Document:
    """Make what is marked so far the sound to take out, unless it is named as a part."""
    rests = [source for source in document.sources if is_backing(source.name)]
    switches = [source for source in document.sources if source.noise]
    marked = [source for source in document.sources if source not in rests + switches]
    if len(rests) > 1 or len(marked) > 1 or any(map(_is_part, marked)):
        return replace(_with_names(document, preset), removal=False)
    sound, kept = _NAMES[preset]
    if not marked:
        document = document.with_source(sound)
    elif marked[0].stand_in:
        document = document.with_name(marked[0].key, sound)
    document = document if rests else document.with_source(kept)
    first = document.source(marked[0].key) if marked else document.named(sound)
    last = rests[0] if rests else document.named(kept)
    ordered = sorted(document.sources, key=lambda source: (source == last) - (source == first))
    return replace(document, sources=tuple(ordered), removal=True)


def _is_part(source: Source) -> bool:
    return is_player(source.name) and not source.stand_in
