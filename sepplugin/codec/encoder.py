"""From a mix and its stems to side information, within a bit rate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sepplugin.codec.container import Header, Record, fingerprint, pack
from sepplugin.codec.decoder import Segment, describe
from sepplugin.codec.entropy import Writer
from sepplugin.codec.rate_control import Search
from sepplugin.codec.residual import STEPS, Residual, mdct, mdct_shares
from sepplugin.codec.sketch import RULES, Rule, Sketch
from sepplugin.dsp.recording import Recording, check_size
from sepplugin.errors import InputError
from sepplugin.marks import REST, Marks, source_key
from sepplugin.runtime.progress import Progress, silent, stage

KBPS = (0.02, 256.0)
"""The range of bit rates, in kbit/s for each source."""
_RULES = tuple(filter(None, RULES))
"""Continuity and sparseness, each plain or adaptive, and each with or without targets."""
_SKETCH_KBPS = 0.3
"""The sketch's part of 1 kbit/s. It grows as the root of the rate: a residual does more."""
_UNNAMED = 0.01
"""If the stems leave more than this share of the mix's energy, that becomes a source."""
_LEAST_ERROR = 0.01
"""A source whose error is under this share of the largest gets no finer steps for that."""


@dataclass(frozen=True)
class Encoded:
    data: bytes
    kbps: float
    """The whole file's rate, for each stem that was given."""
    notes: list[str]


def encode(
    mix: Recording,
    stems: Mapping[str, Recording],
    *,
    kbps: float,
    residual: bool = True,
    rules: Sequence[Rule] = _RULES,
    progress: Progress = silent,
) -> Encoded:
    """Describe `stems` in at most `kbps` each. `rules` are the constraints to try."""
    if not KBPS[0] <= kbps <= KBPS[1]:
        raise InputError(f"The bit rate must be from {KBPS[0]:g} to {KBPS[1]:g} kbit/s.")
    header, notes = _header(mix, stems)
    rest = next((g for g, name in enumerate(header.sources) if source_key(name) == REST), None)
    rest = len(stems) if len(header.sources) > len(stems) else rest
    segments = header.segments()
    bytes_per_kbps = 125 * len(stems) * mix.samples / mix.sample_rate
    left = kbps * bytes_per_kbps - len(pack(header, [Record(np.zeros(4), b"")] * len(segments)))
    records = []
    for done, ends in enumerate(segments):
        segment = Segment(mix.read(*ends), header)
        truth = np.zeros((len(header.sources), *segment.audio.shape), np.float32)
        truth[: len(stems)] = [stem.read(*ends) for stem in stems.values()]
        if rest is not None:
            truth[rest] += segment.audio - truth.sum(axis=0)
        truth /= segment.scale
        budget = left / (len(segments) - done)
        for_sketch = min(budget, _SKETCH_KBPS * kbps**0.5 * bytes_per_kbps / len(segments))
        report = stage(progress, done / len(segments), (done + 0.8) / len(segments))
        report(0.0)
        found = Search(segment, truth).best((for_sketch if residual else budget) - 4, rules, report)
        bits = _fill(segment, truth, found.sketch, budget if residual else 0)
        records.append(Record(fingerprint(segment.audio), bits))
        left -= len(bits)
    progress(1.0)
    data = pack(header, records)
    if left < 0:
        notes.append(f"So short a file can't meet {kbps:g} kbit/s; it is as small as it can be.")
    return Encoded(data, len(data) / bytes_per_kbps, notes)


def _header(mix: Recording, stems: Mapping[str, Recording]) -> tuple[Header, list[str]]:
    """Check that the stems make up the mix, and add a source for what they leave."""
    check_size(mix, "The mix")
    names = Marks.parse({"sources": list(stems)}).with_rest().sources
    for name, stem in stems.items():
        if describe(stem) != describe(mix):
            raise InputError(
                f"The stem of {name!r} has {describe(stem)}, but the mix has {describe(mix)}. "
                "Export them alike."
            )
    energy, left, piece = 0.0, 0.0, 2**18
    for start in range(0, mix.samples, piece):
        ends = start, min(start + piece, mix.samples)
        audio = mix.read(*ends).astype(np.float64)
        energy += np.square(audio).sum()
        left += np.square(audio - sum(stem.read(*ends) for stem in stems.values())).sum()
    if left > 1.01 * energy:
        raise InputError(
            "These stems don't cancel any of the mix. Check that they belong to it, and that they "
            "start at the same time and have the same gain."
        )
    if left > _UNNAMED * energy and REST not in map(source_key, names):
        names = Marks.parse({"sources": [*stems, REST]}).sources
    notes = [
        f"What the stems leave of the mix becomes the stem {n!r}." for n in names[len(stems) :]
    ]
    return Header(mix.sample_rate, mix.channels, mix.samples, names), notes


def _fill(segment: Segment, truth: np.ndarray, sketch: Sketch, budget: float) -> bytes:
    """Return the segment's bits, with the finest residual that fits in `budget` bytes."""

    def written(residual: Residual) -> bytes:
        out = Writer()
        sketch.write(out)
        residual.write(out, segment.bands)
        return out.to_bytes()

    best = written(Residual(np.zeros(0), np.zeros(0)))
    if len(best) >= budget:
        return best
    masks = sketch.masks(sketch.powers(segment.data))
    errors = np.stack([mdct(error, segment.bands) for error in truth - segment.masked(masks)])
    errors -= errors.sum(axis=0) * (shares := mdct_shares(masks, segment.bands, errors.shape[-1]))
    energies = np.square(errors).sum(axis=(1, 2, 3), dtype=float) + 1e-30
    # Steps in proportion to the errors give every source the same gain in dB for a bit.
    relative = np.sqrt(np.maximum(energies / energies.max(), _LEAST_ERROR))
    reach = np.maximum.accumulate(abs(errors).max(axis=(1, 2))[:, ::-1], axis=1)[:, ::-1]
    coarse, fine = 0.0, 256.0
    while fine - coarse > 0.3:
        middle = (coarse + fine) / 2
        steps = STEPS.code(STEPS.value(np.array(middle)) * relative)
        bins = (reach > STEPS.value(steps)[:, None] * 0.6).sum(axis=1).max()
        residual = Residual.quantized(errors[..., :bins], steps, shares[..., :bins])
        # No coefficient but a zero costs less than two bits, which saves most of the attempts.
        if (
            np.count_nonzero(residual.values) < 4 * budget
            and len(bits := written(residual)) <= budget
        ):
            best, coarse = bits, middle
        else:
            fine = middle
    return best
