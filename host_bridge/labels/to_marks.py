"""From a file's labels to marks."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from host_bridge.labels.label import (
    TOP_HERTZ,
    Label,
    checked_marks,
    is_instrument,
    known_sources,
    located,
    parse_known,
    skipped,
)
from host_bridge.labels.points import paired, until_the_next
from sepplugin.errors import InputError
from sepplugin.marks import Marks, source_key
from sepplugin.runtime import limits


def marks_from_labels(
    labels: Iterable[Label], sources: Sequence[str] = (), name: str = "The labels"
) -> tuple[Marks, list[str]]:
    """Return the marks that `labels` stand for, and notes on those that were skipped."""
    known = known_sources(sources)
    marks: list[dict[str, Any]] = []
    points, strangers = [], []
    labels, notes = _with_ranges(list(labels), known, name)
    for label in labels:
        # A box with no height comes of a level drag across a spectrogram, which selects a time.
        box = label.low != label.high
        meaning = parse_known(label.text, box, known)
        if label.is_point:
            points.append(label.text)
        elif not meaning:
            strangers.append(label.text)
        else:
            source, claim = meaning
            if len(source) > limits.NAME_LENGTH or re.search(r"[\0-\x1f\x7f-\x9f]", source):
                with located(name, label.line):
                    raise InputError(
                        f"{source!r:.40} can't be a source's name. Shorten it, or name the "
                        "sources so that other labels are skipped."
                    )
            mark: dict[str, Any] = {"source": source, "claim": label.claim or claim}
            if box:
                high = TOP_HERTZ if label.high is None else label.high
                mark |= {"shape": "box", "low": label.low or 0.0, "high": high}
            marks.append({"shape": "span"} | mark | {"start": label.start, "end": label.end})
    notes += [
        *skipped(name, "labels that name no source", strangers),
        *skipped(name, "points, since a mark needs a start and an end", points),
    ]
    return checked_marks({"marks": marks}, name), notes


def _with_ranges(
    labels: list[Label], known: dict[str, str], name: str
) -> tuple[list[Label], list[str]]:
    """Give a length to the points that name a source, unless the file marks sources by ranges."""
    has_ranges = any(
        parse_known(label.text, False, known) for label in labels if not label.is_point
    )
    labels = paired(labels)
    meanings = {
        label.text: parse_known(label.text, False, known) for label in labels if label.is_point
    }
    # With no sources given, most markers are not sources: "Marker 3", "fix this".
    named = {
        source_key(source)
        for source, claim in filter(None, meanings.values())
        if known or claim != "present" or is_instrument(source)
    }
    if has_ranges or not named:
        return labels, []

    def counts(label: Label) -> bool:
        return bool((meaning := meanings[label.text]) and source_key(meaning[0]) in named)

    return until_the_next(labels, counts), [f"{name}: each marker lasts until the next one."]
