"""What a result can tell the user: where a mark would help most, and marks to accept."""

import numpy as np

from sepplugin.errors import InputError
from sepplugin.marks import Box, Mark, Marks
from sepplugin.pipeline.suggest import least_sure, suggest_marks
from ui.panel.marking.document import given_to
from ui.panel.marking.editor import Editor
from ui.panel.state.display import Display
from ui.panel.state.fitting import Fitting
from ui.panel.state.notices import Notices
from ui.panel.state.review import Review
from ui.panel.state.transport import Hearing, Transport
from ui.panel.system.background import Background


class Advice:
    def __init__(
        self,
        editor: Editor,
        fitting: Fitting,
        review: Review,
        transport: Transport,
        display: Display,
        notices: Notices,
    ) -> None:
        self.working = Background("advice")
        self._editor, self._fitting, self._review = editor, fitting, review
        self._transport, self._display, self._notices = transport, display, notices
        self._doubt: Box | None = None

    @property
    def question(self) -> Box | None:
        """The least sure place, for as long as it is selected and waits for its answer."""
        return self._doubt if self._editor.selection.marquee is self._doubt else None

    def ask(self) -> None:
        def show(box: Box | None) -> None:
            self._doubt = box
            if box is None:
                self._notices.say("No place stands out. Solo each stem, and mark what is wrong.")
                return
            self._editor.selection.select(marquee=box)
            self._display.scroll_to(box.start, box.end)

        evidence = self._evidence()
        self.working.start(lambda: least_sure(*evidence), show)

    def listen(self) -> None:
        if box := self.question:
            self._transport.audition(box, Hearing.MIX)

    def answer(self, key: int) -> None:
        """Mark the place in question as this source's."""
        document = self._editor.document
        if box := self.question:
            mark = given_to(document.source(key).name, box)
            self._editor.history.commit(document.with_marks([mark]))
            self._editor.selection.select()

    def suggest(self) -> None:
        def offer(marks: list[Mark]) -> None:
            self._review.offer(marks)
            if not marks:
                self._notices.say("The model is not sure enough of anything new to suggest it.")

        evidence, annotator = self._evidence(), self._editor.document.settings.annotator
        self.working.start(lambda: suggest_marks(*evidence, annotator=annotator), offer)

    def _evidence(self) -> tuple[dict[str, np.ndarray], int, Marks, float]:
        """Return the arguments of `sepplugin.pipeline.suggest`'s functions."""
        if (stems := self._fitting.stems) is None:
            raise InputError("Separate first; advice comes from the result.")
        audio = {stems.document.source(key).name: sound.audio for key, sound in stems.dry.items()}
        return audio, stems.mix.rate, stems.document.as_marks().of_sources(audio), stems.mix.start
