"""Probabilistic latent component analysis: the spectrogram as a histogram, fitted by EM.

An E-step shares each cell's count among the components, and an M-step makes `P(k, n)`, or
`P(f | k)`, the sum of its shares. Written out, those two are the plain multiplicative update
for the Kullback-Leibler divergence, followed by making the templates sum to 1. So they are run
as that, and the posteriors are never stored. Marks are further counts, of one source each.
"""

from sepplugin.methods.criterion import Criterion

WINDOW_MS = 93.0
RECIPE = Criterion(gains="none", beta=1.0)
estimate = RECIPE.estimate
