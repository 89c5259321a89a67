"""Rate against quality of `encode` and `decode` on the bands set, against the oracle's mask.

python -m benchmarks.codec [PLOT.png]
"""

import sys
import time

import numpy as np
from matplotlib.figure import Figure

from benchmarks.corpus import Item, items
from sepplugin.codec.decoder import Decoder
from sepplugin.codec.encoder import encode
from sepplugin.codec.sketch import RULES
from sepplugin.dsp.masks import masks
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.dsp.stft import Stft, power
from sepplugin.evaluation.metrics import sdr

SKETCH_KBPS = (0.05, 0.12, 0.3, 4.0)
"""The last is more than masks alone can spend."""
CURVES = {
    "unconstrained": (SKETCH_KBPS, {"residual": False, "rules": ()}),
    "standard": (
        SKETCH_KBPS,
        {"residual": False, "rules": [rule for rule in RULES if rule and not rule.targeted]},
    ),
    "target values": (
        SKETCH_KBPS,
        {"residual": False, "rules": [rule for rule in RULES if rule and rule.targeted]},
    ),
    "with a residual": ((0.3, 1.0, 2.0, 4.0), {}),
}


def mean_sdr(item: Item, stems: np.ndarray) -> float:
    return float(np.mean([sdr(*pair) for pair in zip(item.stems.values(), stems, strict=True)]))


def oracle(item: Item) -> float:
    """Return the SDR of the true stems' Wiener mask."""
    stft = Stft.for_rate(item.sample_rate, 93)
    shares = masks(np.stack([power(stft.forward(stem)) for stem in item.stems.values()]))
    spectra = shares * stft.forward(item.mix)
    return mean_sdr(item, np.stack([stft.inverse(each, item.mix.shape[1]) for each in spectra]))


def trial(item: Item, kbps: float, options: dict) -> tuple[float, float, float, float]:
    """Return the rate, the SDR, and the CPU time of encoding and decoding over the length."""
    mix, began = ArrayRecording(item.mix, item.sample_rate), time.process_time()
    stems = {name: ArrayRecording(stem, item.sample_rate) for name, stem in item.stems.items()}
    file = encode(mix, stems, kbps=kbps, **options)
    halfway = time.process_time()
    found = np.concatenate(list(Decoder(mix, file.data).blocks()), axis=2)
    spent = np.diff([began, halfway, time.process_time()]) * mix.sample_rate / mix.samples
    return file.kbps, mean_sdr(item, found), *spent


def plot(points: dict[str, np.ndarray], path: str) -> None:
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    for number, (name, rows) in enumerate(points.items()):
        style = {"label": name, "color": f"C{number}", "marker": "os^D"[number], "markersize": 4}
        if name != "with a residual":
            left.plot(*rows.T, **style)
        if name in ("target values", "with a residual"):
            right.plot(*rows.T, **style)
    left.set_title("Masks alone", fontsize=10)
    right.set_title("Masks and a residual", fontsize=10)
    right.axhline(0, color="grey", linewidth=0.8)
    for axes, ticks in ((left, (0.05, 0.1, 0.2, 0.5, 1)), (right, (0.05, 0.1, 0.3, 1, 2, 4))):
        axes.set(xscale="log", xlabel="kbit/s per source", ylabel="SDR over the oracle's (dB)")
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
        axes.legend(frameon=False)
    figure.savefig(path, dpi=90)


def main() -> None:
    bands = items("bands")
    best = np.mean([oracle(item) for item in bands])
    print(f"oracle {best:.2f} dB")
    print(f"{'':16}  limit  kbit/s    SDR  over oracle  CPU s/s: encode  decode")
    points = {}
    for name, (rates, options) in CURVES.items():
        rows = []
        for limit in rates:
            kbps, score, *spent = np.mean([trial(item, limit, options) for item in bands], axis=0)
            rows.append((kbps, score - best))
            figures = (
                f"{kbps:7.3f} {score:6.2f} {score - best:12.2f} {spent[0]:16.2f} {spent[1]:7.3f}"
            )
            print(f"{name:16} {limit:6g} {figures}", flush=True)
        points[name] = np.array(rows)
    if len(sys.argv) > 1:
        plot(points, sys.argv[1])


if __name__ == "__main__":
    main()
