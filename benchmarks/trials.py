"""Everyday jobs, scored as the gain over the untouched take. Rewrites tables of docs/quality.md.

python -m benchmarks.trials [jobs [JOB...]] [cues] [find] [picture]

The cases are those of `../shared/trials.py`, run in this process and not by the command.
"""

import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

import sepplugin
from benchmarks.corpus import CORPUS
from benchmarks.page import plot, publish, table
from sepplugin.dsp.recording import ArrayRecording
from sepplugin.marks import Marks
from sepplugin.pipeline.search import find_marks
from sepplugin.pipeline.separation import Separation

SEEDS = 0, 1, 2
"""The defaults were chosen on other seeds."""
Case = Any
Peer = Callable[[Case, str], np.ndarray]


@cache
def trials() -> Any:
    sys.path.append(str(CORPUS.parent))
    return __import__("trials")


def cases(job: str, marks: str, seed: int, count: int = 14) -> list[Case]:
    return trials().cases(job, marks, CORPUS.parent / "sounds", count, seed)


def marks_of(case: Case, marks: str, name: str = "a") -> Marks:
    names = {"unwanted": case.instrument if name == "own" else name, "wanted": "rest"}
    drawn = [mark | {"source": names[mark["source"]]} for mark in case.marks.get(marks, [])]
    return Marks.parse({"sources": [*names.values()], "marks": drawn})


def clip(audio: np.ndarray) -> ArrayRecording:
    return ArrayRecording(np.ascontiguousarray(audio.T, np.float32), trials().RATE)


def kept(case: Case, marks: str, name: str = "a", without: tuple[str, ...] = ()) -> np.ndarray:
    """Return what sepplugin leaves of a `case`, `(samples, channels)`."""
    bleed = {} if case.track is None else {name: [clip(case.track)]}
    take, drawn = clip(case.wanted + case.unwanted), marks_of(case, marks, name)
    return np.concatenate([*Separation(take, drawn, bleed=bleed, without=without).blocks()], 2)[1].T


def erased(case: Case, marks: str) -> np.ndarray:
    return trials().masked(case, 2048, case.marks[marks])


def declicked(case: Case, marks: str) -> np.ndarray:
    take = (case.wanted + case.unwanted).astype(np.float32)
    raw = ["-f", "f32le", "-ar", str(trials().RATE), "-ac", str(take.shape[1])]
    command = ["ffmpeg", "-v", "error", *raw, "-i", "-", "-af", "adeclick", *raw, "-"]
    done = subprocess.run(command, input=take.tobytes(), capture_output=True, check=True)
    return np.frombuffer(done.stdout, np.float32).reshape(take.shape)


def gated(case: Case, marks: str) -> np.ndarray:
    """At half strength, which scores better than full, and given the pause if there is one."""
    from noisereduce import reduce_noise

    take, rate = (case.wanted + case.unwanted).T, trials().RATE
    pause = None if marks == "none" else take[:, :rate]
    return reduce_noise(take, rate, True, pause, prop_decrease=0.5).reshape(take.shape).T


PEERS: dict[Peer | None, str] = {
    erased: "erasing the boxes",
    declicked: "FFmpeg's `adeclick`",
    gated: "`noisereduce`",
}
ROWS: list[tuple[str, str, str, str, Peer | None]] = [
    ("Five coughs, slams or rings, each boxed", "noises", "boxes", "a", erased),
    ("The same, one boxed", "noises", "once", "a", erased),
    ("Three faint ones, each boxed", "faint", "boxes", "a", erased),
    ("The same, one boxed", "faint", "once", "a", erased),
    ("Ten clicks, each boxed", "clicks", "boxes", "a", declicked),
    ("The same, one boxed", "clicks", "once", "a", declicked),
    ("The same, no marks", "clicks", "none", "clicks", declicked),
    ("Hum, marked in a pause", "hum", "alone", "a", gated),
    ("The same, no marks and no pause", "hum", "none", "hum", gated),
    ("A fan or rain, marked in a pause", "steady", "alone", "a", gated),
    ("The same, no marks and no pause", "steady", "none", "noise", gated),
    ("A fan, hum, clicks and two noises, all boxed", "several", "boxes", "a", gated),
    ("One instrument of two, ten boxes on each", "pairs", "boxes", "a", erased),
    ("The same, named, with three boxes on it", "pairs", "once", "own", erased),
    ("Bleed from headphones, given the track", "headphones", "track", "a", None),
    ("Bleed across a room, given the track", "room", "track", "a", None),
]


def _gains(job: str, marks: str, ways: list[Callable[..., np.ndarray]], seed: int) -> np.ndarray:
    made = cases(job, marks, seed)
    return np.array([[trials().gain(case, way(case, marks)) for way in ways] for case in made])


