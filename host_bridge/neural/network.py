"""Loading and running Demucs, in a worker process: PyTorch's memory and threads end with it."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from host_bridge.neural.models import BAG, DemucsModel
from host_bridge.system.text import read_text
from sepplugin.dsp.recording import Clip
from sepplugin.dsp.resampling import Resampled
from sepplugin.errors import InputError
from sepplugin.runtime.lazy import import_extra
from sepplugin.runtime.progress import Progress, stage
from sepplugin.runtime.threads import core_count


def separate(model: DemucsModel, mix: Clip, progress: Progress) -> dict[str, np.ndarray]:
    """Return the network's stems by name, each with the rate and shape of `mix`.

    Channels are taken as many at a time as the network has. A mono recording is doubled.
    """
    bag = _load(model)
    at_rate = Resampled(mix, bag.samplerate)
    audio, width = at_rate.read(0, at_rate.samples), bag.audio_channels
    groups = [audio[first : first + width] for first in range(0, mix.channels, width)]
    answers = []
    for done, group in enumerate(groups):
        step = stage(progress, done / len(groups), (done + 1) / len(groups))
        stems = _apply(bag, np.resize(group, (width, at_rate.samples)), step)
        answers.append(
            stems.mean(axis=1, keepdims=True) if len(group) == 1 else stems[:, : len(group)]
        )
    stems = np.concatenate(answers, axis=1)
    if not np.isfinite(stems).all():
        raise InputError(f"The model {model.name} gave NaN or infinite samples. Use another.")
    return {
        name: Resampled(Clip(stem, bag.samplerate), mix.sample_rate).read(0, mix.samples)
        for name, stem in zip(bag.sources, stems, strict=True)
    }


def _apply(bag: Any, audio: np.ndarray, progress: Progress) -> np.ndarray:
    """Return `(stems, channels, samples)`. There are no random shifts, so a run can be repeated."""
    import torch
    from demucs.apply import apply_model

    def report(state: dict[str, Any]) -> None:
        done = state["model_idx_in_bag"] + state["segment_offset"] / audio.shape[1]
        progress(done / state["models"])

    # Demucs scales by the channels' mean, which is silent if they are in opposite phase.
    level = np.float32(max(audio.mean(axis=0).std(), audio.std() / 2, 1e-8))
    device = (
        "cuda"
        if torch.cuda.is_available()
        else "mps"
        if torch.backends.mps.is_available()
        else "cpu"
    )
    mix = torch.from_numpy((audio - audio.mean()) / level)[None]
    try:
        stems = apply_model(bag, mix, shifts=0, device=device, callback=report)
    except RuntimeError as error:
        raise InputError(f"The neural separator failed on the {device}: {error!s:.300}") from None
    return stems[0].numpy() * level


@functools.cache
def _load(model: DemucsModel) -> Any:
    torch = import_extra("torch", extra="neural", purpose="A neural separator")
    torch.set_num_threads(core_count())
    try:
        return _from_files(*model.files) if model.files else _published(model.name)
    except (InputError, MemoryError):
        raise
    except SystemExit:  # how Demucs says that diffq is missing
        raise InputError(f"The model {model.name} is quantised. Run: pip install diffq") from None
    except Exception as error:
        raise InputError(
            f"The model {model.name} is damaged, or is not for Demucs ({error!r:.200})."
        ) from None


def _published(name: str) -> Any:
    """Only safetensors are fetched. Demucs's `get_model` would fall back on pickles."""
    from demucs.hf import DEFAULT_NAMESPACE, get_hf_model, hf_repo_name

    try:
        return get_hf_model(name)
    except OSError:
        raise InputError(
            f"Can't download the model {name}. Check the connection and the disk's space, or copy "
            f"https://huggingface.co/{DEFAULT_NAMESPACE}/{hf_repo_name(name)} to a folder and "
            "name that."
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
