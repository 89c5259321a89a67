"""Separating and searching an array, each in one call."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sepplugin.dsp.recording import ArrayRecording
from sepplugin.marks import Marks
from sepplugin.pipeline.separation import Separation
from sepplugin.runtime.progress import Progress, silent
from sepplugin.settings import Settings


def separate(
    audio: ArrayLike,
    sample_rate: int,
    marks: Mapping[str, Any] | Marks,
    *,
    guides: Mapping[str, ArrayLike] | None = None,
    examples: Mapping[str, ArrayLike] | None = None,
    bleed: Mapping[str, ArrayLike] | None = None,
    only_marked: Sequence[str] = (),
    progress: Progress = silent,
    **settings: Any,
) -> dict[str, np.ndarray]:
    """Split `audio`, `(channels, samples)`, into float32 stems of its shape that sum to it.

    `marks` is what a marks file holds, such as `{"sources": ["vocals", "rest"], "marks": []}`.
    `guides` are rough versions of sources, and `examples` are sources on their own; both are
    `(channels, samples)` at `sample_rate`. So is each track in `bleed`, whose trace in `audio`
    becomes the stem of its name. The sources in `only_marked` are silent more than
    0.25 s from their marks. `settings` are the command line's, such as
    `method="cntf"` or `window_ms=64`. `progress` gets the fraction done, and may raise
    `Cancelled`. Bad input raises `InputError`.
    """
    separation = Separation(
        ArrayRecording.of(audio, sample_rate),
        Marks.parse(marks).with_bleed(bleed or ()),
        settings=Settings().updated(settings),
        only_marked=[only_marked] if isinstance(only_marked, str) else only_marked,
        guides={
            k: ArrayRecording.of(v, sample_rate, f"The guide of {k}")
            for k, v in (guides or {}).items()
        },
        examples={
            k: [ArrayRecording.of(v, sample_rate, f"The example of {k}")]
            for k, v in (examples or {}).items()
        },
        bleed={
            k: [ArrayRecording.of(v, sample_rate, f"The track {k}")]
            for k, v in (bleed or {}).items()
        },
    )
    stems = np.concatenate(list(separation.blocks(progress)), axis=2)
    return dict(zip(separation.sources, stems.reshape(-1, *np.shape(audio)), strict=True))


def find(
    audio: ArrayLike,
    sample_rate: int,
    marks: Mapping[str, Any] | Marks,
    source: str,
    *,
    progress: Progress = silent,
) -> dict[str, Any]:
    """Find the other places in `audio`, `(channels, samples)`, that sound like `source`'s marks.

    Returns what a marks file holds: a `dominant` box at each place, best first, with a `strength`
    from 0.5 to 1: how likely it is the same sound. The marked places are left out, and those
    marked `absent` count against their like. Bad input raises `InputError`.
    """
    from sepplugin.pipeline.search import find_marks

    recording = ArrayRecording.of(audio, sample_rate)
    return find_marks(recording, Marks.parse(marks), source, progress=progress).to_json()
