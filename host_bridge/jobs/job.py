"""The one description of a separation, which every front end builds and the runner carries out."""

import re
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from host_bridge.audio import AudioFile, find_format, open_audio
from host_bridge.audio.channels import parse_channels
from host_bridge.labels import read_marks
from host_bridge.labels.label import located
from host_bridge.neural import DEFAULT_MODEL, is_name, usual_sources
from host_bridge.system.json_files import check_version, read_json, write_json
from host_bridge.system.storage import StrPath, file_errors
from host_bridge.system.times import parse_time
from sepplugin.errors import InputError, describe, unknown
from sepplugin.marks import REST, Marks, source_key
from sepplugin.marks.roles import Role
from sepplugin.runtime import limits
from sepplugin.settings import PARAMETERS, SWITCH_WORDS, Settings

VERSION = 1
FILES = 256
"""The most entries in `marks`, and the most examples or bleeding tracks of one source."""
REFITS = 10_000
SOUND_TRACKS = 1000
GAIN = 1000
"""The most, which is 60 dB."""

T = TypeVar("T")


def _path(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip():
        raise ValueError("expected the path of a file")
    with file_errors("read", value):
        base = (info.context or {}).get("base", Path())
        home = Path(value).parts[:1] == ("~",)
        return (base / (Path(value).expanduser() if home else value)).absolute()


def _audio(value: Any, info: ValidationInfo) -> Path | tuple[Path, ...]:
    files = _listed(value)
    if not 0 < len(files) <= limits.CHANNELS:
        raise ValueError(f"name one file, or one for each of up to {limits.CHANNELS} channels")
    paths = tuple(_path(file, info) for file in files)
    return paths if len(paths) > 1 else paths[0]


def _layer(value: Any, info: ValidationInfo) -> Path | Marks:
    if isinstance(value, Mapping) and "claim" in value:
        raise ValueError('marks written into a job go inside an object: {"marks": [...]}')
    return Marks.parse(value) if isinstance(value, Marks | Mapping) else _path(value, info)


def _model(value: Any, info: ValidationInfo) -> str | Path | None:
    if (word := str(value).strip().lower()) in SWITCH_WORDS:
        return DEFAULT_MODEL if SWITCH_WORDS[word] else None
    if not isinstance(value, str | Path) or not str(value).strip():
        raise ValueError(f'expected a model\'s name, such as "{DEFAULT_MODEL}", or its folder')
    return word if isinstance(value, str) and is_name(word) else _path(value, info)


def _seconds(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a time in seconds")
    return parse_time(value) if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _names(value: Any) -> Any:
    if isinstance(value, str):
        return [name.strip() for name in value.replace(";", ",").split(",") if name.strip()]
    return value


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _key(name: Any) -> str:
    return str(name).strip().lower().replace("-", "_")


def _distinct(by_source: dict[str, T]) -> dict[str, T]:
    if len(set(map(source_key, by_source))) < len(by_source):
        raise ValueError("a source is named twice (case doesn't count); remove one")
    return by_source


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [str(path) for path in value]
    return value.to_json() if isinstance(value, Marks) else value and str(value)


_File = Annotated[Path, PlainValidator(_path), PlainSerializer(_plain)]
_Audio = Annotated[Path | tuple[Path, ...], PlainValidator(_audio), PlainSerializer(_plain)]
_Layer = Annotated[Path | Marks, PlainValidator(_layer), PlainSerializer(_plain)]
_Model = Annotated[str | Path | None, PlainValidator(_model), PlainSerializer(_plain)]
_Count = Annotated[int, Field(ge=0, le=limits.MARKS, strict=True)]
_Several = Annotated[
    tuple[T, ...], Field(max_length=FILES, fail_fast=True), BeforeValidator(_listed)
]
_Names = Annotated[tuple[T, ...], Field(fail_fast=True), BeforeValidator(_names)]
BySource = Annotated[dict[str, T], Field(max_length=limits.SOURCES), AfterValidator(_distinct)]
_Time = Annotated[float, Field(ge=-limits.SECONDS, le=limits.SECONDS), BeforeValidator(_seconds)]
_Gain = Annotated[float, Field(ge=0, le=GAIN)]
_Channels = Annotated[tuple[int, ...], BeforeValidator(parse_channels)]
_Project = Annotated[Literal["reaper", "dawproject"], BeforeValidator(_lower)]


class Job(BaseModel):
    """What to separate, by what evidence, and how to finish the stems; see docs/jobs.md.

    Every path is absolute. `folder`, where paths inside effect chains start, is the job file's.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    version: int = VERSION
    audio: _Audio
    sound_track: Annotated[int, Field(ge=1, le=SOUND_TRACKS)] | None = None
    channels: _Channels = ()
    start: _Time | None = None
    end: _Time | None = None
    position: _Time | None = None
    clip: tuple[_Time, _Time] | None = None
    sources: _Names[str] = ()
    roles: BySource[Annotated[Role, BeforeValidator(_lower)]] = Field(default_factory=dict)
    guides: BySource[_File] = Field(default_factory=dict)
    examples: BySource[_Several[_File]] = Field(default_factory=dict)
    bleed: BySource[_Several[_File]] = Field(default_factory=dict)
    offsets: Annotated[dict[_File, _Time], Field(max_length=FILES)] = Field(default_factory=dict)
    neural: _Model = None
    only_marked: Annotated[_Names[str], Field(max_length=limits.SOURCES)] = ()
    settings: dict[str, Any] = Field(default_factory=dict)
    refits: Annotated[tuple[_Count, ...], Field(max_length=REFITS, fail_fast=True)] = ()
    fx: BySource[str] = Field(default_factory=dict)
    gains: BySource[_Gain] | None = None
    folder: _File = Field(default_factory=Path.cwd)
    tail: bool = False
    format: str = "wav"
    projects: _Names[_Project] = ()
    review: bool = False
    panel: dict[str, Any] = Field(default_factory=dict)
    marks: _Several[_Layer] = ()

    @classmethod
    def parse(cls, data: Any, base: Path = Path(), name: str = "the job") -> Self:
        """Check a job's fields, whose relative paths start at `base`, or raise `InputError`."""
        try:
            return cls.model_validate(data, context={"base": base})
        except ValidationError as error:
            raise InputError(f"Can't use {name}: {describe(error)}") from None

    def updated(self, **changes: Any) -> Self:
        """Return a checked copy with other values for some fields."""
        return self.parse(dict(self) | changes)

    def to_json(self) -> dict[str, Any]:
        """Return the JSON format's objects, without the fields that say nothing."""
        fields = self.model_dump(exclude_defaults=True, exclude={"folder"})
        return {"version": VERSION} | fields | ({"folder": str(self.folder)} if self.fx else {})

    def open_audio(self, *, whole: bool = False) -> AudioFile:
        """Open the chosen sound track and channels: the region of them, or the `whole`."""
        start, end = (None, None) if whole else (self.start, self.end)
        track = self.sound_track and self.sound_track - 1
        return open_audio(
            self.audio, start, end, track=track, channels=[n - 1 for n in self.channels]
        )

    @property
    def recording(self) -> tuple[object, ...]:
        """Equal for two jobs on the same sound track and channels of the same files."""
        return self.audio, self.sound_track, self.channels

    @property
    def audio_files(self) -> tuple[Path, ...]:
        return self.audio if isinstance(self.audio, tuple) else (self.audio,)

    @property
    def name(self) -> str:
        """The recording's name, without its extension, or the `%L` of Ardour's left channel."""
        name = self.audio_files[0].stem.strip()
        return re.sub(r"(?<=.)%[La]$", "", name) if isinstance(self.audio, tuple) else name

    @property
    def inputs(self) -> list[Path]:
        """Every file that the job names, apart from those inside effect chains."""
        labels = [layer for layer in self.marks if isinstance(layer, Path)]
        sounds = chain(*self.examples.values(), *self.bleed.values())
        models = [Path(value) for name, value in self.settings.items() if PARAMETERS[name].is_file]
        return [*self.audio_files, *labels, *self.guides.values(), *sounds, *models]

    @property
    def engine_settings(self) -> Settings:
        return Settings().updated(self.settings)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, Mapping):
            raise ValueError('expected an object such as {"version": 1, "audio": "take.wav"}')
        fields = {_key(key): value for key, value in data.items() if value is not None}
        if len(set(map(_key, data))) < len(data):
            raise ValueError("a field is given twice (case doesn't count); remove one")
        check_version(fields.get("version", VERSION), VERSION)
        for key in fields.keys() - cls.model_fields.keys():
            if key in PARAMETERS:
                raise ValueError(f'"{key}" belongs inside "settings": {{"{key}": ...}}')
            raise unknown("field", key, cls.model_fields)
        return {"folder": "."} | fields

    @field_validator("sources")
    @classmethod
    def _check_sources(cls, sources: tuple[str, ...]) -> tuple[str, ...]:
        try:
            return Marks(sources=sources).sources
        except ValidationError as error:
            raise ValueError(describe(error)) from None

    @field_validator("settings")
    @classmethod
    def _check_settings(cls, settings: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        return {
            name: str(_path(value, info)) if PARAMETERS[name].is_file else value
            for name, value in Settings().updated(settings).changed().items()
        }

    @field_validator("format")
    @classmethod
    def _check_format(cls, name: str) -> str:
        find_format(name)
        return name.strip().lower()


def load_job(path: StrPath, base: Path | None = None) -> Job:
    """Read a job file, or the job in a `result.json`. Paths start at `base`, or at the file."""
    path = Path(path)
    data = read_json(path)
    if isinstance(data, dict) and {"stems", "job"} <= data.keys():
        with located(f"Can't use {path.name}"):
            check_version(data.get("version", VERSION), VERSION)
        data = data["job"]
    job = Job.parse(data, base or path.parent, path.name)
    if "version" not in job.model_fields_set:
        raise InputError(f'Can\'t use {path.name}: it has no version. Add "version": 1.')
    return job


def save_job(job: Job, path: StrPath) -> None:
    write_json(path, job.to_json())


def job_marks(job: Job, sample_rate: int | None = None) -> tuple[Marks, list[str]]:
    """Return all of a job's marks in order, with its sources and roles, and notes for the user.

    Some hosts' labels count in samples. If the audio's `sample_rate` is not given, it is looked up.
    """
    notes: list[str] = []
    if not sample_rate and any(isinstance(layer, Path) for layer in job.marks):
        with job.open_audio(whole=True) as audio:
            sample_rate = audio.sample_rate

    sources = Marks(sources=job.sources).with_bleed(job.bleed).sources if job.sources else ()

    def layers() -> Iterator[Marks]:
        count = 0
        for layer in job.marks:
            if isinstance(layer, Path):
                layer, more = read_marks(layer, sources, roles=job.roles, sample_rate=sample_rate)
                notes.extend(more)
            count += len(layer.marks)
            if count > limits.MARKS:
                raise InputError(f"There are more than {limits.MARKS} marks, which is the limit.")
            yield layer

    marks = Marks.merge(layers(), sources)
    # Where two sources are already known, a new name is more likely a slip than a third one.
    if not job.sources and len(marks.sources) < 2:
        named = [Marks.parse({"sources": [name]}) for name in (*job.guides, *job.examples)]
        marks = Marks.merge([marks, *named])
    if job.neural and not marks.sources:
        marks = Marks(sources=usual_sources(job.neural))
    marks = marks.with_bleed(job.bleed)
    if job.roles:
        marks = marks.with_rest() if REST in map(source_key, job.roles) else marks
        marks = Marks.parse(dict(marks) | {"roles": marks.roles | job.roles})
    return marks, notes
