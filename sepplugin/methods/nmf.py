"""Annotated NMF of the channels' mean (Lefèvre 2012, 4.2)."""

from sepplugin.methods.classic import ClassicMethod

WINDOW_MS = 93.0
estimate = ClassicMethod(gains="none", beta=1).estimate
