"""Annotated cluster NTF: each source has one position (Févotte and Ozerov 2010, 3.2)."""

from sepplugin.methods.recipe import Recipe

WINDOW_MS = 93.0
estimate = Recipe(gains="source").estimate
