"""Finding a Demucs model, by its published name or among the user's files, without loading it."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from host_bridge.neural.download import downloaded_files
from host_bridge.system.storage import file_errors
from sepplugin.errors import InputError, unknown
from sepplugin.runtime.lazy import import_extra

BAG = ".yaml"
"""The suffix of a file that lists networks whose answers are averaged."""
WEIGHTS = (".safetensors", ".th")


@dataclass(frozen=True)
class DemucsModel:
    """A published model has only a `name`. The user's own has `files`: a bag first, if any."""

    name: str
    files: tuple[Path, ...] = ()

    @property
    def needs_download(self) -> bool:
        with suppress(ImportError):  # loading it says what to install
            return not (self.files or downloaded_files(self.name))
        return False

    @property
    def terms(self) -> str:
        """What a user is told before a published model is downloaded."""
        return (
            f"The model {self.name} will be downloaded from Hugging Face. Its author provides it "
            "for scientific use only: it is not under Demucs's MIT licence."
        )


def find_model(model: str | Path) -> DemucsModel:
    """Return what a job's `neural` stands for. Raise `InputError` if it, or Demucs, is missing.

    The terms of a model that has yet to be downloaded are logged as a warning, once.
    """
    demucs = import_extra("demucs", extra="neural", purpose="A neural separator")
    if isinstance(model, Path):
        return DemucsModel(model.name, model_files(model))
    published = sorted(bag.stem for bag in Path(demucs.__path__[0], "remote").glob(f"*{BAG}"))
    if model not in published:
        raise InputError(f"{unknown('model', model, published)} For a folder, write ./{model}.")
    if (found := DemucsModel(model)).needs_download:
        _warn_once(found.terms)
    return found


@cache
def _warn_once(text: str) -> None:
    logging.getLogger(__name__).warning(text)


def model_files(path: Path) -> tuple[Path, ...]:
    """Return the files of the model in a folder, or of the one whose bag or weights `path` is."""
    with file_errors("read the model", path):
        path.stat()
        folder = path if path.is_dir() else path.parent
        files = sorted(each for each in folder.iterdir() if not each.name.startswith("."))
        named = files if path.is_dir() else [path]
    weights = [each for each in files if each.suffix in WEIGHTS]
    bags = [each for each in named if each.suffix == BAG]
    choices = bags or [each for each in named if each in weights]
    if not choices or not weights:
        raise InputError(
            f"{path} holds no Demucs model. Name a folder with a .safetensors or .th file."
        )
    if len(choices) > 1:
        raise InputError(f"{path} holds several models. Name one, such as {choices[0]}.")
    return (*bags, *weights) if bags else (choices[0],)
