"""The cost by which the network learns each cell's share."""

import numpy as np
import torch

from benchmarks.training.lessons import STEPS, Place
from sepplugin.noises.event.networks import Layers, cell_odds, padded

_FAINTEST = 0.02
"""Errors count against the noise's energy, or against this share of the mix's if that is more."""


@torch.autocast("cpu", torch.bfloat16)
def cell_loss(layers: Layers, place: Place, rng: np.random.Generator) -> torch.Tensor:
    """Return the error in dB. It also counts as it is, since one harmed place spoils a take.

    A second term weighs soft cells more, as the ear does. A third is the cross-entropy of whether
    there is a noise, weighted as if half of all marks held none.
    """
    bands = rng.choice([place.cues.shape[1], 304, 272], p=[0.5, 0.3, 0.2])  # lower sample rates
    cues = torch.from_numpy(padded(place.cues[:, :bands])).to(torch.bfloat16) / STEPS
    odds, unusual = cell_odds(layers, cues)
    softplus = torch.nn.functional.softplus
    surprise = (
        softplus(-unusual.float()) if place.holds == "noise" else 4 * softplus(unusual.float())
    )
    if place.holds == "music":  # whoever boxes a note means it, so no gain is taught to be wrong
        return surprise
    gains = odds[: len(place.open), :bands].float().sigmoid()
    powers, shares = (
        np.float32(x[:, :bands] * place.open[:, None, None]) for x in (place.powers, place.shares)
    )
    best = float((place.powers * np.float32(place.shares) ** 2)[place.open].sum())
    errors = (gains - torch.from_numpy(shares)) ** 2
    floor = _FAINTEST * float(powers.sum())
    noise = max(place.energy, floor)
    left = ((errors * torch.from_numpy(powers)).sum() + max(place.energy - best, 0)) / noise
    weight = torch.from_numpy(np.sqrt(np.sqrt(powers)))
    soft = ((gains - torch.from_numpy(shares.clip(0, 1))) ** 2 * weight).sum() / weight.sum()
    return 10 * (left + 0.01).log10() + 4 * left.clamp(0, 4) + 3 * (soft + 0.005).log10() + surprise
