"""The pages of an Ogg Vorbis or Opus file (RFC 3533), sorted before libsndfile decodes them.

libsndfile stops after the first stream of a chain, closes up a damaged stretch, and leaves the
channels in Vorbis's order.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, NamedTuple

from mutagen import MutagenError
from mutagen.ogg import OggPage

from host_bridge.audio.decoder import GAP_SECONDS, PARTS, Flaws, damaged
from host_bridge.audio.scratch import Scratch
from host_bridge.audio.sndfile import Sndfile
from host_bridge.audio.speakers import USUAL_MASKS
from host_bridge.audio.stream import Stream, chained

_VORBIS, _OPUS = b"\1vorbis", b"OpusHead"
_OPUS_GRANULE_RATE = 48_000
_OPUS_FRAMES = (480, 960, 1920, 2880) * 3 + (480, 960) * 2 + (120, 240, 480, 960) * 4
"""The samples in a frame, for each configuration (RFC 6716, section 3.1)."""
_SEARCH_BYTES = 2**16
# For each of WAV's channels, Vorbis's (section 4.3.9 of its specification).
_ORDERS = {
    3: [0, 2, 1],
    4: [0, 1, 2, 3],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 5, 3, 4],
    7: [0, 2, 1, 6, 5, 3, 4],
    8: [0, 2, 1, 7, 5, 6, 3, 4],
}


class _Page(NamedTuple):
    """What is kept of a page. `samples` are those of the Opus packets that begin on it."""

    place: range
    granule: int
    number: int
    continued: bool
    ends_stream: bool
    samples: int

    @classmethod
    def of(cls, page: OggPage, *, is_opus: bool = False) -> "_Page":
        begun = filter(None, page.packets[page.continued :]) if is_opus else ()
        samples = sum(
            _OPUS_FRAMES[each[0] >> 3] * (1, 2, 2, int.from_bytes(each[1:2]) & 63)[each[0] & 3]
            for each in begun
        )
        assert page.offset is not None
        place = range(page.offset, page.offset + page.size)
        return cls(place, page.position, page.sequence, page.continued, page.last, samples)


@dataclass
class _Link:
    """One stream of a chain: its header pages, and its audio in runs that have no page missing."""

    codec: bytes
    """Its first packet."""
    serial: int
    headers: list[_Page]
    runs: list[list[_Page]] = field(default_factory=list)

    @property
    def last(self) -> _Page:
        return self.runs[-1][-1] if self.runs else self.headers[-1]

    @property
    def is_whole(self) -> bool:
        return len(self.runs) == 1 and self.runs[0][0].number == self.headers[-1].number + 1

    @property
    def has_dropouts(self) -> bool:
        """Whether its clock outruns its packets, as in a recording of a call that lost some."""
        pages = self.runs[0]
        first = next((n for n, page in enumerate(pages) if n and not page.continued), 0)
        if not first or not self.is_whole or not self.codec.startswith(_OPUS):
            return False
        held = sum(page.samples for page in pages[first:])
        return pages[-1].granule - pages[first - 1].granule > held

    def add(self, page: _Page) -> None:
        follows = page.number == self.last.number + 1
        if not self.runs and page.granule <= 0 and follows:
            self.headers.append(page)
        elif self.runs and follows:
            self.runs[-1].append(page)
        else:
            self.runs.append([page])


def open_ogg(path: Path, scratch: Scratch, first: float) -> Stream | None:
    """Return all the audio, in WAV's order of channels.

    Return None for a file that is left to FFmpeg: one of another codec, or with dropouts.
    """
    with path.open("rb") as file:
        links = [link for link in _links(file, path) if link.runs]
        if not links or (len(links) == 1 and links[0].has_dropouts):
            return None
        size = file.seek(0, 2)
        pages = [*links[0].headers, *links[0].runs[0]]
        if sum(len(page.place) for page in pages) == size and links[0].is_whole:
            sound = Sndfile.probe(path)
            parts = [_in_wav_order(sound.stream(first), links[0])] if sound else []
        else:
            parts = [part for link in links for part in _decoded(link, file, path, scratch)]
    if not parts:
        return None
    stream, last = chained(parts), links[-1].last
    # A recording of a broadcast has no last page either, but it ends where a page does.
    stream.flaws.cut_short = not last.ends_stream and last.place.stop < size
    return stream


def _links(file: IO[bytes], path: Path) -> list[_Link]:
    links: list[_Link] = []
    breaks = 0
    for page in _pages(file):
        if page.first:
            # Streams that begin together are tracks, not a chain: the first with sound is taken.
            codec = b"".join(page.packets)
            if codec.startswith((_VORBIS, _OPUS)) and (not links or links[-1].runs):
                links.append(_Link(codec, page.serial, [_Page.of(page)]))
                breaks += 1
        elif links and page.serial == links[-1].serial:
            breaks += page.sequence != links[-1].last.number + 1
            links[-1].add(_Page.of(page, is_opus=links[-1].codec.startswith(_OPUS)))
        if breaks > PARTS:
            raise damaged(path)
    return links


def _pages(file: IO[bytes]) -> Iterator[OggPage]:
    """Yield the pages whose checksum is right."""
    offset, failures, end = 0, 0, file.seek(0, 2)
    while offset < end and failures <= PARTS:
        if page := _page_at(file, offset):
            yield page
            offset += page.size
            continue
        file.seek(offset)
        ahead = file.read(_SEARCH_BYTES + 4)
        failures += ahead.startswith(b"OggS")
        offset += found if (found := ahead.find(b"OggS", 1)) > 0 else _SEARCH_BYTES + 1


def _page_at(file: IO[bytes], offset: int) -> OggPage | None:
    file.seek(offset)
    with suppress(MutagenError, EOFError):
        page = OggPage(file)
        file.seek(offset)
        if page.write() == file.read(page.size):  # which works the checksum out again
            return page
    return None


def _decoded(link: _Link, file: IO[bytes], path: Path, scratch: Scratch) -> Iterator[Stream]:
    """Yield each run, decoded as a file of its own, and the silence that keeps it in its place."""

    def renumbered(pages: list[_Page], is_resumed: bool) -> Iterator[bytes]:
        for number, page in enumerate(pages):
            if not (whole := _page_at(file, page.place.start)):
                raise damaged(path)
            if is_opus and is_resumed and not number:  # the pre-skip is only for the true start
                whole.packets[0] = link.codec[:10] + bytes(2) + link.codec[12:]
            whole.sequence = number
            yield whole.write()

    is_opus = link.codec.startswith(_OPUS)
    reached = int.from_bytes(link.codec[10:12], "little") if is_opus else 0  # the pre-skip
    for run in link.runs:
        is_resumed = run[0].number != link.headers[-1].number + 1
        sound = Sndfile.probe(scratch.copy(path, renumbered([*link.headers, *run], is_resumed)))
        if not sound:
            raise damaged(path)
        stream = _in_wav_order(sound.playable(), link)
        granule = max(page.granule for page in run)
        seconds = (granule - reached) / (_OPUS_GRANULE_RATE if is_opus else stream.sample_rate)
        lost = round(seconds * stream.sample_rate) - stream.samples
        if is_resumed:
            yield stream.gap(lost if 0 < lost <= GAP_SECONDS * stream.sample_rate else 0)
        yield stream
        reached = granule


def _in_wav_order(stream: Stream, link: _Link) -> Stream:
    # Opus follows Vorbis only in its mapping family 1; in others the channels are not speakers.
    has_speakers = link.codec.startswith(_VORBIS) or link.codec[18:19] == b"\1"
    if not has_speakers or not (order := _ORDERS.get(stream.channels)):
        return stream
    ordered = stream.mapped(lambda block: block[:, order])
    return replace(ordered, channel_mask=USUAL_MASKS[stream.channels], flaws=Flaws())
