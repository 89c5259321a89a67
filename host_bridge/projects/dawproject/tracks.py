"""New tracks for the stems, below the track that they came from."""

from copy import deepcopy
from itertools import count
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from host_bridge.projects.dawproject.archive import Archive
from host_bridge.projects.dawproject.arrangement import AudioEvent, Clip
from host_bridge.projects.dawproject.new_project import add, add_clip, legal
from host_bridge.projects.track import Track
from host_bridge.system.storage import file_name
from sepplugin.marks import source_key


class StemTracks:
    """Changes the archive's document. `files` are the stems to pack, by their names in it."""

    def __init__(self, archive: Archive, original: Element, *, muted: bool) -> None:
        self.files: dict[str, Path] = {}
        self._root, self._original, self._muted = archive.root, original, muted
        self._members = set(map(source_key, archive.members))
        self._ids = {element.get("id") for element in archive.root.iter()}
        self._clips: dict[str, Element] = {}
        self._unit = ""

    def add(self, clip: Clip, event: AudioEvent, result: Any) -> None:
        """Place the stems of one stretch of audio, in the unit of time of the first clip."""
        unit = self._unit = self._unit or clip.clock.unit
        tempo = clip.clock.tempo
        seconds = result.samples / result.sample_rate
        start, end = (tempo.time(result.position + each, unit) for each in (0, seconds))
        for source, path in result.stems:
            track = Track(source, path, result.sample_rate, result.channels, seconds)
            clips, member = self._lane(source, unit), self._pack(path)
            add_clip(clips, track, member, start, end - start).attrib |= {
                "fadeTimeUnit": "seconds",
                "fadeInTime": str(event.fade_in),
                "fadeOutTime": str(event.fade_out),
            }

    def _lane(self, source: str, unit: str) -> Element:
        """Return the clips of the source's track, which is made at its first use."""
        if source_key(source) not in self._clips:
            old = self._original
            name = f"{old.get('name', '')} {source}".strip()
            track = Element("Track", contentType="audio", id=self._id(), name=legal(name))
            track.attrib |= {key: old.attrib[key] for key in ("color", "loaded") if old.get(key)}
            track.append(self._channel())
            parent = next(each for each in self._root.iter() if old in list(each))
            parent.insert(list(parent).index(old) + 1 + len(self._clips), track)
            lanes = add(self._root.findall("Arrangement/Lanes")[0], "Lanes", track=track.get("id"))
            self._clips[source_key(source)] = add(lanes, "Clips", timeUnit=unit)
        return self._clips[source_key(source)]

    def _channel(self) -> Element:
        """Return a copy of the original's fader, pan, sends and routing, without its plug-ins."""
        old = self._original.find("Channel")
        channel = Element("Channel", role="regular") if old is None else deepcopy(old)
        channel[:] = [child for child in channel if child.tag in ("Mute", "Pan", "Sends", "Volume")]
        if self._muted:
            _mute(channel)
        for element in channel.iter():
            if element.get("id"):
                element.set("id", self._id())
        return channel

    def _id(self) -> str:
        name = next(f"stem{n}" for n in count(1) if f"stem{n}" not in self._ids)
        self._ids.add(name)
        return name

    def _pack(self, path: Path) -> str:
        stem = f"audio/{legal(file_name(self._original.get('name', '') + ' ' + path.stem))}"
        names = (f"{stem}{f' {n}' * (n > 1)}{path.suffix}" for n in count(1))
        name = next(name for name in names if source_key(name) not in self._members)
        self._members.add(source_key(name))
        self.files[name] = path
        return name


def mute_track(track: Element) -> None:
    if track.find("Channel") is None:
        track.insert(0, Element("Channel", role="regular"))
    _mute(track.findall("Channel")[0])


def _mute(channel: Element) -> None:
    if channel.find("Mute") is None:
        channel.insert(len(channel.findall("Devices")), Element("Mute"))  # the schema's order
    channel.findall("Mute")[0].set("value", "true")
