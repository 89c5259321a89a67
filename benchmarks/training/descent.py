"""The networks' layers on PyTorch's tensors, and gradient descent on them."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

from sepplugin.noises.event.networks import Layers

T = TypeVar("T")


class Learner(Layers):
    """Makes each weight, at random, when it is first used."""

    def _layer(self, name: str, inputs: int, width: int) -> tuple[Tensor, Tensor]:
        if name not in self.weights:
            self.weights[name] = (torch.randn(inputs, width) / inputs**0.5).requires_grad_()
            self.weights[f"{name} bias"] = torch.zeros(width, requires_grad=True)
        return self.weights[name], self.weights[f"{name} bias"]

    def dense(self, name: str, x: Tensor, width: int) -> Tensor:
        weight, bias = self._layer(name, x.shape[-1], width)
        return torch.nn.functional.linear(x, weight.T, bias)

    def convolve(self, name: str, x: Tensor, step: int = 1) -> Tensor:
        width, side = x.shape[2], int(x.shape[1] > 1)
        weight, bias = self._layer(name, 3 * (1 + 2 * side) * width, width)
        kernels = weight.reshape(3, -1, width, width).permute(3, 2, 0, 1)
        layout = 1, (step, side), (step, 1)
        return _as_image(lambda image: torch.nn.functional.conv2d(image, kernels, bias, *layout), x)

    def shrink(self, x: Tensor) -> Tensor:
        return _as_image(lambda image: torch.nn.functional.avg_pool2d(image, (2, 4)), x)

    def grow(self, x: Tensor) -> Tensor:
        return _as_image(lambda image: torch.nn.functional.interpolate(image, None, (2, 4)), x)

    def relu(self, x: Tensor) -> Tensor:
        return x.relu()


def _as_image(function: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    return function(x[None].permute(0, 3, 1, 2)).permute(0, 2, 3, 1).squeeze(0)


def descend(
    layers: Learner,
    loss: Callable[[Layers, T, np.random.Generator], Tensor],
    examples: Sequence[T],
    epochs: int,
    batch: int,
) -> dict[str, np.ndarray]:
    """Lower the mean `loss`: the matrices by Muon (Jordan et al. 2024), the biases by Adam."""
    rng = np.random.default_rng(0)
    torch.set_flush_denormal(True)
    loss(layers, examples[0], rng)
    weights = [*layers.weights.values()]
    matrices, biases = ([w for w in weights if w.ndim == n] for n in (2, 1))
    optimisers = (
        torch.optim.Muon(matrices, weight_decay=0.05, momentum=0.9, adjust_lr_fn="match_rms_adamw"),
        torch.optim.Adam(biases),
    )
    steps, done = epochs * (len(examples) // batch), 0
    for epoch in range(epochs):
        order, total = rng.permutation(len(examples)), 0.0
        for chosen in order[: len(order) // batch * batch].reshape(-1, batch):
            for index in chosen:
                cost = loss(layers, examples[index], rng)
                cost.backward()
                total += cost.item() / len(order)
            torch.nn.utils.clip_grad_norm_(weights, 1.0)
            done += 1
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = 6e-3 * min(done / 30, 1 - done / (steps + 1))
                optimiser.step()
                optimiser.zero_grad()
        print(f"Epoch {epoch + 1}: {total:.3f}", flush=True)
    return {name: w.detach().numpy().astype(np.float16) for name, w in layers.weights.items()}
