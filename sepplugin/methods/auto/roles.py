"""What the marks show a source to be, whatever its name: an event, a steady sound, a lead."""

from collections.abc import Sequence

import numpy as np

from sepplugin.dsp.bands import Bands, blur
from sepplugin.marks import Marks, Pitch
from sepplugin.marks.claims import Claims
from sepplugin.marks.roles import Role, is_backing, is_player, is_telling, words
from sepplugin.methods.auto import tuning
from sepplugin.methods.auto.detector import marked_cells
from sepplugin.methods.auto.features import Features
from sepplugin.methods.auto.lines import Lines
from sepplugin.scene import Scene

_LOW_HZ, _MOST_LOW = 130, 0.08
"""A source can't be the lead if more than this share of its marks' sound is this low."""
_COVERAGE = 0.7
"""A single line through this share of the region is taken to be all that its source plays."""

_SPEECH = {"speech", "dialog", "dialogue", "narration", "narrator"}


def event_sources(scene: Scene, claims: Claims, bands: Bands) -> tuple[int, ...]:
    """Return the sources that the user points at, leaving another to be all the rest.

    Not those of which more is known: by a melodic role, a pitch line, a guide or an example. Nor
    a player among other players, who are all expected to play throughout.
    """
    marks, settings = scene.marks, scene.settings
    if settings.model or settings.constraint:
        return ()
    has_backing = any(map(is_backing, marks.sources))
    lined = {mark.source for mark in marks.marks if isinstance(mark, Pitch)}
    candidates = [
        g
        for g, name in enumerate(marks.sources)
        if (marks.role(name) in ("anything", "drums") or words(name) & _SPEECH)
        and not (is_backing(name) or name in lined or g in scene.guides or g in scene.examples)
        and (has_backing or not is_player(name))
    ]
    if not candidates:
        return ()
    cells = [marked_cells(claims, g) for g in range(scene.sources)]
    frames = np.array([marked.any(axis=1) for marked in cells])
    if frames.any(axis=1).all() and not has_backing:
        return ()
    events = [
        g
        for g in candidates
        if frames[g].any()
        and (frames[g].mean() < tuning.MOST_MARKED or steady_spectrum(bands, cells[g]) is not None)
    ]
    return tuple(events) if len(events) < scene.sources else ()


def steady_spectrum(bands: Bands, marked: np.ndarray) -> np.ndarray | None:
    """Return the power of the `marked` sound in each band if it goes on all the time, as hum does.

    That is judged by the low quantiles of each band's smoothed power (Martin 2001).
    """
    example = (bands.power * marked).sum(axis=0) / np.maximum(marked.sum(axis=0), 1e-6)
    smooth = blur(bands.power, 13)[:: 1 + len(marked) // 200]
    floor = np.quantile(smooth, 0.2, axis=0).astype(np.float32)
    if np.minimum(example, floor) @ bands.widths <= tuning.STEADY_SHARE * (example @ bands.widths):
        return None
    return np.minimum(example, 2 * floor)


def guess_roles(
    marks: Marks, claims: Claims, features: Features, lines: Sequence[Lines], events: Sequence[int]
) -> dict[str, Role]:
    """Find melody instruments by their lines and, if no voice is named, the one that leads.

    The lead is the source whose marks hold the least repeated and least percussive sound.
    """
    bands, cues = features.bands, features.cues
    nameless = [
        g
        for g, name in enumerate(marks.sources)
        if name not in marks.roles and not is_telling(name) and g not in events
    ]
    melodic = [g for g in nameless if not lines[g].chords and lines[g].coverage > _COVERAGE]
    if len(melodic) > 1:
        return {marks.sources[g]: "pitched" for g in melodic}
    if not nameless or "voice" in map(marks.role, marks.sources):
        return {}
    scores = {}
    for source, dominant in zip(nameless, claims.of("dominant")[nameless], strict=True):
        held = dominant * bands.weight
        if (total := held.sum()) and held[:, bands.hertz < _LOW_HZ].sum() < _MOST_LOW * total:
            scores[source] = np.vdot(held, cues.novelty - cues.percussion) / total
    scores |= dict.fromkeys(melodic, np.inf)
    leads = [g for g in scores if not lines[g].chords]
    return {marks.sources[max(leads, key=scores.__getitem__)]: "voice"} if leads else {}
