"""Annotated NMF of the channels' mean (Lefèvre 2012, 4.2)."""

from sepplugin.methods.recipe import Recipe

WINDOW_MS = 93.0
estimate = Recipe(gains="none", beta=1).estimate
