"""What every way of reading a file offers, and the errors that they share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from host_bridge.audio.bwf import Metadata
from sepplugin.errors import InputError

PARTS = 10_000
"""The most parts, or damaged stretches, in one file."""
GAP_SECONDS = 600
"""A longer jump in a file's time stamps is taken for a new clock, not for lost audio."""


@dataclass
class Flaws:
    """What a file that can still be played lacks."""

    gaps: list[tuple[float, float]] = field(default_factory=list)
    """Stretches that can't be decoded and read as silence, in seconds."""
    cut_short: bool = False
    converted: bool = False
    """Whether it has parts that differ in sample rate or channels."""


class Decoder(ABC):
    """One whole file. `channel_mask` names its speakers as WAV does; 0 if they are not known."""

    sample_rate: int
    channels: int
    samples: int
    channel_mask: int = 0
    metadata: Metadata = Metadata()
    flaws: Flaws | None = None
    notes: tuple[str, ...] = ()
    """What else the user should know of how the file is read."""

    @abstractmethod
    def read(self, start: int, stop: int) -> np.ndarray:
        """Return float32 `(samples, channels)`: fewer samples than asked if the file ends early."""

    @abstractmethod
    def close(self) -> None: ...


def cut_short(path: Path) -> InputError:
    return InputError(
        f"{path.name} is truncated: it ends before its audio does. Copy or export it again."
    )


def damaged(path: Path) -> InputError:
    return InputError(f"{path.name} is damaged or truncated. Copy or export it again.")
