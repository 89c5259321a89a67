"""The reference recordings, read in place from `../shared/corpus`."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import soundfile

from sepplugin.dsp.recording import ArrayRecording
from sepplugin.evaluation.metrics import sdr
from sepplugin.marks import Marks
from sepplugin.pipeline.separation import Separation
from sepplugin.settings import Settings

CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus"


def read(path: Path) -> np.ndarray:
    """Return a file's float32 `(channels, samples)`."""
    return np.ascontiguousarray(soundfile.read(path, always_2d=True, dtype="float32")[0].T)


@dataclass
class Item:
    """One recording, named like `songs/so_easy`."""

    name: str
    root: Path = CORPUS

    @property
    def folder(self) -> Path:
        return self.root / self.name

    @cached_property
    def mix(self) -> np.ndarray:
        return read(self.folder / "mix.flac")

    @cached_property
    def sample_rate(self) -> int:
        return soundfile.info(self.folder / "mix.flac").samplerate

    @cached_property
    def sources(self) -> list[str]:
        return json.loads((self.folder / "marks/time.json").read_bytes())["sources"]

    @cached_property
    def stems(self) -> dict[str, np.ndarray]:
        return {name: read(self.folder / f"stems/{name}.flac") for name in self.sources}

    @cached_property
    def guides(self) -> dict[str, np.ndarray]:
        return {name: read(self.folder / f"guide/{name}.flac") for name in self.sources}

    def marks(self, kind: str) -> Marks:
        """Return `marks/KIND.json`, the MIDI file for `score`, or just the names for `none`."""
        from host_bridge.labels import read_marks

        if kind == "none":
            return Marks.parse({"sources": self.sources})
        path = self.folder / ("score.mid" if kind == "score" else f"marks/{kind}.json")
        return read_marks(path)[0]

    def repeated(self, minutes: float, path: Path) -> Path:
        """Write the mix again and again, to this length."""
        period, samples = self.mix.shape[1], round(60 * minutes * self.sample_rate)
        with soundfile.SoundFile(path, "w", self.sample_rate, len(self.mix), "PCM_24") as file:
            for done in range(0, samples, period):
                file.write(self.mix.T[: samples - done])
        return path

    def score(self, kind: str, without: Collection[str] = (), **settings: object) -> float:
        """Separate with the marks of `kind`, and the guides for `fixes`. Return the mean SDR."""
        guides = self.guides if kind == "fixes" else {}
        separation = Separation(
            ArrayRecording(self.mix, self.sample_rate),
            self.marks(kind),
            settings=Settings().updated(settings),
            guides={
                name: ArrayRecording(guide, self.sample_rate) for name, guide in guides.items()
            },
            without=without,
        )
        stems = dict(zip(separation.sources, np.dstack([*separation.blocks()]), strict=True))
        return float(np.mean([sdr(self.stems[name], stems[name]) for name in self.sources]))


def items(group: str, having: str = "stems", root: Path = CORPUS) -> list[Item]:
    """Return the items of a set, such as `songs`, or of `*`, that have a subfolder."""
    found = sorted(root.glob(f"{group}/*/{having}"))
    if not found:
        raise SystemExit(f"No recordings in {root / group}.")
    return [Item(path.parent.relative_to(root).as_posix(), root) for path in found]
