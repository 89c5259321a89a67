"""Cluster NTF in which sources tend to take turns (Lefèvre 2012, 2.4)."""

from sepplugin.methods.recipe import Recipe

WINDOW_MS = 93.0
estimate = Recipe(gains="source", sparsity=0.02).estimate
