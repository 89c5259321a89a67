"""What the next mark will say: whose sound it is or is not, and how surely."""

from host_bridge.display.sound import Sound
from sepplugin.marks import Claim
from ui.panel.marking.document import Source
from ui.panel.marking.gestures import Tool
from ui.panel.marking.history import History


class Intent:
    def __init__(self, history: History) -> None:
        self.source_key = history.document.sources[0].key
        self.absent = False
        self.strength = 1.0
        self._history = history
        self._solo: tuple[int, Sound] | None = None

    @property
    def source(self) -> Source:
        """The source that new marks are for."""
        document = self._history.document
        return document.unwanted or document.source(self.source_key)

    @property
    def soloed(self) -> Source | None:
        """The source whose stem is heard by itself."""
        return self._history.document.source(self._solo[0]) if self._solo else None

    @property
    def wrong_stem(self) -> Sound | None:
        """The soloed stem, while marks say that a sound doesn't belong in it."""
        return self._solo[1] if self._solo and self.absent else None

    @property
    def destination(self) -> Source | None:
        """Where a sound in the wrong stem goes: to the chosen source, or the only other one."""
        document = self._history.document
        if document.kept:
            return document.kept
        others = [source for source in document.sources if source != self.soloed]
        return self.source if self.source in others else others[0] if len(others) == 1 else None

    def follow_solo(self, solo: tuple[int, Sound] | None) -> None:
        """Take the key and the stem of the soloed source. A solo begins with "wrong stem" on."""
        if (solo and solo[0]) != (self._solo and self._solo[0]):
            self.absent = solo is not None
        self._solo = solo

    def said(self, tool: Tool, *, shift: bool = False) -> tuple[str, Claim]:
        """Return the source and the claim of a new mark."""
        if kept := self._history.document.kept:
            claim: Claim = "present" if tool is Tool.PEN else "dominant"
            return (kept if self.absent else self.source).name, claim
        present = tool is Tool.PEN or (tool is Tool.RANGE and not shift)
        here: Claim = "present" if present else "dominant"
        if not self.absent:
            return self.source.name, here
        if self.wrong_stem and self.destination and tool is not Tool.RANGE:
            return self.destination.name, here
        return (self.soloed or self.source).name, "absent"
