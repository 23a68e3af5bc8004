"""Tasks on a Dask cluster."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path
from typing import Any

from wavelat.base.atomic import STANDARD_STREAM
from wavelat.batch.assignment import Assignment
from wavelat.batch.attempt import Outcomes, attempt
from wavelat.batch.tasks import Outcome, failure
from wavelat.errors import ParameterError, WavelatError

_CONNECT_SECONDS = 10


def on_cluster(due: Sequence[Assignment], address: str, debug: bool, note: Callable[[str], None]) -> Outcomes:
    """Yield the outcomes as they come. Dask runs a lost worker's tasks again, which atomic outputs make safe."""
    if any(STANDARD_STREAM in (item.task.input, item.task.output, item.task.plot) for item in due):
        raise ParameterError("a cluster cannot reach standard input or output: use files")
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
    left = len(due)
    try:
        with client:
            for result in _outcomes(client, due, note):
                left -= 1
                yield result
    except (OSError, CancelledError):
        if debug:
            raise
        if left:
            raise WavelatError(
                f"lost the scheduler at {address} with {left} of {len(due)} inputs to go: "
                "once it is back, resume with --skip-existing"
            ) from None


def _outcomes(client: Any, due: Sequence[Assignment], note: Callable[[str], None]) -> Outcomes:
    """Yield the outcome of each task that is `due`, as the cluster does them.

    Raises OSError or CancelledError if the scheduler is lost. A task's own errors are in its outcome.
    """
    from distributed import as_completed

    try:
        if not client.nthreads():
            note(f"the scheduler at {client.scheduler.address} has no workers yet: waiting for one")
        remote = [replace(item, task=replace(item.task, folder=str(Path.cwd()))) for item in due]
        futures = client.map(_remote_attempt, [*map(_Opaque, remote)], pure=False)
    except Exception as error:
        if client.status != "running":
            raise ConnectionError from error
        raise
    owners = dict(zip(futures, due, strict=True))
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
        assignment = owners.pop(future)
        future.release()  # Dask computes a result that is still wanted again, if its worker is lost
        yield assignment, outcome


class _Opaque:
    """Keeps Dask from looking into an argument for keys and tasks of its own."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _remote_attempt(packed: _Opaque) -> Outcome:
    return attempt(packed.content, False)
