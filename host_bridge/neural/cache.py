"""The network's stems of a recording, kept on disk a block at a time.

A block's file is named after its samples and the model. So none can go stale, several runs can
share the folder, and a run that is cancelled goes on later from where it stopped.
"""

import hashlib
import os
import re
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from host_bridge.audio.digests import file_digest
from host_bridge.neural import network
from host_bridge.neural.download import download
from host_bridge.neural.models import DemucsModel
from host_bridge.system.storage import atomically, file_errors, home
from host_bridge.system.worker import Worker, WorkerDied
from sepplugin.dsp.recording import ArrayRecording, Recording
from sepplugin.dsp.stretches import overlapping
from sepplugin.errors import InputError
from sepplugin.runtime.progress import Progress, silent, stage

VERSION = 1
BLOCK_SECONDS, OVERLAP_SECONDS = 23.0, 1.0
"""A block just fits in four of Hybrid Transformer Demucs's segments."""
CACHE_BYTES = 2 * 2**30
IN_USE_SECONDS = 600
"""A block that was read this lately is kept even past `CACHE_BYTES`."""
DEVICE = "SEPPLUGIN_DEVICE"


def cache_folder() -> Path:
    if os.environ.get("SEPPLUGIN_HOME"):
        return home() / "neural"
    from platformdirs import user_cache_path

    return user_cache_path("sepplugin", appauthor=False) / "neural"


def _chosen_device() -> str | None:
    device = os.environ.get(DEVICE, "").strip().lower()
    if not re.fullmatch(r"(cpu|(cuda|mps|xpu)(:\d+)?)?", device):
        raise InputError(f"{DEVICE} must be cpu, cuda, cuda:N, mps or xpu, not {device!r:.40}.")
    return device or None


@dataclass(frozen=True)
class _Block:
    """Its file has a float16 `(channels, samples)` field for each stem, in units of `peak`."""

    start: int
    stop: int
    peak: np.float32
    file: Path


