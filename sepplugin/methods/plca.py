"""Probabilistic latent component analysis: the spectrogram as a histogram, fitted by EM.

An E-step shares each cell's count among the components, and an M-step makes `P(k, n)`, or
in turn `P(k, f)`, the sum of its shares. Written out, that is the plain multiplicative update
for the Kullback-Leibler divergence, up to the scale of the whole. So it is run
as that, and the posteriors are never stored. Marks are further counts, of one source each.
"""

from sepplugin.methods.criterion import Criterion

WINDOW_MS = 93.0
METHOD = Criterion(gains="none", beta=1.0)
estimate = METHOD.estimate
