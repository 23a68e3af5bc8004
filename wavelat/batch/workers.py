"""How many worker processes pay for the rest of a batch, judged by the tasks that this process has done."""

import os
import sys
from collections.abc import Sequence

from wavelat.base.memory import free_memory, peak_memory
from wavelat.batch.assignment import Assignment
from wavelat.engine.threads import available

# Seconds of work that are worth the start of workers. Except on Linux, each must import everything anew.
_WORTH_SECONDS = 0.3 if sys.platform == "linux" else 4.0
_LONG_SECONDS = 5.0  # a first task that takes so long is more than imports and set-up
_MEMORY_SHARE = 0.7  # of what is free, as tasks differ


class Pace:
    """Follows the `due` tasks as they are done in turn."""

    def __init__(self, due: Sequence[Assignment]) -> None:
        self._due, self._done = due, 0
        self._at_start, self._sizes = peak_memory(), list[int]()

    def workers_after(self, seconds: float) -> int:
        """Note that the next task has taken so long, and return how many workers should do all that follow it."""
        done = self._done = self._done + 1
        left, is_typical = len(self._due) - done, done > 1 or seconds > _LONG_SECONDS
        # After the first few, it asks ever more rarely, as asking takes time too.
        is_asked = done <= 8 or done.bit_count() == 1 or seconds > _WORTH_SECONDS
        if not (is_typical and is_asked) or seconds * left < _WORTH_SECONDS or (most := min(available(), left)) < 2:
            return 1
        # The largest input that is left may need as much more memory than those that are done as it is larger.
        self._sizes = self._sizes or [_size(item) for item in self._due]
        growth = max(max(self._sizes[done:]) / max(*self._sizes[:done], 1), 1)
        needed = self._at_start + (peak_memory() - self._at_start) * growth
        return min(most, int(_MEMORY_SHARE * free_memory() / needed))


def _size(item: Assignment) -> int:
    try:
        return os.path.getsize(item.task.path(item.task.input))
    except (OSError, ValueError):
        return 0
