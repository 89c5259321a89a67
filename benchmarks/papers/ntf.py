"""Févotte and Ozerov 2010, Table 2 and Figure 1: blind NTF on the paper's own recordings."""

from collections.abc import Iterable, Sequence
from itertools import permutations
from typing import Any

import numpy as np

from benchmarks.corpus import Item
from benchmarks.page import plot, publish, table
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.evaluation.bss_eval import BssEval
from sepplugin.marks import Marks
from sepplugin.pipeline.separation import Separation
from sepplugin.settings import Settings

SETTINGS = {"rank": 3, "window_ms": 64, "iterations": 1000, "restarts": 10}
VARIANTS = {
    "KL-NTF": {"method": "ntf", "beta": 1},
    "KL-cNTF": {"method": "cntf", "beta": 1},
    "IS-NTF": {"method": "ntf", "beta": 0},
    "IS-cNTF": {"method": "cntf", "beta": 0},
    "IS, learned labels": {"method": "ntf", "beta": 0, "grouping": "learned"},
}
# SDR, ISR, SIR and SAR of the three sources.
PAPER = {
    "wdrums": {
        "KL-NTF": [(-0.2, 0.4, 17.9), (15.5, 0.7, 31.5), (1.4, -0.9, 18.9), (7.4, -3.5, 25.7)],
        "KL-cNTF": [(0.0, -14.2, 1.9), (15.3, 2.8, 2.1), (1.5, -15.0, 18.9), (7.8, 13.2, 9.2)],
        "IS-NTF": [(12.7, 1.2, 17.4), (17.3, 1.7, 36.6), (21.1, 14.3, 18.0), (15.2, 2.7, 27.3)],
        "IS-cNTF": [(13.1, 1.8, 18.0), (17.0, 2.5, 35.4), (22.0, 13.7, 18.7), (15.9, 3.4, 26.5)],
    },
    "nodrums": {
        "KL-NTF": [(13.2, -1.8, 1.0), (22.7, 1.0, 1.2), (13.9, -9.3, 6.1), (24.2, 7.4, 2.6)],
        "KL-cNTF": [(5.8, -9.9, 3.1), (8.0, 0.7, 6.3), (13.5, -15.3, 2.9), (8.3, 2.7, 9.9)],
        "IS-NTF": [(5.0, -10.0, -0.2), (7.2, 1.9, 4.2), (12.3, -13.5, 0.3), (7.2, 3.3, -0.1)],
        "IS-cNTF": [(3.9, -10.2, -1.9), (6.2, 3.3, 4.6), (10.6, -10.9, -3.7), (3.7, 1.0, 1.5)],
    },
}


def separate(item: Item, judge: BssEval, **settings: Any) -> tuple[np.ndarray, list[float]]:
    """Return scores, `(4, sources)`, paired by the best mean SIR as in the paper, and the pans."""
    separation = Separation(
        ArrayRecording(item.mix, item.sample_rate),
        Marks(sources=("a", "b", "c")),
        settings=Settings(**SETTINGS, **settings),
    )
    stems = np.concatenate(list(separation.blocks()), axis=2)
    scores = np.array([[judge.scores(g, stem) for stem in stems] for g in range(3)])
    paired = max((scores[range(3), order] for order in permutations(range(3))), key=_mean_sir)
    return paired.T[:4], list(separation.findings["pan"].values())


def _mean_sir(scores: np.ndarray) -> float:
    return scores[:, 2].mean()


def _triples(figures: Iterable[Sequence[float]]) -> list[str]:
    return [", ".join(f"{value:.1f}" for value in triple) for triple in figures]


def main() -> None:
    tables = []
    with plot("papers-ntf", 2) as panels:
        for axes, (name, paper) in zip(panels, PAPER.items(), strict=True):
            item, rows = Item(f"panned/{name}"), []
            truth = np.array(list(item.stems.values()))
            judge = BssEval(truth)
            for height, (variant, settings) in enumerate(VARIANTS.items()):
                scores, pans = separate(item, judge, **settings)
                rows.append([variant, *_triples(scores)])
                if variant in paper:
                    rows.append(["*paper*", *(f"*{text}*" for text in _triples(paper[variant]))])
                axes.plot(pans, [-height] * 3, "o", color="C0")
            for left, right in np.linalg.norm(truth, axis=2):
                axes.axvline(np.arctan2(right, left) * 4 / np.pi - 1, color="C3", linewidth=1)
            axes.set_yticks(-np.arange(len(VARIANTS)), VARIANTS)
            axes.set(title=name, xlabel="pan: found (dots) and true (lines)")
            heading = f"{name}: {', '.join(item.sources)}"
            tables.append(table([heading, "SDR", "ISR", "SIR", "SAR"], rows))
    publish("ntf", "\n\n".join(tables))
