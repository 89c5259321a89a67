"""Clicks, found and mended in the waveform."""

from sepplugin.noises.clicks.stage import remove

__all__ = ["remove"]