def jobs(pool: ProcessPoolExecutor, only: list[str]) -> str:
    """Each job beside a peer on the same cases."""
    chosen = [row for row in ROWS if row[1] in only or not only]
    runs = [
        pool.map(
            partial(_gains, job, marks, [partial(kept, name=name), *filter(None, [peer])]), SEEDS
        )
        for _, job, marks, name, peer in chosen
    ]
    rows = []
    for (title, job, marks, _, peer), run in zip(chosen, map(list, runs), strict=True):
        ours, *theirs = np.vstack(run).T
        harmed = f"{(ours < -0.5).sum()} of {len(ours)}"
        other = f"{theirs[0].mean():.1f} ({theirs[0].min():.1f}), {PEERS[peer]}" if peer else ""
        rows.append([title, f"**{ours.mean():.1f}**", ours.min(), harmed, other])
        print(
            job,
            marks,
            *(f"{gains[:, 0].mean():.2f}" for gains in run),
            f"{ours.min():.2f}",
            harmed,
            flush=True,
        )
    return table(["Job", "Mean", "Worst", "Harmed", "A peer: mean (worst)"], rows)


CUES = {
    "fit": "The cluster NTF of the place",
    "usual": "What is usual in each band",
    "phase": "How evenly the phase turns",
    "edges": "What sounds just before and after",
    "repeats": "The music's repeats",
    "direction": "The direction among the channels",
}


def cues(pool: ProcessPoolExecutor) -> str:
    """What is lost on boxed noises when a cue is withheld."""
    ways = [kept, *(partial(kept, without=(cue,)) for cue in CUES)]
    runs = [pool.submit(_gains, job, "boxes", ways, SEEDS[0]) for job in ("noises", "faint")]
    whole, *others = np.transpose([run.result().mean(axis=0) for run in runs])
    rows = [[name, *(whole - left)] for name, left in zip(CUES.values(), others, strict=True)]
    return table(["Cue", "Loud noises", "Faint noises"], [["**With all**", *whole], *rows])


def _offered(job: str, seed: int) -> list[tuple[float, bool]]:
    offered = []
    for case in cases(job, "once", seed):
        take = clip(case.wanted + case.unwanted)
        for box in find_marks(take, marks_of(case, "once"), "a", least=0.1).marks:
            true = (m["start"] < box.end and box.start < m["end"] for m in case.marks["boxes"])
            offered.append((box.strength, any(true)))
    return offered


def find(pool: ProcessPoolExecutor) -> str:
    """How often a place that `find` offers, from one box, holds the noise."""
    runs = [pool.submit(_offered, job, seed) for job in ("noises", "faint") for seed in SEEDS]
    strength, right = np.vstack([run.result() for run in runs]).T
    steps = [*pairwise([0.1, 0.3, 0.5, 0.7, 0.9, 1])]
    groups = [right[(strength > low) & (strength <= high)] for low, high in steps]
    rows = [
        ["Places offered", *(str(len(group)) for group in groups)],
        ["That hold the noise", *(f"{group.mean():.0%}" for group in groups)],
    ]
    return table(["Strength", *(f"{low} to {high}" for low, high in steps)], rows)


def picture() -> None:
    """Draw the demo's dog before and after."""
    from ui.demo_song import RATE, demo_dog, demo_stems, dog_marks

    take, (box,) = np.float32(sum(demo_stems().values()) + demo_dog()), dog_marks().marks
    stems = sepplugin.separate(take, RATE, dog_marks())
    shown = {"One box on one bark": take, "The result": stems["rest"], "Taken out": stems["dog"]}
    with plot("before-and-after", 3) as axes, np.errstate(divide="ignore"):
        for axis, (title, audio) in zip(axes, shown.items(), strict=True):
            audio = audio.mean(axis=0)[: 7 * RATE] + 1e-9
            axis.specgram(
                audio, NFFT=2048, Fs=RATE, noverlap=1792, cmap="magma", vmin=-100, vmax=-45
            )
            axis.set(title=title, xlabel="Seconds", ylim=(0, 5000), facecolor="black")
            axis.label_outer()
        corners = [box.start, box.end, box.end, box.start], [box.low] * 2 + [box.high] * 2
        axes[0].fill(*corners, fill=False, edgecolor="cyan", linewidth=1.5)
        axes[0].set(ylabel="Hz")


if __name__ == "__main__":
    asked = sys.argv[1:] or ["jobs", "cues", "find", "picture"]
    if "picture" in asked:
        picture()
    only = [word for word in asked if word in trials().JOBS]
    with ProcessPoolExecutor(2) as workers:
        if "jobs" in asked:
            publish("some-jobs" if only else "trials-jobs", jobs(workers, only))
        for measure in (cues, find):
            if measure.__name__ in asked:
                publish(f"trials-{measure.__name__}", measure(workers))
