"""A stretch of a file's bytes that libsndfile can decode by itself."""

from collections.abc import Mapping
from typing import NamedTuple


class FilePart(NamedTuple):
    """`header` and the bytes from `start` to `stop`, with the `patches` laid over them, make a file of its own."""

    start: int
    stop: int
    header: bytes = b""
    length: int | None = None  # the samples that the file claims, if `header` hides them
    hides_size: bool = False  # whether libsndfile would guess a length from the size, and stop there
    ends_by_itself: bool = False  # whether the header's length is right, so that the decoder needs no `stop`
    multiplexed: bool = False  # whether other streams run beside the audio
    unread_after: int = 0  # bytes that belong to no part, and might be audio
    patches: Mapping[int, bytes] = {}  # other bytes for these places of the file
    seconds: float | None = None  # roughly, if the pages were checked, so that the decoded length needs no check
    damaged: float | None = None  # the seconds that it would have had, if that check found damage
