"""The default method: pitch, stereo position, the sound's texture and the marks, together."""

from sepplugin.methods.auto.method import WINDOW_MS, estimate

__all__ = ["WINDOW_MS", "estimate"]
