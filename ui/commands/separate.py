"""`sepplugin separate`: one recording in, stems out."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sepplugin.errors import InputError
from sepplugin.marks.roles import ROLES
from ui.console import note, progress_bar, say
from ui.options import (
    PAIR,
    PATH,
    TIME,
    bleed_option,
    by_source,
    channel_options,
    format_option,
    listed_by_source,
    neural_option,
    report_option,
    settings_options,
)

if TYPE_CHECKING:
    from host_bridge.jobs.job import Job

_EXAMPLES = """\b
Examples:
  sepplugin separate song.wav --sources vocals,rest
  sepplugin separate song.wav --marks labels.txt --start 1:05 --end 1:35
  sepplugin separate song.wav --marks marks.json --fx "vocals=Reverb(room_size=0.3)"
"""


def _per_source(flag: str, name: str, value: str, help: str) -> Any:
    return click.option(flag, name, type=PAIR, multiple=True, metavar=f"SOURCE={value}", help=help)


@click.command(epilog=_EXAMPLES)
@click.argument("audio", type=PATH)
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="DIR",
    help="Where the stems go.  [default: separated/<audio name>]",
)
@click.option(
    "--marks",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="Marks: JSON, a host's labels or markers, MIDI, or timed lyrics. Later ones win.",
)
@click.option("--sources", metavar="A,B,C", help="The sources' names; other labels are skipped.")
@click.option("--start", type=TIME, help="Where the region starts: seconds, or m:ss.sss.")
@click.option("--end", type=TIME, help="Where the region ends.")
@click.option("--region", metavar="NAME", help="Or: the marker or range of this name in --marks.")
@channel_options
@_per_source("--role", "roles", "ROLE", f"What a source is, if not as named: {', '.join(ROLES)}.")
@_per_source("--guide", "guides", "AUDIO", "A rough stem, as long as the file or the region.")
@_per_source("--example", "examples", "AUDIO", "The source alone, or templates from `learn`.")
@bleed_option
@neural_option
@click.option(
    "--only-marked",
    multiple=True,
    metavar="SOURCE",
    help="Keep this source to its marks. Otherwise it is separated wherever it sounds.",
)
@_per_source("--fx", "fx", "CHAIN", "Effects, as Gain(gain_db=-6)+Reverb(), or a preset file.")
@click.option("--tail", is_flag=True, help="Let effects ring on past the end of the region.")
@format_option
@click.option(
    "--position",
    type=TIME,
    help="The region's place on the DAW's timeline.  [default: the file's time stamp + start]",
)
@click.option(
    "--project",
    "projects",
    type=click.Choice(["reaper", "dawproject"], case_sensitive=False),
    multiple=True,
    help="Also write a project file with the stems in place.",
)
@report_option
@click.option("--overwrite", is_flag=True, help="Replace the stems of an earlier run.")
@click.option("--json", "as_json", is_flag=True, help="Print result.json instead of the paths.")
@settings_options
def command(
    audio: Path,
    output: Path | None,
    region: str | None,
    report: bool,
    overwrite: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Separate a recording into one stem for each source.

    Writes DIR/<source>.wav and, last, DIR/result.json. With no effects, they sum to the region.

    AUDIO may also be a job file, or a result.json to repeat. Flags then add to what it says.
    """
    from host_bridge.jobs.job import Job, load_job
    from host_bridge.jobs.runner import run_job
    from host_bridge.system.storage import file_name

    job = load_job(audio) if audio.suffix.lower() == ".json" else Job.parse({"audio": audio})
    job = job.updated(**_changes(dict(job), flags))
    if region is not None:
        if flags["start"] is not None or flags["end"] is not None:
            raise InputError("Give either --region, or --start and --end.")
        job = job.updated(**_named_region(job, region))
    folder = output or Path("separated", file_name(job.name))
    with progress_bar(f"Separating {job.name}") as progress:
        result = run_job(job, folder, overwrite=overwrite, progress=progress)
    for text in result.notes:
        note(text)
    written = [*(stem.path for stem in result.stems), *result.projects]
    if report:
        from host_bridge.report import write_report

        with progress_bar("Writing the report") as progress:
            written.append(write_report(result, progress=progress))
    if as_json:
        say(json.dumps(result.to_json(), indent=2))
    else:
        for path in written:
            say(str(folder / path.name))


def _named_region(job: "Job", name: str) -> dict[str, float | None]:
    from host_bridge.labels import find_region

    with job.open_audio(whole=True) as audio:
        files = [layer for layer in job.marks if isinstance(layer, Path)]
        start, end = find_region(name, files, audio.sample_rate)
        # A host's range may well run on past the end of the file.
        inside = end is not None and end < audio.samples / audio.sample_rate
    return {"start": start, "end": end if inside else None}


def _changes(job: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Return the fields that the flags set: lists and tables add to the job's own."""

    def files(field: str) -> dict[str, tuple[Any, ...]]:
        own = [(source, path) for source, paths in job[field].items() for path in paths]
        return listed_by_source([*own, *flags[field]])

    given = {name: value for name, value in flags.items() if value is not None}
    return given | {
        "marks": job["marks"] + flags["marks"],
        "projects": job["projects"] + flags["projects"],
        "only_marked": tuple(dict.fromkeys(job["only_marked"] + flags["only_marked"])),
        "tail": job["tail"] or flags["tail"],
        "settings": job["settings"] | flags["settings"],
        "roles": job["roles"] | by_source(flags["roles"], "--role"),
        "guides": job["guides"] | by_source(flags["guides"], "--guide"),
        "fx": job["fx"] | by_source(flags["fx"], "--fx"),
        "folder": job["folder"] if job["fx"] else Path.cwd(),
        "examples": files("examples"),
        "bleed": files("bleed"),
    }
