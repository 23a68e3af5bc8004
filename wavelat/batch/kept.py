"""Whether an output that --skip-existing keeps is what this run would have made.

A command gives the runner a `Check`. For a .npz with a `config`, that is `differences(recorded(path), wanted)`.
"""

import os
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from wavelat.applications.chroma.chromagram import ChromaSettings
from wavelat.base.arrays import precision_of
from wavelat.batch.tasks import Task, npz_kind
from wavelat.errors import WavelatError, brief, collect_warnings, explain
from wavelat.filterbank import FilterBank
from wavelat.io.audio.reader import Selection, open_audio, open_file
from wavelat.io.audio.subtypes import FLOATS, LOSSY, PCM_BITS
from wavelat.io.chroma_file import read_chroma_header
from wavelat.io.coefs_file import FORMAT_VERSION, MAX_LENGTH, CoefsReader
from wavelat.io.npz import Archive
from wavelat.io.view_file import ViewReader
from wavelat.sources.transform_request import TransformRequest
from wavelat.views.measure import Measure
from wavelat.views.settings import ViewSettings

Settings = dict[str, Any]
Check = Callable[[Task], list[str]]
"""Gives the differences between a task's kept output and what was asked for."""

_OPTIONAL = ("spacing", "gamma", "tuning", "pad_mode")  # keys that a file has only if they were used
_LENGTH_SLACK = 0.01  # seconds: resampling rounds the length


def objection(check: Check, task: Task) -> str | None:
    """What a user should know about the kept output."""
    try:
        with collect_warnings():  # those about the input are for the run that reads it
            found = check(task)
    except (WavelatError, OSError) as error:
        return f"kept {task.output}, but cannot check it: {explain(error, task.output)[0]}"
    if not found:
        return None
    return f"kept {task.output}, which was made with {'; '.join(found)}: delete it, or choose another output"


