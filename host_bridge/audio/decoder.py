"""What every way of reading a file offers, and the errors that they share."""

from pathlib import Path
from typing import Protocol

import numpy as np

from sepplugin.errors import InputError


class Decoder(Protocol):
    """One whole file."""

    sample_rate: int
    channels: int
    samples: int

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return float32 `(samples, channels)`: fewer samples than asked if the file ends early."""

    def close(self) -> None: ...


def cut_short(path: Path) -> InputError:
    return InputError(
        f"{path.name} is truncated: it ends before its audio does. Copy or export it again."
    )


def damaged(path: Path) -> InputError:
    return InputError(f"{path.name} is damaged or truncated. Copy or export it again.")
