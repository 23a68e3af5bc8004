"""How long work reports on itself."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called during long work with the name of the stage and the finished share of it, from 0 to 1."""


def no_progress(stage: str, share: float) -> None:
    pass


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """The progress of step `index`, where `count` equal steps make up a stage."""
    return lambda stage, share: progress(stage, (index + share) / count)
