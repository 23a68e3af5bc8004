"""The options of the commands that write sound: --format, --subtype and --bitrate."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from wavelat.batch.planning import plan_tasks
from wavelat.batch.request import Batch
from wavelat.batch.tasks import Task
from wavelat.cli import options
from wavelat.errors import ParameterError, brief

if TYPE_CHECKING:
    from wavelat.io.audio.output import Output

_FORMATS = ("wav", "flac", "aiff", "caf", "w64", "m4a", "m4b", "mp3", "ogg", "opus", "csv", "tsv", "npy")
_LEAST_IN_BITS = 6000  # a bare number from here on counts bits, and below it kilobits


def _kilobits(name: str, value: Any) -> float:
    found = re.fullmatch(r"(?i)(\d{1,9}(?:\.\d+)?) ?(k(?:bps|b/s|bit/s)?)?", str(value).strip())
    if not found or (number := float(found[1])) < 1:
        raise ParameterError(f"{name} must be in kbit/s, such as 192 or 192k, not {brief(value)}")
    return number if found[2] or number < _LEAST_IN_BITS else number / 1000


def _output(_batch: Batch, format: str | None, subtype: str | None, bitrate: float | None) -> "Output":
    from wavelat.io.audio.output import Output

    return Output(format, subtype and subtype.upper(), bitrate)


def output_options(*, has_source: bool) -> options.Decorator:
    """The options, gathered as the argument `written_as`. Only a command that `has_source` can keep its format."""
    same = "same keeps each input's, with its bit rate. Or " * has_source
    usual = "the input's if it is lossless, else wav" if has_source else "wav"
    return options.stack(
        click.option(
            "--format",
            type=options.choice(*["same"] * has_source, *_FORMATS),
            metavar="NAME",
            help=f"For outputs that -o does not name. {same}{', '.join(_FORMATS)}.  [default: {usual}]",
        ),
        options.subtype_option,
        click.option(
            "--bitrate",
            type=options.Checked("bit rate", _kilobits),
            metavar="KBIT/S",
            help="Of a lossy output, such as 192k.  "
            f"[default: {'that of a source in the same codec, else ' * has_source}a transparent one]",
        ),
        options.gather("written_as", ("format", "subtype", "bitrate"), _output),
    )


def plan_sounds(
    batch: Batch, accepted: frozenset[str], written_as: "Output", suffix: Callable[[str], str], word: str = ""
) -> list[Task]:
    """Return a task for each input, and refuse what cannot be written. `suffix` gives an input's output's extension.

    Without -o, an output may lie beside its input. The `word` in its name then tells them apart.
    """
    from wavelat.io.audio.writer import container_of

    mark = f".{word}" if word and not batch.output else ""
    planned = plan_tasks(batch, accepted, lambda name: mark + suffix(name))
    written_as.check(batch.output_file, suffix(planned[0].input))
    if planned[0].residual:
        container_of(planned[0].residual)
    return planned