def differences(has: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    """A phrase for each setting in `wanted` that the output `has` otherwise."""
    return [
        f"{key} = {_shown(has.get(key))}, not {_shown(value)}"
        for key, value in wanted.items()
        if _plain(has.get(key)) != _plain(value)
    ]


def _shown(value: Any) -> str:
    return "none" if value is None else brief(value)


def _plain(value: Any) -> Any:
    """As it comes back from JSON."""
    return list(value) if isinstance(value, tuple) else value


def recorded(
    path: str, matrix: str = "coefs", kind: str = "coefficient", newest: int | None = FORMAT_VERSION
) -> Settings:
    """The `config` of a .npz with what its array `matrix` shows. `kind` and `newest` are as for `Archive`."""
    with Path(path).open("rb") as file:
        if matrix not in Archive(file, kind).keys:
            raise WavelatError(f"it is no {kind} file")
        archive = Archive(file, kind, newest)
        with archive.member(matrix) as (_, shape, _, dtype):
            channels = shape[0] if len(shape) > 2 else 1
        return archive.table("config") | {
            "sample_rate": archive.integer("sample_rate", 2**31 - 1),
            "length": archive.integer("length", MAX_LENGTH),
            "channels": channels,
            "precision": precision_of(dtype),
            "magnitude": dtype.kind != "c",
        }


def audio_settings(path: str, selection: Selection, precision: str, has: Settings) -> Settings:
    """What reading this audio would give. Where its header cannot tell, the kept output `has` it right."""
    wanted = {"sample_rate": selection.sr or has["sample_rate"], "channels": 1 if selection.mono else has["channels"]}
    wanted |= {} if precision == "auto" else {"precision": precision}
    seconds = has["length"] / has["sample_rate"]
    wanted_seconds = min(seconds, selection.duration or seconds)
    if path != "-" and os.path.isfile(path):  # noqa: PTH113  (a pipe can be read only once)
        with open_file(path) as file, open_audio(file, selection, precision) as audio:
            wanted = {"sample_rate": audio.sample_rate, "channels": audio.channels, "precision": audio.precision}
            if audio.expected and audio.subtype not in LOSSY:  # those state only a rough length
                wanted_seconds = audio.expected / audio.sample_rate
    if abs(seconds - wanted_seconds) > _LENGTH_SLACK:
        wanted["length"] = round(wanted_seconds * wanted["sample_rate"])
    return wanted


def check_coefs(
    request: TransformRequest, selection: Selection, precision: str, magnitude: bool, task: Task
) -> list[str]:
    """The check of analyze."""
    has = recorded(task.path(task.output))
    wanted = audio_settings(task.path(task.input), selection, precision, has)
    return differences(has, _bank_settings(request, wanted["sample_rate"]) | wanted | {"magnitude": magnitude})


def check_view(settings: ViewSettings, selection: Selection, values: bool, chroma: bool, task: Task) -> list[str]:
    """The check of cqt."""
    name, output = task.path(task.input), task.path(task.output)
    with Path(output).open("rb") as file:
        header = ViewReader(file).header
    has = recorded(output, "magnitude", "cqt", None) | _view_settings(header.measure)
    has |= {"chroma": header.chroma, "complex": header.values}
    wanted, bank = _input_settings(name, selection, has)
    measure = (settings.after(bank) if bank else settings).measure(wanted["sample_rate"], header.measure.bins.tuning)
    wanted = _view_settings(measure) | wanted | {"chroma": chroma, "complex": values}
    # With another `like`, all that follows from it differs too.
    return differences(has, {"like": measure.like}) or differences(has, wanted)


def _view_settings(measure: Measure) -> Settings:
    """Also those that are left out where they have their defaults."""
    return dict.fromkeys(_OPTIONAL) | measure.settings() | {"bins": measure.bins.count, "on_time": measure.on_time}


def check_chroma(settings: ChromaSettings, selection: Selection, task: Task) -> list[str]:
    """The check of chroma."""
    with Path(task.path(task.output)).open("rb") as file:
        has: Settings = asdict(read_chroma_header(file)[0]) | {"precision": "single"}
    wanted, _ = _input_settings(task.path(task.input), selection, has)
    bins = settings.view(rate := wanted["sample_rate"]).measure(rate, has["tuning"]).bins
    return differences(has, wanted | {"hop": bins.hop, "tuning": bins.tuning, "norm": settings.norm})


def _input_settings(path: str, selection: Selection, has: Settings) -> tuple[Settings, FilterBank | None]:
    """As `audio_settings`, for audio or coefficients, and the bank of those."""
    if not (os.path.isfile(path) and npz_kind(path)):  # noqa: PTH113
        return audio_settings(path, selection, "single", has), None
    with Path(path).open("rb") as file:
        header = CoefsReader(file).header
    return {"sample_rate": header.sample_rate, "length": header.length, "channels": header.channels}, header.bank


def _bank_settings(request: TransformRequest, sr: int) -> Settings:
    """Even spacing is named too, as it is the first difference from a musical bank."""
    return dict.fromkeys(("bins_per_octave", *_OPTIONAL)) | request.bank(sr).settings()


def check_audio(subtype: str | None, task: Task) -> list[str]:
    """The check of synthesize."""
    from wavelat.io.audio.writer import nearest_subtype

    output = task.path(task.output)
    with open_file(output) as file, open_audio(file, Selection()) as audio:
        has = {"sample_rate": audio.sample_rate, "channels": audio.channels, "subtype": audio.subtype}
        has["length"] = audio.expected
    if not os.path.isfile(task.path(task.input)):  # noqa: PTH113
        return differences(has, {"subtype": subtype} if subtype else {})
    with Path(task.path(task.input)).open("rb") as coefs:
        header = CoefsReader(coefs).header
    wanted: Settings = {"sample_rate": header.sample_rate, "channels": header.channels}
    wanted["subtype"] = subtype or nearest_subtype(output, header.subtype)
    if audio.subtype in (*PCM_BITS, *FLOATS):  # codecs may pad
        wanted["length"] = header.length
    return differences(has, wanted)
