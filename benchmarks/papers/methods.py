"""The papers' methods at their defaults, on the corpus's rough boxes."""

import time

import numpy as np

from benchmarks.corpus import items
from benchmarks.page import publish, table

METHODS = "nmf", "ntf", "cntf", "group-sparse", "online", "convex"
GROUPS = "songs", "panned"


def main() -> None:
    groups, rows = [items(group) for group in GROUPS], []
    seconds = sum(item.mix.shape[1] / item.sample_rate for group in groups for item in group)
    for method in METHODS:
        began = time.process_time()
        scores = [np.mean([item.score("boxes", method=method) for item in g]) for g in groups]
        rows.append([f"`{method}`", *scores, 60 * (time.process_time() - began) / seconds])
    publish("methods", table(["Method", *GROUPS, "CPU seconds a minute"], rows))
