"""A job's `neural`, turned into guides."""

from collections.abc import Collection

from host_bridge.neural.cache import NetworkStems, StemSum
from host_bridge.neural.matching import match_stems
from sepplugin.dsp.alignment import Guide
from sepplugin.marks import Marks
from sepplugin.runtime.progress import Progress


def neural_guides(
    stems: NetworkStems, marks: Marks, guided: Collection[str], progress: Progress
) -> tuple[dict[str, Guide], list[str]]:
    """Return guides for the sources that match a stem and are not `guided` already, and notes."""
    names = stems.names(progress)
    matches = match_stems(marks, names)
    if not matches:
        return {}, [
            f"No source is one of the neural separator's stems ({', '.join(names)}), so it is "
            "not used. Name a source after one, or set its role."
        ]
    mix = stems.mix
    guides = {
        source: Guide(StemSum(stems, parts), mix.sample_rate, mix.channels, agreement=1.0)
        for source, parts in matches.items()
        if source not in guided
    }
    if guides:
        stems.separate(progress)
    return guides, []
