"""Which sources the marks show to play a melody, where their names don't tell."""

from collections.abc import Sequence

import numpy as np

from sepplugin.marks import Marks
from sepplugin.marks.claims import Claims
from sepplugin.marks.roles import Role, is_telling
from sepplugin.methods.auto.features import Features
from sepplugin.methods.auto.lines import Lines

_LOW_HZ, _MOST_LOW = 130, 0.08
"""A source can't be the lead if more than this share of its marks' sound is this low."""
_COVERAGE = 0.7
"""A single line through this share of the region is taken to be all that its source plays."""


def guess_roles(
    marks: Marks, claims: Claims, features: Features, lines: Sequence[Lines]
) -> dict[str, Role]:
    """Find melody instruments by their lines and, if no voice is named, the one that leads.

    The lead is the source whose marks hold the least repeated and least percussive sound.
    """
    bands, cues = features.bands, features.cues
    nameless = [
        g
        for g, name in enumerate(marks.sources)
        if name not in marks.roles and not is_telling(name)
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
