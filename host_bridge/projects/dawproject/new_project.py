"""DAWproject 1.0, which Bitwig Studio, Studio One and Cubase open: a ZIP of XML and audio."""

import re
from importlib.metadata import version
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring
from zipfile import ZipFile

from host_bridge.projects.track import Track
from host_bridge.system.storage import atomically, file_errors

_TEMPO = 120
_NOT_IN_XML = re.compile("[\ufffe\uffff]")


def write_dawproject(path: Path, tracks: list[Track], position: float) -> None:
    """Write a project with a copy of each stem inside it."""
    documents = {"project.xml": _project(tracks, position), "metadata.xml": Element("MetaData")}
    with (
        atomically(path) as draft,
        file_errors("write", path),
        ZipFile(draft, "w", strict_timestamps=False) as archive,
    ):
        for name, root in documents.items():
            archive.writestr(name, tostring(root, encoding="UTF-8", xml_declaration=True))
        for track in tracks:
            archive.write(track.path, _member(track))


def _project(tracks: list[Track], position: float) -> Element:
    project = Element("Project", version="1.0")
    add(project, "Application", name="sepplugin", version=version("sepplugin"))
    transport = add(project, "Transport")
    add(transport, "Tempo", unit="bpm", value=_TEMPO)
    add(transport, "TimeSignature", numerator=4, denominator=4)
    structure = add(project, "Structure")
    lanes = add(add(project, "Arrangement"), "Lanes", timeUnit="beats")
    for number, track in enumerate(tracks, 1):
        name = f"track{number}"
        strip = add(structure, "Track", id=name, name=track.name, contentType="audio")
        _add_channel(strip, f"channel{number}", track.channels, "regular", destination="master")
        clips = add(add(lanes, "Lanes", track=name), "Clips")
        add_clip(clips, track, _member(track), position * _TEMPO / 60, track.seconds * _TEMPO / 60)
    master = add(structure, "Track", id="track0", name="Master", contentType="audio notes")
    _add_channel(master, "master", 2, "master")
    return project


def _add_channel(strip: Element, name: str, channels: int, role: str, **routing: str) -> None:
    channel = add(strip, "Channel", id=name, role=role, audioChannels=channels, **routing)
    add(channel, "Pan", unit="normalized", min=0, max=1, value=0.5)
    add(channel, "Volume", unit="linear", min=0, max=2, value=1)


def add_clip(clips: Element, track: Track, member: str, time: float, duration: float) -> Element:
    """Add a clip of the file `member`. Its content is in seconds, so no DAW stretches it."""
    clip = add(
        clips,
        "Clip",
        name=track.name,
        time=time,
        duration=duration,
        contentTimeUnit="seconds",
        playStart=0,
        playStop=track.seconds,
    )
    audio = add(
        clip,
        "Audio",
        timeUnit="seconds",
        duration=track.seconds,
        channels=track.channels,
        sampleRate=track.sample_rate,
    )
    add(audio, "File", path=member)
    return clip


def _member(track: Track) -> str:
    return f"audio/{legal(track.path.name)}"


def add(parent: Element, tag: str, **attributes: object) -> Element:
    return SubElement(parent, tag, {key: legal(str(value)) for key, value in attributes.items()})


def legal(text: str) -> str:
    return _NOT_IN_XML.sub("_", text)
