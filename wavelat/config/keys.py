"""The keys that set a bank.

Each field of `BankSettings` is at once an argument of `FilterBank`, a config key and a flag of the commands.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import TYPE_CHECKING, Any

from wavelat.base import checks

if TYPE_CHECKING:
    from wavelat.base.arrays import Array


@dataclass(frozen=True)
class Key:
    flags: tuple[str, ...]
    metavar: str
    help: str
    usual: str  # the default for the help, which holds unless a command has a bank of its own
    aliases: tuple[str, ...]  # other spellings in a config
    beats: tuple[str, ...]  # keys that say the same another way, and give way when this one is laid over them


def _key(
    flags: str, metavar: str, help: str, *, default: Any = None, usual: str = "", aliases: str = "", beats: str = ""
) -> Any:
    key = Key(tuple(flags.split()), metavar, help, usual, tuple(aliases.split()), tuple(beats.split()))
    return field(default=default, metadata={"key": key})


@dataclass(frozen=True)
class BankSettings:
    """What a user gave, as yet unchecked. None leaves a value to be chosen."""

    wavelet: str | Callable[[Array], Array] | None = _key(
        "--wavelet",
        "SPEC",
        "cauchy, morse, bspline, morlet, fbsp or analyticsp, and its parameter.",
        usual="cauchy:900, or to suit --bins-per-octave",
        beats="q",
    )
    _: KW_ONLY
    M: int | None = _key("-M --M", "N", "The rows are 0 to M.", usual="to suit the rest", beats="fmin")
    M_C: int | None = _key(
        "--mc --M_C",
        "N",
        "Compensation rows, which cover what lies below the constant-Q range.",
        usual="to suit the rest",
        aliases="mc",
    )
    red: float | None = _key(
        "--red --oversampling",
        "R",
        "The oversampling: numbers stored per sample. More is more stable.",
        usual="4, or 2 with --spacing",
        aliases="oversampling",
        beats="hop",
    )
    hop: int | str | None = _key(
        "--hop", "N", "Samples between frames, or a time such as 10ms. With -M, it replaces --red.", beats="red"
    )
    delays: str | Sequence[float] | Array = _key(
        "--delays",
        "SPEC",
        "kronecker[:STEP] (default), digital, vdc, none, or M+1 fractions of the hop.",
        default="kronecker",
    )
    boundary: str = _key(
        "--boundary", "[zero|periodic]", "What lies beyond the signal's ends.  [default: zero]", default="zero"
    )
    q: float | None = _key("--q", "Q", "A Q-factor, instead of the wavelet's parameter.")
    fmin: float | str | None = _key(
        "--fmin",
        "HZ|NOTE",
        "Where the constant-Q range starts, instead of -M.",
        usual="C1 with --bins-per-octave",
        beats="M",
    )
    bins_per_octave: int | None = _key(
        "--bins-per-octave",
        "B",
        "Use a musical bank, which has this many rows in each of its low octaves: 12 for semitones.",
        beats="M M_C",
    )
    spacing: str | None = _key(
        "--spacing",
        "geometric",
        "With --bins-per-octave: keep every row on the scale, and sample the high ones several times a hop.",
    )
    gamma: float | str | None = _key(
        "--gamma",
        "HZ|erb",
        "With --bins-per-octave: widen every filter by so many hertz, which shortens the low ones.",
        usual="0",
    )
    sr: float | str = 44100  # no key: commands take it from their input

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, checks.plain(value))


BANK_KEYS: dict[str, Key] = {item.name: item.metadata["key"] for item in fields(BankSettings) if item.metadata}
SHAPING_KEYS = frozenset(BANK_KEYS) - {"red", "hop", "delays", "boundary"}


def shapes_filters(keys: dict[str, Any]) -> bool:
    """Whether the `keys` describe a bank by themselves, rather than change how a command's own bank is sampled."""
    return not SHAPING_KEYS.isdisjoint(keys)


def override(base: dict[str, Any], top: dict[str, Any]) -> dict[str, Any]:
    """Bank settings in which `top` wins, also over the keys of `base` that say the same another way."""
    beaten = {rival for name in top if name in BANK_KEYS for rival in BANK_KEYS[name].beats}
    if "bins_per_octave" in base | top:  # a musical bank's hop and oversampling are independent
        beaten -= {"hop", "red"}
    if "wavelet" in top and ":" not in str(top["wavelet"]):  # a bare family name still needs the Q
        beaten.discard("q")
    return {key: value for key, value in base.items() if key not in beaten} | top
