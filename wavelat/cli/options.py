"""Options that several commands share.

Each group reaches the command as one argument: `bank`, `selection` or `batch`.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from wavelat import checks
from wavelat.cli import report
from wavelat.errors import ParameterError, brief, unknown

Function = Callable[..., Any]
Decorator = Callable[[Function], Function]
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
_CONFIG = "wavelat.config"
_BANK_NAMES = ("wavelet", "M", "M_C", "red", "hop", "delays", "boundary", "q", "fmin")


class Number(click.ParamType):
    """Unlike click's own types it refuses NaN, and reads "1e3" as a whole number."""

    def __init__(self, low: float = 0, high: float = math.inf, *, whole: bool = False) -> None:
        self.name = "integer" if whole else "number"
        self._check = functools.partial(checks.integer if whole else checks.number, low=low, high=high)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        return self._check(param.opts[-1] if param else "the value", value)


def choice(*names: str) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


def check_picture(name: str) -> str:
    """A picture's name, a folder for pictures, or "-"."""
    is_folder = name.endswith(("/", "\\")) or Path(name).is_dir()
    if not is_folder and Path(name).suffix.lower() not in ("", *PICTURE_SUFFIXES):
        raise ParameterError(f"{name}: a picture's name must end in .png, .svg or .pdf")
    return name


def _stack(*decorators: Decorator) -> Decorator:
    return lambda function: functools.reduce(lambda f, decorate: decorate(f), reversed(decorators), function)


def _gather(argument: str, names: Sequence[str], combine: Callable[..., Any]) -> Decorator:
    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def gathered(**values: Any) -> Any:
            group = combine(**{name: values.pop(name) for name in names if name in values})
            return function(**values, **{argument: group})

        return gathered

    return decorate


def _mode_flag(*names: str, help: str) -> Decorator:
    def switch_on(_context: click.Context, parameter: click.Parameter, value: bool) -> None:
        if value:
            setattr(report.mode, str(parameter.name), True)

    return click.option(*names, is_flag=True, expose_value=False, callback=switch_on, help=help)


verbosity_options = _stack(
    _mode_flag("--json", help="Print one JSON object per input, one a line."),
    _mode_flag("-q", "--quiet", help="Print only results and errors."),
    _mode_flag("--debug", help="Show the traceback of an error."),
)


def _load_config(context: click.Context, _parameter: click.Parameter, name: str | None) -> None:
    """Keep the config's bank for later, and make its section the defaults of this command."""
    if name is None:
        return
    from wavelat.io.config import read_config

    config = context.meta[_CONFIG] = read_config(name)
    commands = context.find_root().command.commands  # type: ignore[attr-defined]
    for section, values in config.sections.items():
        try:
            defaults = _section_defaults(commands[section], values, context)
        except (ParameterError, click.BadParameter) as error:
            cause = error.format_message() if isinstance(error, click.BadParameter) else error
            raise ParameterError(f"{name}: in [{section}]: {cause}") from None
        if section == context.command.name:
            context.default_map = defaults


def _section_defaults(command: click.Command, values: dict[str, Any], context: click.Context) -> dict[str, Any]:
    options = {
        name.lstrip("-").lower().replace("-", "_"): option
        for option in command.params
        for name in option.opts
        if (name.startswith("--") or name == "-k") and option.name not in ("config", *_BANK_NAMES)
    }
    defaults = {}
    for key, value in values.items():
        if key in _BANK_NAMES:
            raise ParameterError(f"{key} belongs to the bank: move it above the first section")
        if key not in options:
            raise unknown("key", key, options)
        items = value if isinstance(value, list) else [value]
        if not items or not all(isinstance(item, str | int | float) for item in items):
            raise ParameterError(f"{key} cannot be {brief(value)}")
        option, texts = options[key], [str(item) for item in items]
        defaults[str(option.name)] = option.type_cast_value(context, texts if option.multiple else ",".join(texts))
    return defaults


