"""Which speaker each audio channel feeds.

Channels are read in the order of their file, and `Speakers` names them in that order. Only the writer reorders.
"""

from collections.abc import Sequence

from wavelat.errors import ParameterError, WavelatError, warn

Speakers = tuple[str, ...] | None
"""One of `NAMES` or `NO_SPEAKER` for each channel. None for plain mono and stereo, and where the file does not say."""

# In the order of the bits of WAV's channel mask, by ffmpeg's abbreviations.
NAMES = tuple("FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR".split())  # noqa: SIM905
NO_SPEAKER = ""


def _by_count(*layouts: str) -> dict[int, tuple[str, ...]]:
    return {len(layout.split()): tuple(layout.split()) for layout in ("FC", "FL FR", *layouts)}


USUAL = _by_count(
    "FL FR FC",
    "FL FR BL BR",
    "FL FR FC SL SR",
    "FL FR FC LFE SL SR",
    "FL FR FC LFE BC SL SR",
    "FL FR FC LFE BL BR SL SR",
)
"""What a FLAC file without a mask means, and what players assume of a WAV file without one."""
_VORBIS = _by_count(
    "FL FC FR",
    "FL FR BL BR",
    "FL FC FR BL BR",
    "FL FC FR BL BR LFE",
    "FL FC FR SL SR BC LFE",
    "FL FC FR SL SR BL BR LFE",
)
_ALAC = _by_count(
    "FC FL FR",
    "FC FL FR BC",
    "FC FL FR BL BR",
    "FC FL FR BL BR LFE",
    "FC FL FR BL BR BC LFE",
    "FC FLC FRC FL FR BL BR LFE",
)
_AAC = {count: _ALAC[count] for count in range(1, 7)} | _by_count("FC FL FR SL SR BL BR LFE")
_OTHER_SURROUND = {"SL": "BL", "SR": "BR", "BL": "SL", "BR": "SR"}


def fixed_by_codec(subtype: str, channels: int) -> Speakers:
    """The only layout that a codec has for so many channels, if it prescribes one."""
    if subtype in ("VORBIS", "OPUS"):
        return _VORBIS.get(channels)
    if subtype == "AAC":
        return _AAC.get(channels)
    return _ALAC.get(channels) if subtype.startswith("ALAC") else None


def of_source(speakers: Speakers, subtype: str, channels: int) -> Speakers:
    """The speakers that are stated, or else those that follow from the subtype in which the audio came."""
    return unless_plain(speakers or fixed_by_codec(subtype, channels))


def carried(speakers: object, subtype: str, channels: int) -> Speakers:
    """`of_source` for coefficients, whose user may have dropped or added channels since they were named."""
    if isinstance(speakers, list | tuple) and len(speakers) != channels:
        if channels > 2:
            warn(
                f"{len(speakers)} speakers are named for {channels} audio channels, so they are ignored: name them anew"
            )
        return None
    try:
        return of_source(checked(speakers, channels), subtype, channels)
    except ParameterError as error:  # the input is at fault, not the call
        raise WavelatError(str(error)) from None


def config_entry(speakers: Speakers) -> dict[str, Speakers]:
    """Return what the config of a stored matrix says about its `speakers`."""
    return {"speakers": speakers} if speakers else {}


def unless_plain(speakers: Speakers) -> Speakers:
    return None if speakers in (USUAL[1], USUAL[2]) else speakers


def checked(speakers: object, channels: int) -> Speakers:
    if speakers is None:
        return None
    if isinstance(speakers, list | tuple) and len(speakers) == channels:
        named = [name for name in speakers if name != NO_SPEAKER]
        if all(name in NAMES for name in named) and len(set(named)) == len(named):
            return tuple(speakers)
    raise ParameterError(f"speakers must be None, or {channels} different names out of {', '.join(NAMES)}")


def from_mask(mask: int, channels: int) -> Speakers:
    """Return the speakers that a WAV file's channel `mask` names.

    Bits beyond the channels are ignored, and channels beyond the bits feed no speaker.
    """
    named = [name for bit, name in enumerate(NAMES) if mask >> bit & 1]
    return tuple(named + [NO_SPEAKER] * channels)[:channels] if named else None


def to_mask(speakers: Speakers) -> int:
    return sum(1 << NAMES.index(name) for name in speakers or () if name)


def mask_order(speakers: Sequence[str]) -> list[int]:
    """The channels in the order in which a mask lists them."""
    return sorted(range(len(speakers)), key=lambda channel: (*NAMES, NO_SPEAKER).index(speakers[channel]))


def fit(speakers: Sequence[str], layout: Sequence[str]) -> tuple[list[int], list[int]]:
    """The channel for each place of `layout`, and the channels that had to take another speaker's place."""
    # A single pair of surround speakers is called "side" by some formats and "back" by others.
    names = [_OTHER_SURROUND.get(name, name) if _is_renamed(name, speakers, layout) else name for name in speakers]
    misplaced = [channel for channel, name in enumerate(names) if name not in layout]
    spare = iter(misplaced)
    return [names.index(place) if place in names else next(spare) for place in layout], misplaced


def _is_renamed(name: str, speakers: Sequence[str], layout: Sequence[str]) -> bool:
    return name not in layout and _OTHER_SURROUND.get(name) not in speakers
