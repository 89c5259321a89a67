"""Rohlfing and Becker 2016, Figure 4: what each constraint adds to the side information's masks."""

from collections.abc import Sequence

import numpy as np

from benchmarks.corpus import items
from benchmarks.page import publish, table
from sepplugin.codec.decoder import Decoder
from sepplugin.codec.encoder import encode
from sepplugin.codec.sketch import MEASURES, RULES, Rule
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.evaluation.metrics import sdr

SECONDS, KBPS = 10, 0.3


def score(rules: Sequence[Rule]) -> float:
    """Return the mean SDR on the start of each band, if the encoder may choose among `rules`."""
    scores = []
    for item in items("bands"):
        rate = item.sample_rate
        truth = {name: stem[:, : SECONDS * rate] for name, stem in item.stems.items()}
        mix = ArrayRecording(item.mix[:, : SECONDS * rate], rate)
        stems = {name: ArrayRecording(stem, rate) for name, stem in truth.items()}
        file = encode(mix, stems, kbps=KBPS, residual=False, rules=rules)
        found = np.concatenate(list(Decoder(mix, file.data).blocks()), axis=2)
        scores += map(sdr, truth.values(), found)
    return float(np.mean(scores))


def main() -> None:
    plain = score(())
    rows = [
        [
            measure.__name__ + ", adaptive" * adaptive,
            *(f"{score([Rule(number, adaptive, t)]) - plain:+.2f}" for t in (False, True)),
        ]
        for number, measure in enumerate(MEASURES)
        for adaptive in (False, True)
    ]
    text = table([f"Gain over {plain:.2f} dB", "Standard", "With targets"], rows)
    publish("constraints", f"{text}\n\nThe best of all eight: {score(RULES[1:]) - plain:+.2f}")
