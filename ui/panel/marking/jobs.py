"""A document as a job, and back. What only the panel needs goes in the job's field `panel`."""

import math
from dataclasses import replace
from typing import Any

from host_bridge.jobs.job import Job
from sepplugin.errors import InputError
from sepplugin.marks import Marks, source_key
from ui.panel.marking.document import MOST_SOURCES, Document
from ui.panel.marking.presets import with_preset

VERSION = 1


def as_job(document: Document, region: Job) -> Job:
    """Return the job for `region`'s audio that holds this work."""
    sources, marks = document.sources, document.as_marks()
    panel: dict[str, Any] = {
        "version": VERSION,
        "colours": {source.name: source.colour for source in sources},
        "suggestions": [mark.model_dump(mode="json") for mark in document.suggestions],
        "removal": document.removal,
    }
    if document.amount_db < math.inf:
        panel["amount_db"] = document.amount_db
    if (sound := document.unwanted) and sound not in document.active_noises:
        # With no marks, the engine would go by its name. So it is left out, or else kept silent.
        panel["unmarked"] = marks.of_sources([sound.name]).to_json()
        panel["only_marked"] = sound.only_marked
        sources, marks = sources[1:], marks.of_sources(document.names[1:])
        if not document.active_noises:
            sources = replace(sound, only_marked=True), *sources
            marks = Marks.merge([marks], document.names)
    return region.updated(
        marks=[marks],
        only_marked=[s.name for s in sources if s.only_marked],
        neural=document.neural,
        sources=(),
        roles={},
        guides={s.name: s.guide for s in sources if s.guide},
        examples={s.name: s.examples for s in sources if s.examples},
        bleed={s.name: s.bleed for s in sources if s.bleed},
        fx={s.name: s.fx for s in sources if s.fx},
        gains=_gains(document, region),
        settings=document.settings.changed(),
        review=False,
        panel=panel,
    )


def as_document(job: Job, marks: Marks) -> Document:
    """Return the work that a job and its marks hold."""
    panel = job.panel
    if panel.get("version", VERSION) != VERSION:
        raise InputError("This job was saved by a newer panel. Update sepplugin.")
    if "unmarked" in panel:
        marks = Marks.merge([Marks.parse(panel["unmarked"]), marks])
    document = replace(Document().joined(marks), removal=panel.get("removal") is True)
    document = configured(document, job)
    if not document.sources:
        stand_ins = (replace(s, stand_in=True) for s in with_preset(document, "Karaoke").sources)
        document = replace(document, sources=tuple(stand_ins), removal=False)
    colours = panel.get("colours")
    for source in document.sources if isinstance(colours, dict) else ():
        if (colour := panel["colours"].get(source.name)) in range(MOST_SOURCES):
            document = document.with_colour(source.key, int(colour))
    if isinstance(amount_db := panel.get("amount_db"), int | float) and amount_db >= 0:
        document = replace(document, amount_db=amount_db)
    offered = {"sources": document.names, "marks": panel.get("suggestions", ())}
    return document.with_suggestions(Marks.parse(offered).marks)


def configured(document: Document, job: Job) -> Document:
    """Take a job's settings, and whatever it says of each source."""
    given: dict[str, dict[str, Any]] = {
        "role": job.roles,
        "guide": job.guides,
        "examples": job.examples,
        "bleed": job.bleed,
        "fx": job.fx,
        "only_marked": dict.fromkeys(job.only_marked, True),
    }
    named = [*job.sources, *(name for values in given.values() for name in values)]
    unique = {source_key(name): name for name in reversed(named)}
    document = document.joined(Marks.parse({"sources": list(unique.values())[::-1]}))
    for field, values in given.items():
        for name, value in values.items():
            if source := document.named(name):
                document = document.with_changed(source.key, **{field: value})
    if document.unwanted and isinstance(only_marked := job.panel.get("only_marked"), bool):
        document = document.with_changed(document.unwanted.key, only_marked=only_marked)
    return replace(document, settings=job.engine_settings, neural=job.neural)


def _gains(document: Document, region: Job) -> dict[str, float] | None:
    """Return a removal's gains, or else those that a host gave for sources that are still there."""
    if document.noises:
        return document.removal_gains
    if region.gains is None or region.panel.get("removal"):
        return None
    return {name: gain for name, gain in region.gains.items() if document.named(name)}
