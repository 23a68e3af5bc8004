"""Doing the work of a command on one task, wherever that runs."""

from collections.abc import Callable, Generator
from typing import NoReturn

from wavelat.base.progress import Progress, no_progress
from wavelat.batch.tasks import Outcome, Task
from wavelat.errors import collect_warnings, explain

Work = Callable[[Task, Progress], Outcome]
"""What a command does with one input. It must survive pickling."""
Results = Generator[tuple[Task, Outcome], None, None]


def failure(message: str, status: int = 1) -> Outcome:
    return Outcome({"error": message}, status=status)


def attempt(work: Work, task: Task, debug: bool, progress: Progress = no_progress) -> Outcome:
    """Run one task. A failure becomes its outcome, so that the others go on."""
    with collect_warnings() as warnings:
        try:
            outcome = work(task, progress)
        except BrokenPipeError:
            raise
        except Exception as error:
            if debug:
                raise
            outcome = failure(*explain(error, task.path(task.input)))
    outcome.warnings = warnings
    return outcome


def stop(number: int, _frame: object) -> NoReturn:
    """A signal handler that unwinds, so unfinished outputs are removed."""
    raise SystemExit(128 + number)
