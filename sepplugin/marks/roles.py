"""What kind of sound a source is, guessed from its name unless the user says."""

import re
import unicodedata
from typing import Literal, get_args

Role = Literal[
    "voice", "pitched", "bass", "drums", "anything", "part", "event", "clicks", "hum", "steady"
]
ROLES: tuple[Role, ...] = get_args(Role)
Noise = Literal["bleed", "clicks", "hum", "steady", "event"]
NOISES: tuple[Noise, ...] = get_args(Noise)

# The usual compass of instruments that play one note at a time, in hertz.
_COMPASS = {
    "violin fiddle": (190, 2000),
    "viola": (125, 1200),
    "cello": (62, 700),
    "flute recorder whistle piccolo": (240, 2700),
    "oboe harmonica": (220, 1600),
    "clarinet": (140, 1500),
    "bassoon trombone": (56, 600),
    "sax saxophone": (100, 900),
    "trumpet cornet": (155, 1100),
    "horn": (80, 750),
    "tuba": (35, 350),
}
_ROLE_COMPASS = {"voice": (75, 1100), "bass": (30, 300)}
_NOT_PLAYERS = "noise hum hiss ambience effect fx"
_SPEECH = "speech dialog dialogue narration narrator"
_BACKING = "rest band accompaniment backing background music instrumental"
_NAMED_NOISES: dict[Noise, str] = {
    "hum": "hum buzz",
    "clicks": "clicks crackle",
    "steady": "noise hiss",
}

# Tried in order, so that "no vocals" is no voice, "bass drum" a drum and "alto sax" an instrument.
_WORDS: tuple[tuple[Role, str], ...] = (
    ("anything", "no non minus without instrumental karaoke"),
    (
        "drums",
        "drum drumkit kit kick snare hihat hat hh tom cymbal ride crash overhead perc percussion "
        "clap shaker tambourine conga bongo cajon beat batterie bateria batteria schlagzeug",
    ),
    ("pitched", " ".join(_COMPASS)),
    (
        "voice",
        f"vocal vox voc voice bv bvox singer singing rap {_SPEECH} "
        "acapella soprano alto tenor baritone voix chant gesang stimme voz voce",
    ),
    ("bass", "bass basse bajo basso bassline contrabass sub 808"),
    ("pitched", "melody theremin"),
    (
        "anything",
        "piano key keyboard organ guitar gtr synth pad string chord harp choir orchestra brass "
        f"other {_NOT_PLAYERS} {_BACKING}",
    ),
)


def words(name: str) -> set[str]:
    """Return the words of a name such as "LeadVox_2", in lower case, plain and singular."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    found = {
        word.lower()
        for word in re.findall(r"[A-Z]{2,}s(?![a-z])|[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", plain)
    }
    return found | {word.removesuffix("s") for word in found}


def guess_role(name: str) -> Role:
    """Return the role that a name such as "Vox", "lead vocal" or "kick" suggests."""
    found = words(name)
    return next((role for role, known in _WORDS if found & set(known.split())), "anything")


def named_noise(name: str) -> Noise | None:
    """Return the noise that a name such as "hum", "clicks" or "noise" asks for, with no marks."""
    found = words(name)
    return next(
        (noise for noise, known in _NAMED_NOISES.items() if found & set(known.split())), None
    )


def is_telling(name: str) -> bool:
    """Tell whether a name says what its source is, as "piano" does and "a" or "Track 2" don't."""
    found = words(name)
    return any(found & set(known.split()) for _, known in _WORDS)


def is_player(name: str) -> bool:
    """Tell whether a name is of a voice or an instrument, as "piano" is, and "hum" or "a" not."""
    return is_telling(name) and not words(name) & set(_NOT_PLAYERS.split())


def is_singer(name: str) -> bool:
    """Tell whether a name is of a voice that sings, as "vocals" is, and "speech" not."""
    return guess_role(name) == "voice" and not words(name) & set(_SPEECH.split())


def is_backing(name: str) -> bool:
    """Tell whether a name stands for all that the other sources leave, as "band" does."""
    found = words(name)
    plain = guess_role(name) == "anything" and not found & set(_NOT_PLAYERS.split())
    return plain and bool(found & set(_BACKING.split()))


def compass(name: str, role: Role) -> tuple[float, float]:
    """Return the lowest and highest fundamental, in hertz, to expect of a pitched source."""
    found = words(name)
    named = (limits for known, limits in _COMPASS.items() if found & set(known.split()))
    return _ROLE_COMPASS.get(role) or next(named, (65, 2000))
