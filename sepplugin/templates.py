"""Spectral templates learned from a source on its own, and the file that keeps them."""

import io
import zipfile
from dataclasses import dataclass
from os import PathLike

import numpy as np

from sepplugin.errors import InputError

VERSION = 1
MAX_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Templates:
    """Magnitude `spectra`, `(rank, bins)`, at rising `frequencies` in hertz."""

    spectra: np.ndarray
    frequencies: np.ndarray

    def at(self, frequencies: np.ndarray, exponent: float = 1.0) -> np.ndarray:
        """Return the spectra at other frequencies, raised to `exponent`, each summing to 1.

        No value is zero, so that a fit can still adapt it.
        """
        rows = np.array([np.interp(frequencies, self.frequencies, row) for row in self.spectra])
        rows = (rows / np.maximum(rows.max(axis=1, keepdims=True), 1e-30) + 1e-5) ** exponent
        return (rows / rows.sum(axis=1, keepdims=True)).astype(np.float32)

    def to_bytes(self) -> bytes:
        """Return the file's content: NumPy's `.npz`, with no pickles."""
        file = io.BytesIO()
        np.savez_compressed(
            file, version=VERSION, spectra=self.spectra, frequencies=self.frequencies
        )
        return file.getvalue()

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Templates":
        """Read a file that `sepplugin learn` wrote."""
        damaged = InputError(f"{path} is damaged or holds no templates. Run `sepplugin learn`.")
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                    raise damaged
            with np.load(path, allow_pickle=False) as arrays:
                if (version := int(arrays["version"])) != VERSION:
                    raise InputError(f"{path} has format version {version}. Update sepplugin.")
                spectra = arrays["spectra"].astype(np.float32)
                frequencies = arrays["frequencies"].astype(np.float64)
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"Can't read {path}: {error.strerror or error}.") from None
        except Exception:  # zipfile, zlib and NumPy's header parser each fail in their own ways
            raise damaged from None
        fits = spectra.ndim == 2 and spectra.size and frequencies.shape == spectra.shape[1:]
        if not (fits and np.isfinite(spectra).all() and spectra.min() >= 0):
            raise damaged
        if len(spectra) > 1024 or not (np.diff(frequencies) > 0).all():
            raise damaged
        return cls(spectra, frequencies)
