"""Passing noises, such as a cough or a bark: taken out where they are marked, and where found."""

from sepplugin.noises.event.stage import remove

__all__ = ["remove"]
