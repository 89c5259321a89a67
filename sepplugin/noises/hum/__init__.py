"""Hum, buzz and whine: steady tones, which are subtracted with their phase."""

from sepplugin.noises.hum.stage import remove

__all__ = ["remove"]
