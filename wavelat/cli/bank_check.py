"""What can be said of a bank's settings before any input is open."""

from collections.abc import Callable, Sequence
from typing import Any

from wavelat.base import notes
from wavelat.batch.tasks import Task
from wavelat.cli import report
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


def check_request(request: TransformRequest, tasks: Sequence[Task], sr: float | None) -> None:
    """Report wrong bank settings once and up front, not once per input."""
    if reads_audio(tasks):
        check_bank(request, sr)


def reads_audio(tasks: Sequence[Task]) -> bool:
    """Return whether any input is audio. An .npz file brings its own settings."""
    return not all(task.input.lower().endswith(".npz") for task in tasks)


def check_bank(request: TransformRequest, sr: float | None) -> None:
    if sr and sr < LOWEST_AUDIO_RATE and type(request.defaults) is Defaults:
        return  # the defaults depend on whether the input turns out to be audio or another signal
    rate = check_at_any_rate(request.build, sr)
    if request.kind == "wavelet" and rate >= LOWEST_AUDIO_RATE:
        suggest_musical(request.defaults.settings(rate, request.settings) | request.settings)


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
