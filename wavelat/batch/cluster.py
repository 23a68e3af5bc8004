"""Tasks on a Dask cluster."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path
from typing import Any

from wavelat.batch.attempt import Results, attempt, failure
from wavelat.batch.tasks import Outcome, Task, Work
from wavelat.errors import ParameterError, WavelatError

_CONNECT_SECONDS = 10


def on_cluster(work: Work, tasks: Sequence[Task], address: str, debug: bool, note: Callable[[str], None]) -> Results:
    """Yield the outcomes as they come. Dask runs a lost worker's tasks again, which atomic outputs make safe."""
    try:
        from distributed import Client
    except ImportError:
        raise ParameterError('--scheduler needs Dask: install wavelat with the extra "cluster"') from None
    if not debug:
        for name in ("distributed", "distributed.client", "tornado", "asyncio"):  # Dask gives the client its own level
            logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = "check the address, and that `dask scheduler` runs there" if isinstance(error, OSError) else error
        raise WavelatError(f"cannot reach the scheduler at {address}: {cause}") from None
    left = len(tasks)
    try:
        with client:
            for result in _results(client, work, tasks, note):
                left -= 1
                yield result
    except (OSError, CancelledError):
        if debug:
            raise
        if left:
            raise WavelatError(
                f"lost the scheduler at {address} with {left} of {len(tasks)} inputs to go: "
                "once it is back, resume with --skip-existing"
            ) from None


def _results(client: Any, work: Work, tasks: Sequence[Task], note: Callable[[str], None]) -> Results:
    """Raises OSError or CancelledError if the scheduler is lost. A task's own errors are in its outcome."""
    from distributed import as_completed

    try:
        if not client.nthreads():
            note(f"the scheduler at {client.scheduler.address} has no workers yet: waiting for one")
        remote = [replace(task, folder=str(Path.cwd())) for task in tasks]
        futures = client.map(_remote_attempt, [_Opaque((work, task)) for task in remote], pure=False)
    except Exception as error:
        if client.status != "running":
            raise ConnectionError from error
        raise
    owners = dict(zip(futures, tasks, strict=True))
    for future in as_completed(futures, loop=client.loop):
        try:
            outcome = future.result()
        except Exception as error:
            if future.status != "error":  # it was cancelled, or its result could not be fetched
                raise ConnectionError from error
            if isinstance(error.__cause__ or error, ImportError):
                raise WavelatError(
                    f"the cluster cannot load the work ({error.__cause__ or error}): "
                    "install this version of wavelat on the scheduler and on every worker"
                ) from None
            outcome = failure(f"the cluster could not run it: {type(error).__name__}: {str(error)[:200]}")
        task = owners.pop(future)
        future.release()  # Dask computes a result that is still wanted again, if its worker is lost
        yield task, outcome


class _Opaque:
    """Keeps Dask from looking into an argument for keys and tasks of its own."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _remote_attempt(packed: _Opaque) -> Outcome:
    work, task = packed.content
    return attempt(work, task, False)
