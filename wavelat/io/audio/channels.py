"""Choosing channels by name or number."""

import re
from collections.abc import Sequence

from wavelat.errors import WavelatError, brief

_MOST_LISTED = 12


def chosen_channels(wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    """Return the places of the `wanted` channels among those with these `names`, or of all if none is wanted.

    Each is a name, with or without its unit, a number from 1, a range such as 3-8, or a list of those with commas.
    """
    by_name: dict[str, int] = {}
    for spelled in (str, str.lower, lambda name: re.sub(r"\s*[(\[].*", "", name).rstrip(".").lower()):
        by_name = {spelled(name): place for place, name in reversed([*enumerate(names)]) if name} | by_name
    if all(name.isdigit() for name in by_name):  # pandas's numbers begin at 0, and would shift ours
        by_name = {}
    places = []
    for text in (part.strip() for item in wanted for part in ([item] if item in by_name else item.split(","))):
        numbers = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", text)
        if (place := by_name.get(text, by_name.get(text.lower()))) is not None:
            places.append(place)
        elif numbers and 1 <= int(numbers[1]) <= int(numbers[2] or numbers[1]) <= len(names):
            places += range(int(numbers[1]) - 1, int(numbers[2] or numbers[1]))
        else:
            listed = f", or a name: {', '.join([*filter(None, names)][:_MOST_LISTED])}" if by_name else ""
            raise WavelatError(f"there is no channel {brief(text)}: give a number from 1 to {len(names)}{listed}")
    return places or list(range(len(names)))
