"""What a project file says about one stem."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Track:
    name: str
    path: Path
    sample_rate: int
    channels: int
    seconds: float
