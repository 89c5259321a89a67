"""Demucs's published models, in Hugging Face's cache. Once one is there, the hub is not asked."""

import errno
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from host_bridge.system.storage import cause_of
from sepplugin.errors import InputError
from sepplugin.runtime.progress import Progress, stage

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


def repository(name: str) -> str:
    """Return a model's name on the hub. Demucs's own function for this imports PyTorch."""
    family, _, variant = name.partition("_")
    if family != "htdemucs":
        return f"adefossez/Demucs-{name}"
    return f"adefossez/HTDemucs-{variant}" if variant else "adefossez/HTDemucs"


def downloaded_files(name: str) -> tuple[Path, ...]:
    """Return a model's bag and weights, or nothing unless all are in the cache."""
    from huggingface_hub import try_to_load_from_cache

    def cached(file: str) -> Path:
        if isinstance(path := try_to_load_from_cache(repository(name), file), str):
            return Path(path)
        raise FileNotFoundError(file)

    with suppress(OSError):
        return (bag := cached(f"{name}.yaml"), *map(cached, _weights_in(bag)))
    return ()


def download(name: str, progress: Progress) -> None:
    """Fill the cache. Only safetensors are fetched, where Demucs would fall back on pickles."""
    from huggingface_hub import hf_hub_download

    try:
        weights = _weights_in(Path(hf_hub_download(repository(name), f"{name}.yaml")))
        for done, file in enumerate(weights):
            step = stage(progress, done / len(weights), (done + 1) / len(weights))
            hf_hub_download(repository(name), file, tqdm_class=_bar_for(step))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the hub's clients have errors of their own, which are no OSError
        raise InputError(
            f"Can't download the model {name}: {_cause(error)}. Or copy "
            f"https://huggingface.co/{repository(name)} to a folder, and name that."
        ) from None


def _weights_in(bag: Path) -> list[str]:
    import yaml

    try:
        return [f"{each}.safetensors" for each in yaml.safe_load(bag.read_bytes())["models"]]
    except (yaml.YAMLError, LookupError, TypeError) as error:
        raise damaged_download(bag, error) from None


def damaged_download(bag: Path, error: Exception) -> InputError:
    return InputError(
        f"The downloaded model {bag.stem} can't be loaded ({error!r:.120}). "
        f"Delete {bag.parents[2]} to get it again."
    )


def _bar_for(progress: Progress) -> Any:
    """Return a kind of progress bar that draws nothing, which is how the hub tells of progress."""
    from tqdm import tqdm

    furthest = 0.0  # one file may have two bars

    class Bar(tqdm):
        def __init__(self, *, total: int | None = None, initial: int = 0, **looks: Any) -> None:
            super().__init__(total=total, initial=initial, disable=True)

        def update(self, n: float | None = 1) -> None:
            nonlocal furthest
            self.n += n or 0
            furthest = max(furthest, min(self.n / self.total, 1) if self.total else 0)
            progress(furthest)

    return Bar


def _cause(error: BaseException) -> str:
    from huggingface_hub import constants

    if constants.HF_HUB_OFFLINE:
        return "HF_HUB_OFFLINE is set. Unset it"
    for each in _chain(error):
        if isinstance(each, OSError) and (each.filename or each.errno in _DISK_FULL):
            return f"in {constants.HF_HUB_CACHE}, {cause_of(each)}"
        if status := getattr(getattr(each, "response", None), "status_code", None):
            return f"the server, or a proxy, answered with the error {status}. Try again later"
    return f"the connection failed or was dropped ({error!r:.120}). Check it, and try again"


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__
