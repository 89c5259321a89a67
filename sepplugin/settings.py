"""The one table of engine settings. Python, the command line, jobs, OSC and the panel read it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from numbers import Real
from typing import Any

from sepplugin.errors import InputError, unknown

METHODS = {
    "auto": "the best general choice: pitch, stereo and marks together",
    "nmf": "annotated NMF on the channels' mean",
    "ntf": "a stereo position for every component",
    "cntf": "cluster NTF: one stereo position for each source",
    "group-sparse": "cluster NTF in which sources tend to take turns",
    "online": "NMF learned from small batches of frames",
    "convex": "nuclear-norm separation, with no random start",
    "plca": "probabilistic latent component analysis",
    "sage": "Itakura-Saito NMF, one component at a time",
    "cauchy": "NMF that is robust to clicks and outliers",
}
"""Each method lives in the module of its name in `sepplugin.methods`."""

_ANY_BETA = ("nmf", "ntf", "cntf", "group-sparse", "online")
_FACTORED = (*_ANY_BETA, "plca", "sage", "cauchy")
_FITTED = ("auto", *_FACTORED)
_MODELLED = ("auto", "nmf", "cntf", "group-sparse", "plca", "cauchy")
_CLASSIC = (*_FACTORED, "convex")

SWITCH_WORDS = {"true": True, "yes": True, "on": True, "1": True}
SWITCH_WORDS |= {"false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Parameter:
    """What a front end needs to offer one setting. A default of `None` leaves it to the method."""

    kind: type
    default: Any
    help: str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    advanced: bool = True
    methods: tuple[str, ...] = ()
    """The methods that use it, if not all."""
    is_file: bool = False

    @property
    def used_by(self) -> str:
        """The methods that use it, in the fewest words."""
        others = [name for name in METHODS if name not in self.methods]
        if not self.methods:
            return "all"
        is_most = len(others) < len(self.methods)
        return f"all but {', '.join(others)}" if is_most else ", ".join(self.methods)

    def parse(self, name: str, value: Any) -> Any:
        """Return `value`, which may be text, as this setting's type, or say what is wrong."""
        if value is None:
            return self.default
        if self.kind is bool:
            text = str(value).strip().lower().removesuffix(".0")
            if text not in SWITCH_WORDS:
                raise InputError(f"{name} must be true or false, not {value!r:.40}.")
            return SWITCH_WORDS[text]
        if self.kind is not str:
            return self._number(name, value)
        if not isinstance(value, str):
            raise InputError(f"{name} must be text, not {value!r:.40}.")
        if not self.choices:
            return value
        if value.strip().lower() not in self.choices:
            raise unknown(name, value, self.choices)
        return value.strip().lower()

    def _number(self, name: str, value: Any) -> float:
        try:
            usable = isinstance(value, str | Real) and not isinstance(value, bool)
            number = float(value) if usable else math.nan
        except (ValueError, OverflowError):
            number = math.nan
        if not self.low <= number <= self.high or (self.kind is int and not number.is_integer()):
            what = "a whole number" if self.kind is int else "a number"
            raise InputError(
                f"{name} must be {what} from {self.low:.10g} to {self.high:.10g}, "
                f"not {value!r:.40}."
            )
        return self.kind(number)


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _row(kind: type, default: Any, help: str, *limits: float, **more: Any) -> Any:
    more |= dict(zip(("low", "high"), limits, strict=False))
    return field(default=default, metadata={"row": Parameter(kind, default, help, **more)})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checked engine settings."""

    method: str = _row(str, "auto", "How to separate.", choices=tuple(METHODS), advanced=False)
    partial: bool = _row(
        bool,
        False,
        "Don't take a source to be silent outside its 'present' spans and MIDI notes.",
        advanced=False,
    )
    seed: int = _row(int, 0, "The same seed gives the same stems.", 0, 2**32 - 1, advanced=False)
    rank: int | None = _row(int, None, "Templates per source.", 1, 256, methods=_FITTED)
    beta: float | None = _row(
        float,
        None,
        "Divergence: 0 is Itakura-Saito, 1 Kullback-Leibler, 2 Euclidean.",
        -1,
        3,
        methods=("auto", *_ANY_BETA),
    )
    window_ms: float | None = _row(float, None, "Length of the analysis window.", 2, 1000)
    iterations: int | None = _row(int, None, "The most iterations of one fit.", 1, 100_000)
    restarts: int = _row(
        int, 1, "Random starts to try; the lowest cost is kept.", 1, 100, methods=_FITTED
    )
    tolerance: float = _row(
        float,
        1e-5,
        "Stop when an iteration lowers the cost by less than this share.",
        0,
        1,
        methods=tuple(name for name in METHODS if name != "online"),
    )
    exponent: float | None = _row(
        float,
        None,
        "Exponent of the multiplicative updates; setting it turns momentum off.",
        0.01,
        2,
        methods=_FITTED,
    )
    mark_weight: float | None = _row(
        float,
        None,
        "Weight of the marks against the recording (the thesis's lambda).",
        0,
        1e4,
        methods=_FACTORED,
    )
    sparsity: float | None = _row(
        float,
        None,
        "Weight, per frequency bin, of the penalty on sounding sources.",
        0,
        100,
        methods=_FITTED,
    )
    sparsity_frames: int | None = _row(
        int,
        None,
        "Frames that this penalty takes together; over 1 is block sparsity.",
        1,
        1000,
        methods=_FITTED,
    )
    model: str = _row(
        str,
        "",
        "Template models, as [SOURCE=]NAME[:OPTION]... with commas between: "
        "harmonic, piano, vibrato, arma, halca, convolutive.",
        methods=_MODELLED,
    )
    constraint: str = _row(
        str,
        "",
        "Constraints, as [SOURCE=]NAME[:OPTION]... with commas between: "
        "continuity, sparseness, smoothness, l1, lp, l21, entropy.",
        methods=(*_MODELLED, "ntf", "sage"),
    )
    constant_q: bool = _row(
        bool,
        False,
        "Fit the model to a constant-Q transform, with 36 bands an octave.",
        methods=("nmf", "cntf", "plca", "cauchy"),
    )
    temper: float | None = _row(
        float,
        None,
        "Start at this beta and glide to the final one.",
        -1,
        3,
        methods=("nmf", "ntf", "cntf", "group-sparse"),
    )
    grouping: str = _row(
        str,
        "position",
        "With no marks, how components are gathered into sources.",
        choices=("position", "turns", "learned"),
        methods=("ntf",),
    )
    consistent: bool = _row(
        bool, False, "Solve for the stems' waveforms instead of masking; slower.", methods=_CLASSIC
    )
    unstick: float = _row(
        float,
        0.0,
        "Let values near zero grow as if this large; try 1e-12.",
        0,
        1,
        methods=_FACTORED,
    )
    annotator: str = _row(
        str, "", "A file from `sepplugin train` that adds marks.", methods=_CLASSIC, is_file=True
    )
    batch_frames: int = _row(int, 128, "Frames in a batch.", 1, 100_000, methods=("online",))
    forgetting: float = _row(
        float, 0.1, "Weight left to a batch after one whole pass.", 0, 1, methods=("online",)
    )
    fresh: bool = _row(
        bool, False, "Fit each batch anew, not from its last visit.", methods=("online",)
    )
    convex_weight: float = _row(
        float, 0.1, "Weight of the nuclear norm.", 1e-6, 1e3, methods=("convex",)
    )
    convex_targets: str = _row(
        str,
        "general",
        "Whether marks fix every source's level, or only the silences.",
        choices=("general", "zero"),
        methods=("convex",),
    )
    convex_signed: bool = _row(
        bool, False, "Drop the constraint that levels are not negative.", methods=("convex",)
    )
    convex_solver: str = _row(
        str, "admm", "The algorithm.", choices=("admm", "subgradient"), methods=("convex",)
    )
    block_seconds: float = _row(
        float, 60.0, "Longer regions are separated in blocks of this length.", 4, 3600
    )

    def __post_init__(self) -> None:
        for name, row in PARAMETERS.items():
            object.__setattr__(self, name, row.parse(name, getattr(self, name)))

    def updated(self, changes: Mapping[str, Any]) -> "Settings":
        """Return a copy with `changes`, whose keys may be spelled as flags: `window-ms`."""
        named = {str(key).strip().lower().replace("-", "_"): v for key, v in changes.items()}
        for name in named:
            if name not in PARAMETERS:
                raise unknown("setting", name, PARAMETERS)
        return replace(self, **named)

    def changed(self) -> dict[str, Any]:
        """Return the settings that differ from their defaults."""
        return {k: v for k, v in asdict(self).items() if v != PARAMETERS[k].default}

    def in_effect(self) -> "Settings":
        """Return a copy in which the settings that the method ignores have their defaults."""
        return self.updated(dict.fromkeys(self._ignored(self.changed())))

    def notes(self, names: Iterable[str] | None = None) -> list[str]:
        """Return a note for each setting that the method ignores: of `names`, or those changed."""
        return [
            f"Setting {flag_of(name)} has no effect on the method {self.method}; "
            f"it is for {PARAMETERS[name].used_by}."
            for name in self._ignored(self.changed() if names is None else names)
        ]

    def _ignored(self, names: Iterable[str]) -> list[str]:
        return [n for n in names if self.method not in (PARAMETERS[n].methods or METHODS)]


PARAMETERS: dict[str, Parameter] = {row.name: row.metadata["row"] for row in fields(Settings)}
