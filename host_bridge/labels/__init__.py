"""Marks in files: our own JSON, hosts' labels, regions in a WAV, MIDI and timed lyrics."""

from host_bridge.labels.files import find_region, read_marks, write_marks
from host_bridge.labels.label import Label
from host_bridge.labels.to_marks import marks_from_labels

__all__ = ["Label", "find_region", "marks_from_labels", "read_marks", "write_marks"]
