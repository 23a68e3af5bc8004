"""The exceptions and the warning that wavelat raises."""

import difflib
import errno
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

OVERFLOW = "the values grow too large for floating point, and would become NaN or infinite: scale the input down"


class WavelatError(ValueError):
    """Bad input of any kind. The message is one line that names the cause.

    Example:
        >>> import wavelat
        >>> wavelat.cqt([float("nan")], 8000)
        Traceback (most recent call last):
        wavelat.errors.WavelatError: the signal holds NaN or infinite samples: repair or remove them first
    """


class ParameterError(WavelatError):
    """A wrong argument, option or config.

    Example:
        >>> import wavelat
        >>> wavelat.FilterBank(M=10, M_C=20)
        Traceback (most recent call last):
        wavelat.errors.ParameterError: M_C = 20 is above M = 10: lower M_C or raise M
    """


class NotInvertibleError(WavelatError):
    """The bank loses part of the signal, so synthesis is refused.

    Example:
        >>> import wavelat
        >>> bank = wavelat.FilterBank("cauchy:100", M=48, red=1.2, delays="none")
        >>> try:
        ...     bank.synthesize(bank.analyze([1.0]))
        ... except wavelat.NotInvertibleError:
        ...     print(bank.bounds().invertible)
        False
    """


class WavelatWarning(UserWarning):
    """The result stands, but with a flaw that the caller should know of.

    Example:
        >>> import warnings, wavelat
        >>> with warnings.catch_warnings(action="error", category=wavelat.WavelatWarning):
        ...     wavelat.cqt([0.0], 8000, tuning=442)
        Traceback (most recent call last):
        wavelat.errors.WavelatWarning: tuning = 442 is taken for cents: for the pitch of A4, write 442Hz
    """


_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


def warn(message: str) -> None:
    if (collected := _collector.get()) is None:
        warnings.warn(message, WavelatWarning, stacklevel=3)
    elif message not in collected:
        collected.append(message)


class Note(str):
    """A remark among the warnings: the result is right, but the user may have expected another. -q hides it."""


def note(message: str) -> None:
    warn(Note(message))


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Like `warnings.catch_warnings`, but safe where tasks run on several threads."""
    collected: list[str] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)


def brief(value: object) -> str:
    """A user's value as it is quoted in a message: one short line, whatever it holds."""
    if isinstance(value, list | tuple | dict | set):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    text = repr(value) if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def some_of(names: Sequence[str], most: int = 5) -> str:
    """List the first few `names` for a message, and count the rest."""
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def unknown(kind: str, name: object, known: Iterable[str], near: Iterable[str] | None = None) -> ParameterError:
    """The error for a name that is not among `known`, with the nearest one that is, or the nearest of `near`."""
    by_lower = {item.lower(): item for item in known}
    nearest = difflib.get_close_matches(str(name)[:60].lower(), [item.lower() for item in near or by_lower], n=1)
    guess = f"did you mean {by_lower[nearest[0]]!r}? Choose" if nearest else "choose"
    return ParameterError(f"unknown {kind} {brief(name)}: {guess} from {', '.join(by_lower.values())}")


def explain(error: BaseException, subject: str | None = None) -> tuple[str, int]:
    """The message and the exit status for an exception. A message about `subject` need not name it."""
    if isinstance(error, WavelatError):
        return str(error), 2 if isinstance(error, ParameterError) else 1
    if isinstance(error, OSError) and error.strerror:
        named = error.filename is not None and error.filename != subject
        is_pattern = error.errno == errno.EINVAL and bool({"*", "?"} & {*str(error.filename)})  # as Windows refuses it
        return (f"{error.filename}: " if named else "") + ("no file matches it" if is_pattern else error.strerror), 1
    if isinstance(error, FloatingPointError):
        return OVERFLOW, 1
    if isinstance(error, MemoryError):
        return "out of memory: use a shorter excerpt or a smaller bank", 1
    return f"unexpected {type(error).__name__}: {error} (run again with --debug, and please report it)", 1
