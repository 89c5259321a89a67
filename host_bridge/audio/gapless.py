"""Apple's `iTunSMPB` tag, which says how much an AAC or MP3 encoder put around the audio."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from host_bridge.audio.stream import Stream

_COUNTS = re.compile(r"\s*[0-9a-f]+ ([0-9a-f]{1,8}) ([0-9a-f]{1,8}) ([0-9a-f]{1,16})\b", re.I)
_MP3_DECODER_DELAY, _LEAST_MP3_ENCODER_DELAY = 529, 528
_FRAME = 2048


def without_padding(stream: Stream, tag: str, *, is_mp3: bool = False) -> Stream:
    """Return the samples that `tag` calls the audio.

    Converters copy the tag to files that it doesn't describe, so it counts only if it adds up.
    """
    if not (counts := _COUNTS.match(tag)):
        return stream
    delay, padding, samples = (int(count, 16) for count in counts.groups())
    dropped = delay + samples + padding - stream.samples
    if is_mp3 and delay < _LEAST_MP3_ENCODER_DELAY + _MP3_DECODER_DELAY:
        delay, padding = delay + _MP3_DECODER_DELAY, padding - _MP3_DECODER_DELAY
    lead = max(delay - max(dropped, 0), 0)
    if not samples or not 0 <= stream.samples - lead - samples < max(padding, 0) + _FRAME:
        return stream
    return replace(stream, samples=samples, origin=stream.origin - lead)


def tag_of_mp3(path: Path) -> str:
    from mutagen.id3 import ID3

    with suppress(Exception):  # damage makes mutagen raise more than its own error
        tags = ID3(path)
        texts = (*tags.getall("COMM"), *tags.getall("TXXX"))
        return next(str(each) for each in texts if each.desc.lower() == "itunsmpb")
    return ""
