"""A small network that learns, from this recording alone, what each source sounds like.

Its teacher is the fitted model, which knows of notes and marks. It sees only the local cues, so
it can't copy the teacher's mistakes cell by cell: it spreads what is right to all similar sound.
"""

from dataclasses import dataclass

import numpy as np

from sepplugin.dsp.masks import masks
from sepplugin.methods.auto import tuning
from sepplugin.methods.auto.features import Features
from sepplugin.methods.auto.priors import Priors
from sepplugin.runtime.threads import frame_blocks, in_parallel
from sepplugin.scene import Scene


@dataclass(frozen=True)
class Classifier:
    """One hidden layer of rectifiers. The last row of each layer is its bias."""

    centre: np.ndarray
    spread: np.ndarray
    layers: tuple[np.ndarray, np.ndarray]

    @classmethod
    def train(
        cls,
        cues: np.ndarray,
        shares: np.ndarray,
        weight: np.ndarray,
        rng: np.random.Generator,
        start: "Classifier | None" = None,
    ) -> "Classifier":
        """Learn `shares`, `(classes, cells)`, from `cues` of cells drawn by their `weight`.

        This is Adam on the cross-entropy. From a `start`, it takes fewer steps.
        """
        steps = tuning.WARM_STEPS if start else tuning.STEPS
        total = np.cumsum(weight, dtype=np.float64)
        # Gathered in order, which is several times quicker, and then shuffled.
        cells = np.searchsorted(total, np.sort(rng.random(steps * tuning.BATCH)) * total[-1])
        order = rng.permutation(len(cells))
        inputs, wanted = (
            np.ascontiguousarray(values.take(cells, axis=1).T)[order] for values in (cues, shares)
        )
        inputs, count = inputs.astype(np.float32), len(cues)
        if start is None:
            first = rng.normal(0, count**-0.5, (count + 1, tuning.HIDDEN)).astype(np.float32)
            first[-1] = 0
            layers = first, np.zeros((tuning.HIDDEN + 1, len(shares)), np.float32)
            start = cls(inputs[:5000].mean(axis=0), inputs[:5000].std(axis=0) + 1, layers)
        inputs = (inputs - start.centre) / start.spread
        first, second = (layer.copy() for layer in start.layers)
        moments = [np.zeros((2, *layer.shape), np.float32) for layer in start.layers]
        for step in range(steps):
            batch = slice(step * tuning.BATCH, (step + 1) * tuning.BATCH)
            hidden = np.maximum(inputs[batch] @ first[:-1] + first[-1], 0)
            error = _softmax(second[:-1].T @ hidden.T + second[-1, :, None]).T - wanted[batch]
            hidden_error = error @ second[:-1].T * (hidden > 0)
            updates = (first, inputs[batch], hidden_error), (second, hidden, error)
            for (layer, seen, delta), (mean, square) in zip(updates, moments, strict=True):
                gradient = np.vstack([seen.T @ delta, delta.sum(axis=0)])
                mean += 0.1 * (gradient - mean)
                square += (gradient**2 - square) / min(step + 1, 100)
                rate = tuning.LEARNING_RATE * (steps - step) / tuning.STEPS
                layer -= rate * mean / (np.sqrt(square) + 1e-5)
        return cls(start.centre, start.spread, (first, second))

    def predict(self, cues: np.ndarray) -> np.ndarray:
        """Return the shares, `(classes, cells)`, that go with `cues`, `(cues, cells)`."""
        first, second = self.layers
        weights = (first[:-1] / self.spread[:, None]).T
        bias = first[-1] - weights @ self.centre
        # Each bias moves behind its rectifier, which saves a pass over the hidden units.
        last_bias = (second[-1] + bias @ second[:-1])[:, None]

        def classify(cells: slice) -> np.ndarray:
            hidden = weights @ cues[:, cells].astype(np.float32)
            np.maximum(hidden, -bias[:, None], out=hidden)
            return _softmax(second[:-1].T @ hidden + last_bias)

        return np.hstack(in_parallel(classify, frame_blocks(cues.shape[1], 6000)))


@dataclass(frozen=True)
class Votes:
    classifier: Classifier
    shares: np.ndarray | None = None
    """What it made of these frames, `(classes, cells)`."""


def classify(
    scene: Scene, features: Features, priors: Priors, shares: np.ndarray, start: Votes | None
) -> tuple[Votes, np.ndarray]:
    """Teach a classifier the fit's `shares`. Return its votes, and the shares blended with them.

    Melody instruments are one class, since no local cue tells them apart. In a warm refit,
    this is what carries a correction to the same kind of sound elsewhere.
    """
    pitched = [scene.marks.role(name) == "pitched" for name in scene.marks.sources]
    labels = [pitched.index(True) if alike else g for g, alike in enumerate(pitched)]
    classes = np.unique(labels, return_inverse=True)[1]
    taught = shares
    if sum(pitched) > 1:
        taught = np.array([shares[classes == c].sum(axis=0) for c in range(classes.max() + 1)])
    taught_cells = taught.reshape(len(taught), -1)
    weight = (features.bands.weight * (1 + tuning.MARKED_WEIGHT * priors.dominance.marked)).ravel()
    earlier = start.classifier if start else None
    if start and start.shares is not None:  # a warm refit revisits only the louder cells
        loud, cues = features.loud_cues
        classifier = Classifier.train(
            cues, taught_cells.take(loud, 1), weight[loud], scene.rng, earlier
        )
        votes = start.shares.copy()
        for row, new in zip(votes, classifier.predict(cues), strict=True):
            row[loud] = new
    else:
        cues = features.cues.planes.reshape(-1, len(weight))
        classifier = Classifier.train(cues, taught_cells, weight, scene.rng, earlier)
        votes = classifier.predict(cues)
    voted = votes[classes].reshape(shares.shape) * priors.allowed
    if taught is not shares:
        voted *= (shares + 1e-9) / (taught[classes] + 1e-9)
    voted = masks(priors.dominance.apply(voted, priors.dominance.believed(tuning.ODDS)))
    return Votes(classifier, votes), shares + np.float32(tuning.CLASSIFIER_BLEND) * (voted - shares)


def _softmax(scores: np.ndarray) -> np.ndarray:
    odds = np.exp(np.maximum(scores - scores.max(axis=0), -30))
    return odds / odds.sum(axis=0)
