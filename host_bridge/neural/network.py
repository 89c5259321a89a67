"""Loading and running Demucs, in a worker process: PyTorch's memory and threads end with it."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from host_bridge.neural.download import damaged_download, downloaded_files
from host_bridge.neural.models import BAG, DemucsModel
from host_bridge.system.text import read_text
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.dsp.resampling import Resampled
from sepplugin.errors import Cancelled, InputError
from sepplugin.runtime.lazy import import_extra
from sepplugin.runtime.progress import Progress, stage
from sepplugin.runtime.threads import core_count


class RunFailed(InputError):
    """Its arguments are what the network did, and on which device."""

    def __str__(self) -> str:
        return "On the device {1}, the neural separator {0}.".format(*self.args)

    @property
    def on_gpu(self) -> bool:
        return self.args[1] != "cpu"


def separate(
    model: DemucsModel, mix: ArrayRecording, progress: Progress, device: str | None = None
) -> dict[str, np.ndarray]:
    """Return the network's stems by name, each with the rate and shape of `mix`.

    Channels are taken as many at a time as the network has. A mono recording is doubled.
    With no `device`, a GPU is used if there is one.
    """
    bag, device = _load(model), device or _best_device()
    at_rate = Resampled(mix, bag.samplerate)
    audio, width = at_rate.read(0, at_rate.samples), bag.audio_channels
    groups = [audio[first : first + width] for first in range(0, mix.channels, width)]
    answers = []
    for done, group in enumerate(groups):
        step = stage(progress, done / len(groups), (done + 1) / len(groups))
        stems = _apply(bag, np.resize(group, (width, at_rate.samples)), device, step)
        answers.append(
            stems.mean(axis=1, keepdims=True) if len(group) == 1 else stems[:, : len(group)]
        )
    stems = np.concatenate(answers, axis=1)
    return {
        name: Resampled(ArrayRecording(stem, bag.samplerate), mix.sample_rate).read(0, mix.samples)
        for name, stem in zip(bag.sources, stems, strict=True)
    }


def _apply(bag: Any, audio: np.ndarray, device: str, progress: Progress) -> np.ndarray:
    """Return `(stems, channels, samples)`. There are no random shifts, so a run can be repeated."""
    import torch
    from demucs.apply import apply_model

    def report(state: dict[str, Any]) -> None:
        done = state["model_idx_in_bag"] + state["segment_offset"] / audio.shape[1]
        progress(done / state["models"])

    # Demucs scales by the channels' mean, which is silent if they are in opposite phase.
    level = np.float32(max(audio.mean(axis=0).std(), audio.std() / 2, 1e-8))
    mix = torch.from_numpy((audio - audio.mean()) / level)[None]
    try:
        stems = apply_model(bag, mix, shifts=0, device=device, callback=report)
    except (Cancelled, MemoryError):
        raise
    except Exception as error:  # PyTorch refuses a device with many kinds of error
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        raise RunFailed(f"failed ({cause:.200})", device) from None
    if not stems.isfinite().all():
        raise RunFailed("gave NaN or infinite samples", device)
    return stems[0].numpy() * level


def _best_device() -> str:
    import torch

    if torch.cuda.is_available():
        return "cuda"
    return "mps" if torch.backends.mps.is_available() else "cpu"


@functools.cache
def _load(model: DemucsModel) -> Any:
    torch = import_extra("torch", extra="neural", purpose="A neural separator")
    torch.set_num_threads(core_count())
    import_extra("demucs.hf", extra="neural", purpose="A neural separator")
    if not model.files:
        import_extra("huggingface_hub", extra="neural", purpose="A published model")
    if not (files := model.files or downloaded_files(model.name)):
        raise InputError(f"The model {model.name} has gone from Hugging Face's cache. Try again.")
    try:
        return _from_files(*files)
    except (InputError, MemoryError):
        raise
    except SystemExit:  # how Demucs says that diffq is missing
        raise InputError(f"The model {model.name} is quantised. Run: pip install diffq") from None
    except Exception as error:
        if not model.files:
            raise damaged_download(files[0], error) from None
        raise InputError(
            f"The model {model.name} is damaged, or is not for Demucs ({error!r:.200})."
        ) from None


def _from_files(first: Path, *weights: Path) -> Any:
    import yaml
    from demucs.apply import BagOfModels
    from demucs.hf import load_safetensors_model
    from demucs.states import load_model

    def network(path: Path) -> Any:
        return load_model(path) if path.suffix == ".th" else load_safetensors_model(path)

    if first.suffix != BAG:
        return BagOfModels([network(first)])
    bag = yaml.safe_load(read_text(first))
    # A .th file's name may end in its checksum.
    files = {name: path for path in weights for name in (path.stem.rpartition("-")[0], path.stem)}
    names = [str(name) for name in bag["models"]]
    if missing := [name for name in names if name not in files]:
        raise InputError(f"{first} needs {missing[0]:.80}.safetensors or .th beside it.")
    networks = [network(files[name]) for name in names]
    return BagOfModels(networks, bag.get("weights"), bag.get("segment"))