class NetworkStems:
    """Use with `with`. Any block that is not in the cache is separated when it is needed."""

    def __init__(self, model: DemucsModel, mix: Recording, waiting: Progress = silent) -> None:
        self.mix, self._model, self._device = mix, model, _chosen_device()
        self.notes: list[str] = []
        self._worker, self._lock = Worker(abrupt=True), threading.Lock()
        self._overlap = round(OVERLAP_SECONDS * mix.sample_rate)
        identity = [file_digest(file) for file in model.files] or model.name
        self._facts = repr((VERSION, identity, mix.sample_rate, mix.channels)).encode()
        length = round(BLOCK_SECONDS * mix.sample_rate)
        self._blocks = []
        for start, stop in overlapping(mix.samples, length, self._overlap):
            waiting(0)
            audio = mix.read(start, stop)
            peak = max(audio.max(), -audio.min())
            self._blocks.append(_Block(start, stop, peak, self._file_for(audio)))

    @property
    def cached(self) -> bool:
        return all(_mapped(block) is not None for block in self._blocks)

    def download(self, progress: Progress) -> None:
        """Fetch a published model, in the worker, where even a stalled download can be stopped."""
        try:
            self._worker.call(partial(download, self._model.name), progress)
        except WorkerDied:
            raise InputError(f"The download of {self._model.name} was killed. Try again.") from None

    def names(self, waiting: Progress = silent) -> tuple[str, ...]:
        """Return the stems' names, which takes the first block."""
        step = stage(waiting, 0, 1 / len(self._blocks))
        return self._stems(self._blocks[0], step).dtype.names or ()

    def separate(self, progress: Progress) -> None:
        """Fill the cache, and free the network's memory for the fit."""
        count = len(self._blocks)
        for done, block in enumerate(self._blocks):
            self._stems(block, stage(progress, done / count, (done + 1) / count))
        self._worker.close()

    def read(self, names: tuple[str, ...], start: int, stop: int) -> np.ndarray:
        """Return the sum of some stems, with a crossfade from each block to the next."""
        total = np.zeros((self.mix.channels, stop - start), np.float32)
        for block in self._blocks:
            first, last = max(start, block.start), min(stop, block.stop)
            if first < last:
                stems, inside = self._stems(block), slice(first - block.start, last - block.start)
                piece = sum(stems[name][:, inside].astype(np.float32) for name in names)
                total[:, first - start : last - start] += piece * self._gain(block, first, last)
        return total

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._worker.close()

    def _file_for(self, audio: np.ndarray) -> Path:
        digest = hashlib.sha256(self._facts)
        digest.update(np.ascontiguousarray(audio).data)
        return cache_folder() / f"{digest.hexdigest()}.npy"

    def _gain(self, block: _Block, first: int, last: int) -> np.ndarray:
        gain = np.full(last - first, block.peak, np.float32)
        for edge, side in ((block.start, 1), (block.stop, -1)):
            if 0 < edge < self.mix.samples:
                distance = side * (np.arange(first - edge, last - edge, dtype=np.float32) + 0.5)
                gain *= np.minimum(distance / self._overlap, 1)
        return gain

    def _stems(self, block: _Block, progress: Progress = silent) -> np.ndarray:
        with self._lock:
            stems = _mapped(block)
            return self._compute(block, progress) if stems is None else stems

    def _compute(self, block: _Block, progress: Progress) -> np.ndarray:
        audio = self.mix.read(block.start, block.stop)
        if self._file_for(audio) != block.file:
            raise InputError("The recording changed while it was being used. Separate again.")
        mix = ArrayRecording(audio / (block.peak or np.float32(1)), self.mix.sample_rate)
        stems = self._run(mix, progress)
        record = np.array(tuple(stems.values()), [(name, "<f2", audio.shape) for name in stems])
        _make_room(block.file.parent)
        with (
            atomically(block.file) as draft,
            file_errors("write", block.file),
            draft.open("wb") as file,
        ):
            with suppress(OSError):  # some disks have no permissions
                draft.chmod(0o600)  # the recording may be private
            np.save(file, record)
        return record

    def _run(self, mix: ArrayRecording, progress: Progress) -> dict[str, np.ndarray]:
        """Run the network. If a GPU that the user did not choose fails, go on with the CPU."""
        work = partial(network.separate, self._model, mix, device=self._device)
        try:
            return self._worker.call(work, progress)
        except network.RunFailed as error:
            if not error.on_gpu:
                raise InputError(f"{error} Try another model.") from None
            if self._device:
                raise InputError(f"{error} Set {DEVICE} to cpu, or unset it.") from None
            failure = str(error)
        except WorkerDied:  # as on some Macs, whose GPU driver aborts
            failure = "The neural separator crashed or was killed."
            if self._device:
                raise InputError(f"{failure} If memory ran out, close a program.") from None
        self._worker.close()  # a GPU that has failed may not give the model back
        self._device = "cpu"
        self.notes.append(f"{failure} It ran again on the CPU. To start there, set {DEVICE}=cpu.")
        return self._run(mix, progress)


@dataclass(frozen=True)
class StemSum:
    """Some of the network's stems together, as a recording."""

    stems: NetworkStems
    names: tuple[str, ...]

    @property
    def sample_rate(self) -> int:
        return self.stems.mix.sample_rate

    @property
    def channels(self) -> int:
        return self.stems.mix.channels

    @property
    def samples(self) -> int:
        return self.stems.mix.samples

    def read(self, start: int, stop: int) -> np.ndarray:
        return self.stems.read(self.names, start, stop)


def _mapped(block: _Block) -> np.ndarray | None:
    """Return a block's stems, unless its file is missing or damaged, and note the use."""
    try:
        stems = np.load(block.file, mmap_mode="r")
    except (OSError, ValueError, EOFError):
        return None
    with suppress(OSError):
        os.utime(block.file)
    return stems if stems.dtype.names else None


def _make_room(folder: Path) -> None:
    """Delete the files that were used longest ago."""
    files = []
    for path in folder.glob("*"):
        with suppress(OSError):
            status = path.stat()
            files.append((status.st_mtime, status.st_size, path))
    held = 0
    for used, size, path in sorted(files, reverse=True):
        held += size
        if held > CACHE_BYTES and used < time.time() - IN_USE_SECONDS:
            with suppress(OSError):
                path.unlink()
