"""Errors that a script written for librosa catches."""

import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

from wavelat.errors import ParameterError, WavelatError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class WrongTypeError(ParameterError):
    librosas_name = "ParameterTypeError"


class WrongShapeError(ParameterError):
    librosas_name = "ParameterShapeError"


def with_librosas_errors(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """If librosa has been imported, each of our errors is also its `ParameterError`."""

    @wraps(function)
    def translating(*args: Arguments.args, **keys: Arguments.kwargs) -> Result:
        try:
            return function(*args, **keys)
        except WavelatError as error:
            if (librosa := sys.modules.get("librosa")) is None or isinstance(error, librosa.ParameterError):
                raise
            raise _of_both(type(error), str(error)).with_traceback(error.__traceback__) from None

    return translating


def _of_both(ours: type, message: str) -> Exception:
    return _both(ours)(message)


@cache
def _both(ours: type) -> type[Exception]:
    import librosa

    def reduce(error: Exception) -> tuple[Any, ...]:
        """A worker process pickles its errors, and this class has no name by which it could be found."""
        return _of_both, (ours, str(error))

    # Newer versions of librosa have a subclass for each kind of mistake.
    theirs = getattr(librosa, getattr(ours, "librosas_name", "ParameterValueError"), librosa.ParameterError)
    return type(ours.__name__, (ours, theirs), {"__reduce__": reduce, "__module__": ours.__module__})
