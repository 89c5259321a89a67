"""Annotated NTF: every component has its own position (Févotte and Ozerov 2010, 3.1)."""

from sepplugin.methods.recipe import Recipe

WINDOW_MS = 93.0
estimate = Recipe(gains="component").estimate
