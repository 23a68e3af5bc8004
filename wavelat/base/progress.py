"""How long work reports on itself."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called during long work with the name of the stage and the finished share of it, from 0 to 1."""


def no_progress(stage: str, share: float) -> None:
    pass
