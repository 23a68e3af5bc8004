"""Options that several commands share.

Each group reaches the command as one argument: `selection`, `features`, or through `BatchCommand` the `batch`.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from wavelat.base import checks, notes
from wavelat.batch.request import Batch
from wavelat.cli import report
from wavelat.errors import ParameterError
from wavelat.io.kinds import PICTURE_SUFFIXES, format_for

Function = Callable[..., Any]
Decorator = Callable[[Function], Function]

_FEATURE_FORMATS = {".npz": "npz", ".npy": "npy", ".csv": "csv"}
_FEATURE_SUFFIXES = {"npz": (".npz",), "npy": (".npy",), "csv": (".csv", ".txt")}
_SELECTION = ("mono", "start", "duration", "sr", "track", "rate", "channel", "time", "gaps", "decimal")
_USUAL_TOP_DB = 80.0  # as in librosa


class Checked(click.ParamType):
    """A value that one of the library's own checks reads, given the option's name and the text."""

    def __init__(self, name: str, check: Callable[[str, Any], Any]) -> None:
        self.name, self._check = name, check

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return self._check(param.opts[-1] if param else "the value", value)


class Number(Checked):
    """A number within limits. Unlike click's own types it refuses NaN, and reads "1e3" as a whole number."""

    def __init__(self, low: float = 0, high: float = math.inf, *, whole: bool = False) -> None:
        check = functools.partial(checks.integer if whole else checks.number, low=low, high=high)
        super().__init__("integer" if whole else "number", check)


SECONDS = Checked("time", functools.partial(checks.seconds, low=0))
FREQUENCY = Checked("frequency", functools.partial(notes.frequency, low=1e-18))
RATE = Checked("rate", lambda name, value: checks.integer(name, checks.hertz(name, value, 0)))


def choice(*names: str) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


def check_picture(name: str) -> str:
    """Return the `name` if it is that of a picture, of a folder for pictures, or "-". Refuse any other."""
    is_folder = name.endswith(("/", "\\")) or Path(name).is_dir()
    if not is_folder and Path(name).suffix.lower() not in ("", *PICTURE_SUFFIXES):
        raise ParameterError(f"{name}: a picture's name must end in .png, .svg or .pdf")
    return name


def stack(*decorators: Decorator) -> Decorator:
    return lambda function: functools.reduce(lambda f, decorate: decorate(f), reversed(decorators), function)


