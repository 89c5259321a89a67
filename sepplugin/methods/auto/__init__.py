"""The default method."""

from sepplugin.methods.recipe import Recipe

WINDOW_MS = 93.0
estimate = Recipe(gains="source", sparsity=0.005, iterations=30).estimate
