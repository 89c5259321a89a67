"""The default method's SDR on the reference recordings. Rewrites the tables of docs/quality.md.

python -m benchmarks.quality [scores] [noises] [parts] [cases]
"""

import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import sepplugin
from benchmarks.corpus import Item, items
from benchmarks.noises import write_sets
from benchmarks.page import publish, table
from sepplugin.evaluation.metrics import sdr
from sepplugin.evaluation.references import references
from sepplugin.marks import Marks

KINDS = {
    "events": ["boxes", "once"],
    "parts": ["boxes", "once"],
    "songs": ["none", "time", "boxes", "sloppy", "melody"],
    "bands": ["none", "time", "boxes", "melody"],
    "quartets": ["none", "time", "boxes", "melody", "score"],
    "panned": ["none", "time", "boxes"],
    "wet": ["boxes"],
}


PARTS: dict[str, dict[str, Any]] = {
    "Channel gains in the fit": {"without": ["channels"]},
    "Group sparsity": {"sparsity": 0},
    "Pitch tracking": {"without": ["pitch"]},
    "The roles' ranges": {"without": ["ranges"]},
    "The timbres of voices and drums": {"without": ["timbres"]},
    "The classifier": {"without": ["classifier"]},
    "The spatial filter": {"without": ["spatial"]},
}


def _mean(truth: Any, stems: Any) -> float:
    return float(np.mean(list(map(sdr, truth, stems))))


def scores() -> str:
    """Each set under each kind of marks, beside the references."""
    rows = []
    for group, kinds in KINDS.items():
        songs = items(group)
        for kind in kinds:
            figures = []
            for song in songs:
                truth, marks = np.array([*song.stems.values()]), song.marks(kind)
                marks = marks.model_copy(update={"sources": tuple(song.sources)})
                others = references(
                    song.mix, truth, song.sample_rate, marks, start=0, partial=False
                )
                figures.append([song.score(kind), *(_mean(truth, stems) for _, stems in others)])
            ours, _, drawn, oracle = np.transpose(figures)
            least = f"{min(ours - drawn):+.1f}"
            rows.append([group, kind, f"**{ours.mean():.1f}**", drawn.mean(), least, oracle.mean()])
    return table(["Set", "Marks", "sepplugin", "Marks alone", "Least gain", "Oracle"], rows)


@cache
def _mixed_here() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory()
    write_sets(Path(folder.name))
    return folder


def _items(group: str) -> list[Item]:
    return items(group) if group in KINDS else items(group, root=Path(_mixed_here().name))


def noises() -> str:
    """Noises over songs: under other names, beside other sources, and found from one box."""
    rows = []
    for group in ("events", "swapped", "room", "made", "single"):
        songs = _items(group)
        figures = [
            np.mean([_renamed(song, kind, others) for song in songs])
            for kind, others in (("boxes", "b"), ("once", "b"), ("once", "vocals rest"))
        ]
        found, wanted, right, offered = np.sum([*map(_found, songs)], axis=0)
        rows.append([group, *figures, f"{found} of {wanted}", f"{right} of {offered}"])
    return table(["Set", "boxes", "once", "once, with vocals", "Found", "Right"], rows)


def _renamed(song: Item, kind: str, others: str) -> float:
    """Call the noise `a`, and leave the `others`, which together are the music, unmarked."""
    own = [mark for mark in song.marks(kind).marks if mark.source == song.sources[0]]
    marks = tuple(mark.model_copy(update={"source": "a"}) for mark in own)
    named = Marks(sources=("a", *others.split()), marks=marks)
    noise = sepplugin.separate(song.mix, song.sample_rate, named)["a"]
    return _mean(song.stems.values(), (noise, song.mix - noise))


def _found(song: Item) -> tuple[int, int, int, int]:
    """Count the other true boxes that are found and in all, and the right places and all."""
    name, once = song.sources[0], song.marks("once")
    true = [m for m in song.marks("boxes").marks if (m.source, m.claim) == (name, "dominant")]
    places = Marks.parse(sepplugin.find(song.mix, song.sample_rate, once, name)).marks
    meet = np.array([[a.start < b.end and b.start < a.end for b in true] for a in places], bool)
    meet = meet.reshape(len(places), len(true))
    others = [mark not in once.marks for mark in true]
    return meet.any(axis=0)[others].sum(), sum(others), meet.any(axis=1).sum(), len(places)


def parts() -> str:
    """What is lost when one part is taken out."""
    kinds = {group: "boxes" for group in KINDS if group != "events"} | {"turns": "once"}
    songs = {group: _items(group) for group in kinds}

    def without(part: dict[str, Any]) -> np.ndarray:
        return np.array([np.mean([s.score(kinds[g], **part) for s in songs[g]]) for g in kinds])

    whole = without({})
    rows = [
        [name, *(f"{gain:+.1f}" if abs(gain) >= 0.05 else "" for gain in whole - without(part))]
        for name, part in PARTS.items()
    ]
    return table(["Part", *kinds], [["**With all**", *whole], *rows])


def cases() -> str:
    """Guides, examples, sources with no telling names, and work in blocks."""
    songs, guided = items("songs"), items("*", "guide")
    long = [song for song in songs if song.mix.shape[1] > 17 * song.sample_rate]
    plain = [song.score("boxes") for song in songs]

    def row(name: str, without: Any, given: Any) -> list[Any]:
        return [name, str(len(given)), np.mean(without), np.mean(given)]

    rows = [
        row(
            "Neural stems: corrected with boxes",
            [_mean(song.stems.values(), song.guides.values()) for song in guided],
            [song.score("fixes") for song in guided],
        ),
        row("Songs, boxes: sources named `a` and `b`", plain, [*map(_nameless, songs)]),
        row(
            "Long songs, boxes: blocks of 10 s",
            [song.score("boxes") for song in long],
            [song.score("boxes", block_seconds=10) for song in long],
        ),
    ]
    for name, group, count in (
        ("an example of the voice", songs, 1),
        ("examples of voice and rest", songs, 2),
        ("examples of a band's sources", items("bands"), None),
        ("examples of a quartet's", items("quartets"), None),
    ):
        pairs = [(_taught(song, 0), _taught(song, count)) for song in group]
        rows.append(row(f"No marks: {name}", *zip(*pairs, strict=True)))
    return table(["Case", "Recordings", "Without", "With"], rows)


def _nameless(song: Item) -> float:
    letters = dict(zip(song.sources, "ab", strict=True))
    marks = [m.model_copy(update={"source": letters[m.source]}) for m in song.marks("boxes").marks]
    stems = sepplugin.separate(song.mix, song.sample_rate, Marks(sources=("a", "b"), marks=marks))
    return _mean(song.stems.values(), stems.values())


def _taught(song: Item, count: int | None) -> float:
    """Separate the second half, with the first half of `count` true stems as examples."""
    half = song.mix.shape[1] // 2
    examples = {name: song.stems[name][:, :half] for name in song.sources[:count]}
    stems = sepplugin.separate(
        song.mix[:, half:],
        song.sample_rate,
        song.marks("none"),
        examples={name: stem for name, stem in examples.items() if abs(stem).max() > 1e-4},
    )
    return _mean([stem[:, half:] for stem in song.stems.values()], stems.values())


if __name__ == "__main__":
    for measure in (scores, noises, parts, cases):
        if measure.__name__ in sys.argv[1:] or not sys.argv[1:]:
            publish(f"quality-{measure.__name__}", measure())
