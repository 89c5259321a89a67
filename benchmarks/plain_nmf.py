"""The peer of `benchmarks.speed`: what one would write in ten minutes with scikit-learn.

python benchmarks/plain_nmf.py AUDIO FOLDER
"""

import sys
import warnings

import numpy as np
import soundfile
from scipy.signal import istft, stft
from sklearn.decomposition import NMF

RANK, WINDOW = 32, {"nperseg": 4096, "noverlap": 3072}


def main(path: str, folder: str) -> None:
    audio, rate = soundfile.read(path, always_2d=True, dtype="float32")
    spectrum = stft(audio.T, **WINDOW)[2]
    power = np.ascontiguousarray((abs(spectrum) ** 2).mean(axis=0))
    warnings.simplefilter("ignore")  # that 200 iterations did not converge
    nmf = NMF(RANK, init="random", solver="mu", beta_loss=0, tol=0, random_state=0)
    templates = nmf.fit_transform(power / power.mean() + 1e-6)
    whole = templates @ nmf.components_ + 1e-30
    for number, half in enumerate((slice(RANK // 2), slice(RANK // 2, RANK))):
        stem = istft(spectrum * (templates[:, half] @ nmf.components_[half] / whole), **WINDOW)[1]
        soundfile.write(f"{folder}/{number}.wav", stem.T[: len(audio)], rate, "FLOAT")


if __name__ == "__main__":
    main(*sys.argv[1:])
