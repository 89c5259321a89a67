"""Point markers, which are all that many DAWs can export, turned into ranges."""

import re
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace

from host_bridge.labels.label import Label
from sepplugin.marks import source_key
from sepplugin.runtime import limits

THE_END = limits.SECONDS
"""Stands for the end of the recording, where the last marker's range stops."""

_SIDE = re.compile(r"(.*\S)[\s_:-]+(?:(in|on|start|begin)|out|off|end|stop)", re.I)


def paired(labels: Sequence[Label]) -> list[Label]:
    """Return `labels` with each `vocals in` and the next `vocals out` joined as a range."""
    joined: dict[int, Label] = dict(enumerate(labels))
    opened: dict[str, int] = {}
    for index, label in sorted(joined.items(), key=lambda each: each[1].start):
        if not label.is_point or not (match := _SIDE.fullmatch(label.text.strip()[:200])):
            continue
        key = source_key(match[1])
        if match[2] and key not in opened:
            opened[key] = index
        elif not match[2] and key in opened:
            first = opened.pop(key)
            text = labels[first].text.strip()[: len(match[1])]
            joined[first] = replace(labels[first], text=text, end=label.start)
            del joined[index]
    return list(joined.values())


def until_the_next(labels: Sequence[Label], counts: Callable[[Label], bool]) -> list[Label]:
    """Return `labels` with each point that `counts` lasting until the next point of any kind."""
    times = [*sorted({label.start for label in labels if label.is_point}), THE_END]
    return [
        replace(label, end=times[bisect_right(times, label.start, hi=len(times) - 1)])
        if label.is_point and counts(label)
        else label
        for label in labels
    ]
