"""Tasks on a Dask cluster."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from wavelat.batch.attempt import Results, Work, attempt, failure
from wavelat.batch.tasks import Outcome, Task
from wavelat.errors import ParameterError, WavelatError

_CONNECT_SECONDS = 10


def on_cluster(work: Work, tasks: Sequence[Task], address: str, debug: bool, note: Callable[[str], None]) -> Results:
    """Outcomes as they come. Dask runs the tasks of a lost worker again, which atomic outputs make safe."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise ParameterError('--scheduler needs Dask: install wavelat with the extra "cluster"') from None
    import logging

    if not debug:
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = "check the address, and that `dask scheduler` runs there" if isinstance(error, OSError) else error
        raise WavelatError(f"cannot reach the scheduler at {address}: {cause}") from None
    with client:
        if not client.nthreads():
            note(f"the scheduler at {address} has no workers yet: waiting for one")
        remote = [replace(task, folder=str(Path.cwd())) for task in tasks]
        futures = client.map(_remote_attempt, [_Opaque((work, task)) for task in remote], pure=False)
        owners = dict(zip(futures, tasks, strict=True))
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = failure(f"the cluster could not run it: {type(error).__name__}: {str(error)[:200]}")
            yield owners.pop(future), outcome


class _Opaque:
    """Keeps Dask from looking into an argument for keys and tasks of its own."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _remote_attempt(packed: _Opaque) -> Outcome:
    work, task = packed.content
    return attempt(work, task, False)
