"""Bleed: what one track holds of the others, by one model of them all."""

from sepplugin.noises.bleed.performance import Bleed, find_bleed
from sepplugin.noises.bleed.stage import remove

__all__ = ["Bleed", "find_bleed", "remove"]
