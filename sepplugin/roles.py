"""What kind of sound a source is, guessed from its name unless the user says."""

import re
import unicodedata
from typing import Literal, get_args

Role = Literal["voice", "pitched", "bass", "drums", "anything"]
ROLES: tuple[Role, ...] = get_args(Role)

# Tried in order, so that "no vocals" is no voice, "bass drum" a drum and "alto sax" an instrument.
_WORDS: tuple[tuple[Role, str], ...] = (
    ("anything", "no non minus without instrumental karaoke"),
    (
        "drums",
        "drum drumkit kit kick snare hihat hat hh tom cymbal ride crash overhead perc percussion "
        "clap shaker tambourine conga bongo cajon beat batterie bateria batteria schlagzeug",
    ),
    (
        "pitched",
        "violin fiddle viola cello flute piccolo recorder oboe clarinet bassoon sax saxophone "
        "trumpet cornet horn trombone tuba harmonica whistle theremin",
    ),
    (
        "voice",
        "vocal vox voc voice bv bvox singer singing rap speech dialog dialogue narration narrator "
        "acapella soprano alto tenor baritone voix chant gesang stimme voz voce",
    ),
    ("bass", "bass basse bajo basso bassline contrabass sub 808"),
    ("pitched", "melody"),
)


def words(name: str) -> set[str]:
    """Return the words of a name such as "LeadVox_2", in lower case, plain and singular."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    found = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", plain)}
    return found | {word.removesuffix("s") for word in found}


def guess_role(name: str) -> Role:
    """Return the role that a name such as "Vox", "lead vocal" or "kick" suggests."""
    found = words(name)
    return next((role for role, known in _WORDS if found & set(known.split())), "anything")
