"""Doing the work of a command on one task, wherever that runs."""

from collections.abc import Callable, Generator

from wavelat.base.progress import Progress, no_progress
from wavelat.batch.tasks import Outcome, Task, Work
from wavelat.errors import collect_warnings, explain

Watch = Callable[[Task, str | None, float], None]
"""Follows the progress of each task. The stage None says that it has ended."""
Results = Generator[tuple[Task, Outcome], None, None]


def failure(message: str, status: int = 1) -> Outcome:
    return Outcome({"error": message}, status=status)


def attempt(work: Work, task: Task, debug: bool, progress: Progress = no_progress) -> Outcome:
    """Run one task. A failure becomes its outcome, so that the others go on."""
    import numpy as np

    # An overflow would end in NaN, or in a result that only looks right.
    with collect_warnings() as warnings, np.errstate(over="raise"):
        try:
            outcome = work(task, progress)
        except BrokenPipeError:
            raise
        except Exception as error:
            if debug:
                raise
            outcome = failure(*explain(error, task.path(task.input)))
    outcome.warnings = warnings + outcome.warnings
    return outcome
