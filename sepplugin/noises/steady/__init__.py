"""Steady noise, such as fans, hiss and traffic."""

from sepplugin.noises.steady.stage import remove

__all__ = ["remove"]
