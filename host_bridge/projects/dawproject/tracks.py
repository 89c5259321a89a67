"""Changes to a project: other files under its clips, and copies of clips on tracks for stems."""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from itertools import count, takewhile
from typing import NamedTuple
from xml.etree.ElementTree import Element

from host_bridge.projects.dawproject.archive import flag
from host_bridge.projects.dawproject.arrangement import Arrangement, Clip, FileKey, file_key
from host_bridge.projects.dawproject.new_project import legal
from sepplugin.marks import source_key

_ORIGINAL = "(original)"
_MIXER = ("Mute", "Pan", "Sends", "Volume")


class Member(NamedTuple):
    """A new file in the archive, which runs in time with the one that it stands for."""

    name: str
    seconds: float


def swap_file(audio: Element, members: Mapping[FileKey, Member]) -> None:
    """Let an `Audio` element play the member that stands for its file, if there is one."""
    file = audio.find("File")
    if file is not None and (member := members.get(file_key(file))):
        file.attrib = {"path": member.name}
        audio.set("duration", str(member.seconds))


def is_muted(track: Element) -> bool:
    return any(flag(mute, "value", default=False) for mute in track.iterfind("Channel/Mute"))


class StemTracks:
    """The tracks for the stems of some `clips` of one track. A comment finds them again."""

    def __init__(self, project: Element, arrangement: Arrangement, clips: Sequence[Clip]) -> None:
        self._project, self._arrangement, self._clips = project, arrangement, clips
        self._original = clips[0].track
        self._chosen = {clip.element for clip in clips}
        self._name = self._original.get("name", "").removesuffix(f" {_ORIGINAL}")
        self._tag = legal(f"sepplugin: from {self._name}: ")
        self._parents = {child: parent for parent in project.iter() for child in parent}
        self._ids = {element.get("id") for element in project.iter()}
        self._numbers = count(1)
        self._last = self._original
        self._earlier = {track.attrib["comment"]: track for track in self._tagged_neighbours()}

    @property
    def has_earlier(self) -> bool:
        return bool(self._earlier)

    def remove_earlier(self) -> None:
        """Take away the stems that an earlier run made of these clips."""
        times = {clip.start for clip in self._clips}
        tracks = [each for tag, each in self._earlier.items() if tag != self._tag + _ORIGINAL]
        for clip in self._arrangement.clips:
            if clip.track in tracks and clip.start in times and clip.element not in self._chosen:
                self._parents[clip.element].remove(clip.element)

    def add(self, source: str, members: Mapping[FileKey, Member], *, muted: bool) -> None:
        """Copy the clips, with their warps, loops and automation, and swap their files."""
        ids: dict[str, str] = {}
        track = self._earlier.get(self._tag + legal(source_key(source)))
        if track is None:
            track = self._new_track(source, ids)
        if muted:
            _set_mute(track, "true")
            ids = {old: new for old, new in ids.items() if old not in self._mute_ids()}
        for lane in self._lanes():
            if not ids.keys() >= _targets(lane):
                continue
            copy = self._copy(lane, ids, 0)
            for element in copy.iter():
                if element.tag == "Audio":
                    swap_file(element, members)
                if element.get("track"):
                    element.set("track", track.attrib["id"])
            self._parents[lane].append(copy)

    def silence_originals(self) -> None:
        """Mute the track. If it plays something else too, move the clips to a muted track.

        A clip's own `enable` is newer than Bitwig 5.0 and Studio One 6.5, which would play it.
        """
        automated = any(
            target.get("parameter") in self._mute_ids() for target in self._project.iter("Target")
        )
        if not automated and (is_muted(self._original) or not self._plays_more()):
            _set_mute(self._original, "true")
            return
        self.add(_ORIGINAL, {}, muted=True)
        shared = {clip.get("reference") for clip in self._project.iter("Clip")} - {None}
        for clip in self._chosen:
            self._parents[clip].remove(clip)
            for content in clip.iter():
                if content.get("id") in shared:
                    self._hand_over(content)

    def _tagged_neighbours(self) -> list[Element]:
        """Those further away may come from another track of the same name."""

        def tagged(track: Element) -> bool:
            return track.get("comment", "").startswith(self._tag)

        tracks = self._parents[self._original].findall("Track")
        place = tracks.index(self._original)
        above = takewhile(tagged, tracks[place::-1])
        return [*above, *takewhile(tagged, tracks[place + 1 :])]

    def _hand_over(self, content: Element) -> None:
        """Give what a removed clip held to the first clip that is linked to it."""
        for clip in self._project.iter("Clip"):
            if clip.get("reference") == content.get("id"):
                if all(each is not content for each in self._project.iter(content.tag)):
                    del clip.attrib["reference"]
                    clip.append(content)
                return

    def _plays_more(self) -> bool:
        """Say whether other clips, those of the launcher too, or other tracks sound through it."""
        inner = {each for clip in self._chosen for each in clip.iter()}
        channels = {each.get("id") for each in self._original.iterfind("Channel[@id]")}
        return bool(self._original.findall("Track")) or any(
            each.get("destination") in channels
            or (
                each.get("track", "") == self._original.get("id")
                and any(clip not in inner for clip in each.iter("Clip"))
            )
            for each in self._project.iter()
        )

    def _mute_ids(self) -> set[str]:
        return {mute.attrib["id"] for mute in self._original.iterfind("Channel/Mute[@id]")}

    def _lanes(self) -> list[Element]:
        """Return the outermost timelines of the arrangement that belong to the track."""

        def search(parent: Element) -> Iterator[Element]:
            for child in parent:
                if child.get("track", "") == self._original.get("id"):
                    yield child
                elif child.tag == "Lanes":
                    yield from search(child)

        lanes = self._project.iterfind("Arrangement/Lanes")
        return [lane for outer in lanes for lane in search(outer)]

    def _copy(self, element: Element, ids: Mapping[str, str], depth: int) -> Element:
        """Return a timeline with only the chosen clips, and automation of what `ids` renames.

        `depth` counts the elements from the clip inwards. A linked clip gets content of its own.
        """
        copy = Element(element.tag, element.attrib)
        copy.attrib.pop("reference", None)
        if copy.get("id"):
            copy.set("id", self._new_id())
        if parameter := copy.get("parameter"):
            copy.set("parameter", ids.get(parameter, parameter))
        for child in self._arrangement.content(element, depth):
            targets = _targets(child)
            inside = depth > 0 or child in self._chosen or bool(targets) or element.tag == "Points"
            wanted = inside or child.tag in ("Lanes", "Clips")
            if wanted and isinstance(child.tag, str) and ids.keys() >= targets:
                copy.append(self._copy(child, ids, depth + inside))
        return copy

    def _new_track(self, source: str, ids: dict[str, str]) -> Element:
        """Add a track with the original's fader, pan, sends and routing. `ids` learns their ids."""
        old, name = self._original, f"{self._name} {source}".strip()
        track = Element("Track", contentType="audio", id=self._new_id(), name=legal(name))
        track.set("comment", self._tag + legal(source_key(source)))
        track.attrib |= {key: old.attrib[key] for key in ("color", "loaded") if old.get(key)}
        for channel in map(deepcopy, old.findall("Channel")[:1]):
            channel[:] = [child for child in channel if child.tag in _MIXER]
            for element in channel.iterfind(".//*[@id]"):
                ids[element.attrib["id"]] = element.attrib["id"] = self._new_id()
            channel.set("id", self._new_id())
            track.append(channel)
        if is_muted(track):
            _set_mute(track, "false")
        parent = self._parents[old]
        parent.insert(list(parent).index(self._last) + 1, track)
        self._last = track
        return track

    def _new_id(self) -> str:
        return next(name for n in self._numbers if (name := f"stem{n}") not in self._ids)


def _targets(timeline: Element) -> set[str]:
    """Return the id of the parameter that a timeline automates, if it does."""
    return {each.attrib["parameter"] for each in timeline.iterfind("Target[@parameter]")}


def _set_mute(track: Element, value: str) -> None:
    if track.find("Channel") is None:
        track.insert(0, Element("Channel", role="regular"))
    channel = track.findall("Channel")[0]
    if channel.find("Mute") is None:
        channel.insert(len(channel.findall("Devices")), Element("Mute"))  # the schema's order
    channel.findall("Mute")[0].set("value", value)
