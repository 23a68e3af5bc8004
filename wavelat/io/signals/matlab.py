"""A signal from a MAT file. It is taken without asking only if the file holds nothing else that could be meant."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

import numpy as np
from scipy.io import loadmat

from wavelat.base.arrays import Array
from wavelat.errors import WavelatError, brief, some_of, warn
from wavelat.io.audio.channels import chosen_channels
from wavelat.io.signals.arrays import is_time_first, of_array
from wavelat.io.signals.form import SignalForm
from wavelat.io.signals.names import UnclearTimes, names_time, unit_of
from wavelat.io.signals.signal import Request, Signal
from wavelat.io.signals.times import even_rate, sampling

_RATE_NAMES = re.compile(r"(?i)fs|sr|srate|rate|sfreq|sampl(e|ing)_?(rate|freq\w*)|f_?s(amp\w*)?")
_SAME_RATE = 1e-3


def of_matlab(file: IO[bytes], request: Request) -> Signal:
    variables = _variables(file)
    numbers = {name: value for name, value in variables.items() if value.dtype.kind in "fiubc"}
    arrays = {name: values for name, values in numbers.items() if values.size > 1}
    timing = _time_vector(arrays, request.time)
    candidates = {name: values for name, values in arrays.items() if name != timing}
    asked = [part.strip() for item in request.channel for part in item.split(",")]
    named = [own for name in asked for own in candidates if re.match(rf"{re.escape(name)}($|[.{{])", own)]
    chosen = {name: candidates[name] for name in named or candidates}
    if not (named or _is_plain(variables, chosen)) or len({max(values.shape) for values in chosen.values()}) != 1:
        raise _choice(variables, chosen)
    for name, values in chosen.items() if len(chosen) > 1 and not (named or timing or request.time) else ():
        if values.ndim == 1 and values.dtype.kind != "c" and even_rate(values.astype(float)):
            raise WavelatError(f"{name} rises evenly: give --time {name} if it is in seconds, or choose with --channel")
    rows, names, time_first = [], [], False
    for name, values in chosen.items():
        if values.ndim > 2:
            raise WavelatError(f"{name} has the shape {values.shape}, and any axis may be the time: save a matrix")
        time_first = is_time_first(values.shape, values.dtype, name)
        rows.append(np.atleast_2d(values.T if time_first else values))
        names += [name] if len(rows[-1]) == 1 else [f"{name}{number + 1}" for number in range(len(rows[-1]))]
    places = chosen_channels([name for name in asked if not any(own.startswith(name) for own in named)], names)
    x = np.concatenate(rows)[places].T
    form = SignalForm(names=(*(names[place] for place in places),), time_first=time_first)
    signal = of_array(x, form, _rate(numbers))
    is_timed = timing and len(arrays[timing]) == len(x)
    return _timed(signal, timing, arrays[timing].astype(float), request) if timing and is_timed else signal


def _variables(file: IO[bytes]) -> dict[str, Array]:
    """Return every variable, and each field of a struct and element of a cell under a name of its own."""
    try:
        file.seek(0)
        return {
            name: value for key, whole in loadmat(file).items() if key[0] != "_" for name, value in _parts(key, whole)
        }
    except NotImplementedError:
        raise WavelatError("MATLAB's format 7.3 is not read: save it with -v7") from None
    except MemoryError:
        raise
    except Exception as error:  # damage surfaces as almost any exception of SciPy's reader
        raise WavelatError(f"the MAT file is damaged or incomplete ({brief(error)})") from None


def _parts(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    if (
        type(value) is not np.ndarray
    ):  # an object, a function or a sparse matrix. The name of an object is its first field
        own = value[0][0] if name == "None" else name
        yield own.decode() if isinstance(own, bytes) else name, np.array(None)
    elif value.dtype.names:
        for number, item in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names:
                yield from _parts(f"{name}{f'{{{number}}}' * (value.size > 1)}.{field}", item[field])
    elif value.dtype.kind == "O":
        for number, item in enumerate(value.ravel("F"), 1):
            yield from () if item is None else _parts(f"{name}{{{number}}}", item)
    else:
        yield name, value.squeeze()


def _is_plain(variables: dict[str, Array], arrays: dict[str, Array]) -> bool:
    """Return whether the `arrays` can only be the signal: none lies in a cell, and none among a struct's settings.

    Nor may the file have an object, in which the signal could hide.
    """
    texts = [name for name, value in variables.items() if value.dtype.kind == "U" and value.size]
    has_objects = any(value.dtype.kind == "O" for value in variables.values())
    structs = {name.partition(".")[0] for name in variables if "." in name}
    settings = structs & {name.partition(".")[0] for name in texts}
    return not has_objects and not any("{" in name or name.partition(".")[0] in settings for name in arrays)


def _choice(variables: dict[str, Array], arrays: dict[str, Array]) -> WavelatError:
    by_size = sorted(arrays, key=lambda name: -arrays[name].size)
    listed = some_of([f"{name} {arrays[name].shape}" for name in by_size], 10)
    objects = some_of([name for name, value in variables.items() if value.dtype.kind == "O"])
    unread = f" (MATLAB's objects are not read, so save these as arrays: {objects})" if objects else ""
    if not arrays:
        return WavelatError(f"it holds no array of numbers among its variables: {some_of([*variables], 10)}{unread}")
    return WavelatError(f"choose one of its variables with --channel: {listed}{unread}")


def _time_vector(arrays: dict[str, Array], wanted: str | None) -> str | None:
    vectors = [name for name, values in arrays.items() if values.ndim == 1 and values.dtype.kind != "c"]
    if wanted in (None, "none"):
        rising = (name for name in vectors if names_time(name) and np.mean(arrays[name][1:] >= arrays[name][:-1]) > 0.9)
        return None if wanted else next(rising, None)
    if wanted not in vectors:
        raise WavelatError(f"--time {brief(wanted)} is no vector: give none, or one of {some_of(vectors, 10)}")
    return wanted


def _rate(numbers: dict[str, Array]) -> float:
    rates = {
        float(value.item())
        for name, value in numbers.items()
        if value.size == 1 and _RATE_NAMES.fullmatch(name.rpartition(".")[2]) and 0 < value.real < np.inf
    }
    if len(rates) > 1:
        warn(f"its variables state several rates, {' and '.join(f'{r:g}' for r in sorted(rates))}, so none is used")
    return rates.pop() if len(rates) == 1 else 0


def _timed(signal: Signal, name: str, times: Array, request: Request) -> Signal:
    try:
        unit, scale = unit_of(name, times)
    except UnclearTimes as doubt:
        if not (request.rate or signal.sample_rate):
            raise WavelatError(f"{doubt}: give --rate") from None
        return signal
    found = sampling(times * scale, request, lambda row: (f"{name}({row + 1})", f"{times[row]:.12g}"))
    stated, rate = signal.sample_rate, found.rate
    if scale == 1 and math.isclose(stated, 1000 * rate, rel_tol=_SAME_RATE) and stated:  # which proves milliseconds
        scale, rate = 1e-3, stated
    if stated and not request.rate and not math.isclose(stated, rate, rel_tol=_SAME_RATE):
        raise WavelatError(f"it states the rate {stated:g}, but its times in {name} give {rate:g}: choose with --rate")
    form = replace(signal.form, time_name=name, start=float(times[found.rows[0]]) * scale, time_scale=scale, unit=unit)
    return replace(found.of(replace(signal, form=form)), sample_rate=stated or rate)
