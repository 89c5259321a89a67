"""Train the networks that remove and find passing noises, and write their weights.

python -m benchmarks.training FOLDER    on Debian, with PyTorch; FOLDER keeps the packages' sounds
"""

import sys
from pathlib import Path

import numpy as np
import torch

from benchmarks.training import sounds
from benchmarks.training.cells import cell_loss
from benchmarks.training.descent import Learner, descend
from benchmarks.training.frames import frame_loss, searches
from benchmarks.training.lessons import lesson
from sepplugin.noises.event.networks import WEIGHTS, Layers

MIXES = 3200


def main(folder: Path) -> None:
    torch.manual_seed(0)
    folder.mkdir(exist_ok=True)
    sounds.fetch(folder)
    library = sounds.load(folder)
    lessons = [lesson(library, seed) for seed in range(MIXES)]
    places = [place for each in lessons for place in each.places]
    cells = descend(Learner({}), cell_loss, places, epochs=6, batch=8)
    separating = Layers({name: values.astype(np.float32) for name, values in cells.items()})
    made = [search for each in lessons for search in searches(separating, each)]
    torch.backends.mkldnn.enabled = False  # it would compile again for each length
    frames = descend(Learner({}), frame_loss, made, epochs=10, batch=8)
    np.savez_compressed(WEIGHTS, **cells, **frames)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
