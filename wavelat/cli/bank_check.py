"""What can be said of a bank's settings before any input is open."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from wavelat.base import notes
from wavelat.batch.request import Batch
from wavelat.batch.tasks import Task
from wavelat.cli import report
from wavelat.config.keys import BANK_KEYS
from wavelat.errors import ParameterError
from wavelat.sources.transform_request import LOWEST_AUDIO_RATE, Defaults, TransformRequest

_RATES = (44100, 8000, 384000, 250, 1, 1e-9)  # some settings suit only very low or very high rates
_LOW_FMIN = 130  # hertz. Below it, even spacing makes the default hop longer than 23 ms


def check_at_any_rate(build: Callable[[float], object], sr: float | None) -> float:
    """Refuse settings that are wrong at the rate `sr`, or at every rate if the inputs decide it. Give one that fits."""
    refusals = []
    for rate in [sr] if sr else _RATES:
        try:
            build(rate)
        except ParameterError as refusal:
            refusals.append(refusal)
        else:
            return rate
    raise refusals[0]


def check_request(request: TransformRequest, batch: Batch, tasks: Sequence[Task], sr: float | None) -> None:
    """Report wrong bank settings once and up front, not once per input.

    A config describes a bank for all commands, and so does a flag in a sweep over transforms. Only a key that was typed
    for this very transform must act on it.
    """
    if "transform" not in batch.combination:
        refuse_idle(batch, request.idle_keys(), f"on --transform {request.kind}")
    if reads_audio(tasks):
        check_bank(request, sr)


def refuse_idle(batch: Batch, keys: Iterable[str], case: str) -> None:
    """Refuse the first of these options that was typed or swept. `case` completes "it has no effect"."""
    if key := next((key for key in keys if key in batch.typed), None):
        flag = BANK_KEYS[key].flags[0] if key in BANK_KEYS else f"--{key.replace('_', '-')}"
        raise ParameterError(f"{flag} has no effect {case}: leave it out")


def reads_audio(tasks: Sequence[Task]) -> bool:
    """Return whether any input is audio. An .npz file brings its own settings."""
    return not all(task.input.lower().endswith(".npz") for task in tasks)


def check_bank(request: TransformRequest, sr: float | None) -> None:
    if sr and sr < LOWEST_AUDIO_RATE and type(request.defaults) is Defaults:
        return  # the defaults depend on whether the input turns out to be audio or another signal
    rate = check_at_any_rate(request.build, sr)
    if request.kind == "wavelet" and rate >= LOWEST_AUDIO_RATE:
        suggest_musical(request.bank_keys(rate))


def suggest_musical(settings: dict[str, Any]) -> None:
    if (
        "fmin" in settings
        and "bins_per_octave" not in settings
        and notes.frequency("fmin", settings["fmin"]) < _LOW_FMIN
    ):
        report.advice(
            "with evenly spaced rows, so low an --fmin means a long hop and a slow start: "
            "add --bins-per-octave 12 for a musical bank, which reaches the bass on an ordinary hop"
        )