def gather(argument: str, names: Sequence[str], combine: Callable[..., Any]) -> Decorator:
    """Replace the options `names` by one `argument`, which `combine` makes of the batch and their values."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def gathered(**values: Any) -> Any:
            group = combine(values["batch"], **{name: values.pop(name) for name in names if name in values})
            return function(**values, **{argument: group})

        return gathered

    return decorate


def _mode_flag(*names: str, help: str) -> Decorator:
    def switch_on(_context: click.Context, parameter: click.Parameter, value: bool) -> None:
        if value:
            setattr(report.mode, str(parameter.name), True)

    return click.option(*names, is_flag=True, expose_value=False, callback=switch_on, help=help)


verbosity_options = stack(
    _mode_flag("--json", help="Print one JSON object per input, one a line."),
    _mode_flag("-q", "--quiet", help="Print only results, warnings and errors."),
    _mode_flag("--debug", help="Show the traceback of an error."),
)


def _selection(_batch: Batch, **values: Any) -> Any:
    from wavelat.io.audio.reader import Selection

    return Selection(**values)


track_option = click.option(
    "--track", type=Number(1, whole=True), metavar="N", help="Of several audio tracks, the Nth.  [default: the file's]"
)
subtype_option = click.option(
    "--subtype", metavar="NAME", help="PCM_16, PCM_24, FLOAT, ...  [default: that of the source]"
)
signal_options = stack(
    click.option(
        "--rate",
        type=Checked("rate", lambda _name, value: checks.sample_rate(value)),
        metavar="HZ",
        help="A signal's rows are even at this rate, such as 360 or 1/60. Folders then give their signals too.",
    ),
    click.option(
        "--channel", metavar="NAME|N", multiple=True, help="Take only these columns or channels: MLII, 2, 3-8."
    ),
    click.option("--time", metavar="NAME|N|none", help="A table's column of times.  [default: by names and dates]"),
    click.option("--gaps", type=choice("linear"), help="Bridge a signal's missing rows and values."),
    click.option("--decimal", type=choice("point", "comma"), help="A table's decimal mark, where 1,234 is unclear."),
    track_option,
    gather("selection", _SELECTION, _selection),
)
excerpt_options = stack(
    click.option(
        "--start",
        type=Checked("time", checks.seconds),
        metavar="SECONDS",
        help="Begin here: 90, 1:30 or 250ms, or a number of a table's time column.",
    ),
    click.option("--duration", type=SECONDS, metavar="SECONDS", help="Read at most this much."),
)
audio_options = stack(
    click.option("--mono", is_flag=True, help="Mix the channels down."),
    excerpt_options,
    click.option("--sr", type=RATE, metavar="HZ", help="Resample to this rate."),
    signal_options,
)


table_options = stack(
    click.option(
        "--table",
        metavar="FILE",
        help="Write a row for each input and combination, with its settings and results: .csv, .tsv, .json or .jsonl.",
    ),
    click.option("--force", is_flag=True, help="Also replace files that were edited, or that wavelat did not write."),
)
experiment_options = stack(
    click.option(
        "--sweep",
        metavar="KEY=A,B,C",
        multiple=True,
        help="Run every combination of these values. KEY is any setting, and --plot then draws the summary.",
    ),
    table_options,
    click.option("--skip-existing", is_flag=True, help="Leave out work that is finished and up to date."),
    click.option(
        "-j",
        "--jobs",
        type=Number(1, whole=True),
        metavar="N",
        help="Work on N inputs at once.  [default: as cores and memory allow]",
    ),
)


def input_options(metavar: str) -> Decorator:
    help = "Also take the inputs in this list, or with - in standard input: one a line, or separated by NUL."
    return stack(
        click.argument("inputs", metavar=metavar, nargs=-1), click.option("--files-from", metavar="LIST", help=help)
    )


def batch_options(
    metavar: str, *, plot: str | None = None, output: str = "A file, a folder, or - for standard output."
) -> Decorator:
    """The inputs, the outputs and how they are run. `plot` and `output` are the help of --plot, if any, and of -o."""
    pictures = (
        [click.option("--plot", metavar="PNG", type=check_picture, help=f"{plot} (PNG, SVG or PDF).")] if plot else []
    )
    return stack(
        input_options(metavar),
        click.option("-o", "--output", metavar="OUT", help=output),
        *pictures,
        experiment_options,
        click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler (shared storage)."),
    )


def _number_or(word: str, low: float, high: float = math.inf) -> Checked:
    def check(name: str, value: object) -> float | str:
        return (
            word
            if str(value).strip().lower() == word
            else checks.number(f"{name} (a number, or {word})", value, low, high)
        )

    return Checked(f"number or {word}", check)


def fitting_suffixes(batch: Batch, form: str, by_format: Mapping[str, Sequence[str]] = _FEATURE_SUFFIXES) -> list[str]:
    """Return the extensions that suit an output of this `form`. For a name that suits no format, those of all."""
    every = [*dict.fromkeys(suffix for suffixes in by_format.values() for suffix in suffixes)]
    return [*by_format[form]] if Path(batch.output or "").suffix.lower() in every else every


def _features(batch: Batch, form: str | None, top_db: float | str | None, **steps: Any) -> Any:
    from wavelat.applications.cqt.features import Features

    if top_db is not None and steps["db"] is None:
        raise ParameterError("--top-db is the floor of decibels: give --db too")
    floor = None if steps["db"] is None or isinstance(top_db, str) else _USUAL_TOP_DB if top_db is None else top_db
    return Features(top_db=floor, format=form or format_for(batch.output_file, _FEATURE_FORMATS), **steps)


feature_options = stack(
    click.option(
        "--format",
        "form",
        type=choice("npz", "npy", "csv"),
        help="npy is the bare matrix. CSV has a row per frame, with the audio channels mixed.  "
        "[default: by the output's name, or npz]",
    ),
    click.option(
        "--db",
        type=_number_or("max", 1e-30, 1e38),
        metavar="max|REF",
        help="Decibels against the file's maximum, or a number.",
    ),
    click.option(
        "--top-db",
        type=_number_or("none", 0),
        metavar="DB|none",
        help=f"The floor of --db, so far below the file's maximum.  [default: {_USUAL_TOP_DB:g}]",
    ),
    click.option(
        "--average",
        type=Number(1, 2**40, whole=True),
        default=1,
        metavar="N",
        help="The mean of each N frames, after --db.",
    ),
    click.option("--time-major", is_flag=True, help="Put the frames before the bins."),
    click.option(
        "--dtype",
        type=choice("float16", "float32"),
        default="float32",
        help="The type of the stored numbers.  [default: float32]",
    ),
    gather("features", ("form", "db", "top_db", "average", "time_major", "dtype"), _features),
)


def transform_option(*names: str) -> Decorator:
    help = "Another transform, for comparison."
    return click.option("--transform", type=choice("wavelet", *names), default="wavelet", show_default=True, help=help)


seed_option = click.option(
    "--seed", type=Number(whole=True), default=0, show_default=True, help="Seeds the random start."
)
