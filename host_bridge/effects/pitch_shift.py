"""`PitchShift` at any length.

Pedalboard's effect of that name can't stream: it drops a second of every block. Its
`time_stretch` (Rubber Band's finer engine) also keeps level and timing better, but takes whole
arrays. So long audio is shifted in overlapping pieces, joined where they are most alike.
"""

import numpy as np

from host_bridge.effects.blockwise import Blocks, regroup
from host_bridge.effects.loading import import_pedalboard

PIECE_SECONDS = 30.0
_PIECE_VALUES = 2**23
"""Caps a piece of many channels at a high rate."""
_OVERLAP_SECONDS = 2.0
_FADE_SECONDS = 0.03


def shift_pitch(blocks: Blocks, semitones: float, sample_rate: int, channels: int) -> Blocks:
    """Yield as many samples as `blocks` holds."""
    if not semitones:
        yield from blocks
        return
    overlap = round(_OVERLAP_SECONDS * sample_rate)
    step = max(min(round(PIECE_SECONDS * sample_rate), _PIECE_VALUES // channels), overlap)
    dry = wet = np.zeros((channels, 0), np.float32)
    for fresh in regroup(blocks, step):
        piece = np.concatenate([dry, fresh], axis=1)
        shifted = _shift(piece, semitones, sample_rate)
        if wet.size:
            shifted[:, :overlap] = _join(wet, shifted[:, :overlap], sample_rate)
        dry, wet = piece[:, -overlap:].copy(), shifted[:, -overlap:].copy()
        yield from regroup([shifted[:, :-overlap]], sample_rate)
    yield wet


def _shift(audio: np.ndarray, semitones: float, sample_rate: int) -> np.ndarray:
    time_stretch = import_pedalboard().time_stretch
    # Silence on both sides keeps the ends whole, and makes a tiny clip's shape unambiguous.
    pad = sample_rate // 4
    padded = np.pad(audio, ((0, 0), (pad, pad)))
    shifted = time_stretch(padded, sample_rate, 1.0, semitones, preserve_formants=False)
    return shifted[:, pad : pad + audio.shape[1]]


def _join(old: np.ndarray, new: np.ndarray, sample_rate: int) -> np.ndarray:
    """Fade from one rendering to another of the same audio, where they differ least."""
    fade, edge = round(_FADE_SECONDS * sample_rate), old.shape[1] // 8
    difference = np.cumsum(np.square(old - new, dtype=np.float64).sum(axis=0))
    start = edge + int(np.argmin((difference[fade:] - difference[:-fade])[edge:-edge]))
    a, b = old[:, start : start + fade], new[:, start : start + fade]
    rise = np.linspace(0, 1, fade)
    # The less alike they are, the more a plain fade would dip in the middle.
    likeness = max(2 * float((a * b).sum()) / (float((a * a + b * b).sum()) or 1), 0)
    level = np.sqrt(1 - 2 * (1 - likeness) * rise * (1 - rise))
    mixed = ((a * (1 - rise) + b * rise) / level).astype(np.float32)
    return np.concatenate([old[:, :start], mixed, new[:, start + fade :]], axis=1)
