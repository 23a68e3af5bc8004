"""Opening a signal of any kind. Each kind's library is imported only when it is needed."""

import io
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from wavelat.base import temporary
from wavelat.io.signals.signal import Request, Signal

_IN_MEMORY = 2**24  # bytes of a table's values


def open_signal(file: IO[bytes], path: str, kind: str, request: Request, stack: ExitStack) -> Signal:
    """`kind` is what `signal_kind` found."""
    if kind == "table":
        from wavelat.io.signals.table import of_text

        return of_text(file, Path(path).suffix.lower(), request, stack.enter_context(temporary.new_file(_IN_MEMORY)))
    if kind == "npy":
        from wavelat.io.signals.arrays import of_npy

        return of_npy(file, request)
    if kind == "mat":
        from wavelat.io.signals.matlab import of_matlab

        return of_matlab(file, request)
    from wavelat.io.signals.edf import of_edf

    return of_edf(path, request, is_bdf=kind == "bdf")


def is_pandas(data: object) -> bool:
    return any(kind.__module__.startswith("pandas") and kind.__name__ == "NDFrame" for kind in type(data).__mro__)


def open_pandas(data: Any, request: Request) -> Signal:
    """Open a Series or a DataFrame, with its index for the column of times."""
    from wavelat.io.signals.table import of_pandas

    return of_pandas(data, request, io.BytesIO())