def _bank_settings(**flags: Any) -> dict[str, Any]:
    """The flags laid over the config. Defaults are left out: they depend on the command and the input."""
    from wavelat.io.config import override

    given = {name: value for name, value in flags.items() if value not in (None, ())}
    if "," in given.get("delays", "") and ":" not in given["delays"]:
        given["delays"] = given["delays"].split(",")
    config = click.get_current_context().meta.get(_CONFIG)
    return override(config.bank if config else {}, given)


def bank_options(*, lists: bool = False, wavelet: str = "cauchy:900", red: int = 4) -> Decorator:
    """`wavelet` and `red` are the defaults that the help names."""
    return _stack(
        click.option(
            "-c",
            "--config",
            metavar="FILE|PRESET",
            is_eager=True,
            expose_value=False,
            callback=_load_config,
            help="A TOML or YAML config, or a preset such as default.",
        ),
        click.option(
            "--wavelet",
            metavar="SPEC",
            multiple=lists,
            help=f"cauchy, morse, bspline, morlet, fbsp or analyticsp, and its parameter.  [default: {wavelet}]",
        ),
        click.option("-M", "--M", "M", metavar="N", help="The channels are 0 to M.  [default: to suit the rest]"),
        click.option("--mc", "M_C", metavar="N", help="Compensation channels.  [default: to suit the rest]"),
        click.option("--red", metavar="R[,R...]" if lists else "R", help=f"The oversampling.  [default: {red}]"),
        click.option("--hop", metavar="N", help="Samples between frames, instead of --red."),
        click.option(
            "--delays",
            metavar="SPEC",
            help="kronecker[:STEP] (default), digital, vdc, none, or M+1 fractions of the hop.",
        ),
        click.option(
            "--boundary", metavar="[zero|periodic]", help="What lies beyond the signal's ends.  [default: zero]"
        ),
        click.option("--q", metavar="Q", help="A Q-factor, instead of the wavelet's parameter."),
        click.option("--fmin", metavar="HZ", help="Where the constant-Q range starts, instead of -M."),
        _gather("bank", _BANK_NAMES, _bank_settings),
    )


def _selection(**values: Any) -> Any:
    from wavelat.io.audio_in import Selection

    return Selection(**values)


audio_options = _stack(
    click.option("--mono", is_flag=True, help="Mix the channels down."),
    click.option("--start", type=Number(), default=0.0, metavar="SECONDS", help="Skip this much."),
    click.option("--duration", type=Number(), metavar="SECONDS", help="Read at most this much."),
    click.option("--sr", type=Number(whole=True), metavar="HZ", help="Resample to this rate."),
    _gather("selection", ("mono", "start", "duration", "sr"), _selection),
)


@dataclass(frozen=True)
class Batch:
    inputs: tuple[str, ...]
    output: str | None = None
    plot: str | None = None
    force: bool = False
    skip_existing: bool = False
    jobs: int = 1
    scheduler: str | None = None


def batch_options(metavar: str, *, plot: str | None = None) -> Decorator:
    """The inputs, the outputs and how they are run. `plot` is the help of --plot, if the command has it."""
    pictures = (
        [click.option("--plot", metavar="PNG", type=check_picture, help=f"{plot} (PNG, SVG or PDF).")] if plot else []
    )
    return _stack(
        click.argument("inputs", metavar=metavar, nargs=-1, required=True),
        click.option("-o", "--output", metavar="OUT", help="A file, a folder, or - for standard output."),
        *pictures,
        click.option("--force", is_flag=True, help="Without -o, replace files that exist."),
        click.option("--skip-existing", is_flag=True, help="Leave out inputs whose output exists."),
        click.option(
            "-j", "--jobs", type=Number(1, whole=True), default=1, metavar="N", help="Work on N inputs at once."
        ),
        click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler (shared storage)."),
        _gather("batch", tuple(Batch.__dataclass_fields__), Batch),
    )


def transform_option(*names: str) -> Decorator:
    help = "Another transform, for comparison."
    return click.option("--transform", type=choice("wavelet", *names), default="wavelet", show_default=True, help=help)


seed_option = click.option(
    "--seed", type=Number(whole=True), default=0, show_default=True, help="Seeds the random start."
)
