"""One scale in dB of full scale, for the spectrogram's shades and for the level meter."""

import time

import numpy as np

from host_bridge.display import pictures
from ui.panel.state.session import Session
from ui.panel.widgets import style
from ui.panel.widgets.axes import Drawing, block
from ui.panel.widgets.form import Form
from ui.panel.widgets.layout import Rect

_FLOOR_DB, _STEP_DB = -108, 12
_FALL_DB_A_SECOND = 40
_GREEN = (94, 214, 140)
_HEAD = 44


class Levels:
    def __init__(self, form: Form, rect: Rect, session: Session) -> None:
        self._session, self._style = session, form.style
        self._drawing = drawing = Drawing(form, rect)
        self._levels_db, self._read_at = np.full(2, -np.inf), time.monotonic()
        self._peak_db, self._playing = -np.inf, False
        drawing.layer(lambda: session.display.contrast, self._draw_scale)
        drawing.layer(self._read, self._draw_meter)

    def _y(self, level_db: float) -> int:
        top = self._style.px(_HEAD)
        return round(top + np.clip(level_db / _FLOOR_DB, 0, 1) * (self._drawing.height - top))

    def _read(self) -> tuple[list[int], float]:
        """Return the tops of the two bars, and the highest peak since playing began."""
        transport, now = self._session.transport, time.monotonic()
        seconds, self._read_at = min(now - self._read_at, 0.25), now
        peaks_db = 20 * np.log10(transport.peaks(seconds) + 1e-12)
        if transport.playing:
            self._peak_db = max(self._peak_db if self._playing else -np.inf, peaks_db.max())
            peaks_db = np.maximum(peaks_db, self._levels_db - _FALL_DB_A_SECOND * seconds)
        self._levels_db, self._playing = peaks_db, transport.playing
        return [self._y(level) for level in peaks_db], round(self._peak_db, 1)

    def _draw_scale(self, contrast: float) -> None:
        px, drawing = self._style.px, self._drawing
        brightest = self._session.display.loudest_db
        steps = np.arange(0, _FLOOR_DB, -2)
        shades = (1 + (steps - 1 - brightest) / pictures.range_db(contrast)).clip(0, 1)
        for level, shade in zip(steps.tolist(), pictures.plain(shades).tolist(), strict=True):
            block((px(2), self._y(level)), (px(9), self._y(level - 2)), tuple(shade))
        for level in range(0, _FLOOR_DB, -_STEP_DB):
            width = self._style.width(str(level), "small")
            drawing.label(str(level), px(25 - width / 2), self._y(level) + px(5))
        drawing.label("dBFS", px(12), px(_HEAD - 14), style.FAINT)
        for x in (42, 48):
            block((px(x), self._y(0)), (px(x + 5), drawing.height), style.CARD)

    def _draw_meter(self, now: tuple[list[int], float]) -> None:
        px, (tops, peak_db) = self._style.px, now
        colour = style.WARNING if peak_db > 0 else _GREEN
        for x, top in zip((42, 48), tops, strict=True):
            block((px(x), top), (px(x + 5), self._drawing.height), colour)
        if peak_db > _FLOOR_DB:
            block((px(42), self._y(peak_db)), (px(53), self._y(peak_db) + px(2)), colour)
            self._drawing.label(f"{peak_db:+.1f}", px(12), px(_HEAD - 30), colour)
