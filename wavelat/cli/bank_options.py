"""The flags that set a bank or a view, and --config. They reach a command as one argument."""

from collections.abc import Iterable
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import click

from wavelat.batch.request import Batch
from wavelat.cli import report
from wavelat.cli.options import Checked, Decorator, choice, gather, stack
from wavelat.config.keys import BANK_KEYS, override
from wavelat.config.names import presets_for
from wavelat.config.view_keys import VIEW_KEYS, ViewKey, doubt_of_tuning, flag
from wavelat.errors import ParameterError, brief, unknown

if TYPE_CHECKING:
    from wavelat.config.files import Config

VIEW_PRESETS = ("music", "live")


class SectionOption(click.Option):
    """An option that a command's section of a config may set, even if it has the name of a bank's key."""


def config_option(named_presets: Iterable[str]) -> Decorator:
    listed = ", ".join(named_presets)
    return click.option(
        "-c",
        "--config",
        metavar="FILE|PRESET" if listed else "FILE",
        multiple=True,  # or else all but the last would be dropped in silence
        is_eager=True,
        callback=_load_config,
        help="A TOML or YAML config" + (f", or a preset: {listed}." if listed else "."),
    )


def bank_options(
    command: str | None = None, *, lists: bool = False, has_own: bool = False, hidden: bool = False
) -> Decorator:
    """The help offers the presets that suit the `command`. If that `has_own` bank, it names none of the usual defaults.

    With `lists`, every flag takes several values, and the command gets `banks`: the settings of each combination.
    """
    flags = []
    for name, key in BANK_KEYS.items():
        usual = f"  [default: {key.usual}]" if key.usual and not has_own else ""
        flags.append(
            click.option(*key.flags, name, metavar=key.metavar, multiple=lists, hidden=hidden, help=key.help + usual)
        )
    gathered = (
        gather("banks", tuple(BANK_KEYS), _combinations) if lists else gather("bank", tuple(BANK_KEYS), _bank_settings)
    )
    return stack(config_option(presets_for(command, with_banks=not hidden)), *flags, gathered)


def view_options(*names: str, tuning: str = "0") -> Decorator:
    """Declare the options for the view keys `names`. Without names, declare all, and a bank's keys hidden.

    They reach the command as one argument, `keys`. `tuning` is the default that the help names.
    """
    flags = [_view_option(name, key, tuning) for name, key in VIEW_KEYS.items() if name in names or not names]
    others = [name for name in BANK_KEYS if not names and name not in VIEW_KEYS]
    hidden = [click.option(*BANK_KEYS[name].flags, name, hidden=True) for name in others]
    config = config_option(() if names else VIEW_PRESETS)
    return stack(config, *flags, *hidden, gather("keys", (*BANK_KEYS, *VIEW_KEYS), _bank_settings))


def _view_option(name: str, key: ViewKey, tuning: str) -> Decorator:
    option = partial(click.option, flag(name), cls=SectionOption, help=key.help.format(tuning=tuning))
    if key.is_switch:
        return option(is_flag=True, default=None)
    if isinstance(key.metavar, str):
        return option(type=Checked("text", partial(_as_given, key)), metavar=key.metavar)
    return option(type=choice(*key.metavar))


def _as_given(key: ViewKey, name: str, text: str) -> str:
    """Return the value of a flag as the user wrote it. Checked now, so that an error names the flag."""
    key.check(name, text)
    return text


def _load_config(context: click.Context, _parameter: click.Parameter, names: tuple[str, ...]) -> "Config | None":
    """Return the config, whose section has become the defaults of this command."""
    if not names:
        return None
    from wavelat.config.files import read_config

    name, *others = names
    if others:
        raise ParameterError(f"-c is given twice, as {name} and as {others[0]}: give one, and the rest as flags")
    commands = context.find_root().command.commands  # type: ignore[attr-defined]
    config = read_config(name, {title: _options(item) for title, item in commands.items()})
    for section, values in config.sections.items():
        try:
            defaults = _section_defaults(commands[section], values, context)
        except (ParameterError, click.BadParameter) as error:
            cause = error.format_message() if isinstance(error, click.BadParameter) else error
            raise ParameterError(f"{name}: in [{section}]: {cause}") from None
        if section == context.command.name:
            context.default_map = defaults
    return config


def _options(command: click.Command) -> dict[str, click.Parameter]:
    """Return the options that the `command`'s section of a config may set, by their keys."""
    if all(option.name != "config" for option in command.params):
        return {}
    return {
        name.lstrip("-").lower().replace("-", "_"): option
        for option in command.params
        for name in option.opts
        if (name.startswith("--") or name == "-k")
        and (isinstance(option, SectionOption) or option.name not in ("config", *BANK_KEYS))
    }


def _section_defaults(command: click.Command, values: dict[str, Any], context: click.Context) -> dict[str, Any]:
    if not (options := _options(command)):
        raise ParameterError("this command takes no config: remove the section")
    defaults = {}
    for key, value in values.items():
        if key in BANK_KEYS and key not in options:
            raise ParameterError(f"{key} belongs to the bank: move it above the first section")
        if key not in options:
            raise unknown("key", key, options)
        option, items = options[key], value if isinstance(value, list) else [value]
        if option.nargs == 2:  # each pair is a list of two, or text with a blank between them
            pairs = [item.split(maxsplit=1) if isinstance(item, str) else item for item in items]
            if not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
                raise ParameterError(f'{key} must be a list of pairs, each as {option.metavar}: ["-12 C2-B3"]')
            items = [item for pair in pairs for item in pair]
        if not items or not all(isinstance(item, str | int | float) for item in items):
            raise ParameterError(f"{key} cannot be {brief(value)}")
        texts = [str(item) for item in items]
        given = [*zip(texts[::2], texts[1::2], strict=True)] if option.nargs == 2 else texts
        defaults[str(option.name)] = option.type_cast_value(context, given if option.multiple else ",".join(texts))
    return defaults


def _combinations(batch: Batch, **flags: tuple[str, ...]) -> list[dict[str, Any]]:
    """Return the settings of each bank that the flags ask for.

    A flag may be repeated, or list its values with commas. Those of a wavelet or of delays have their own commas.
    """
    axes = {
        name: flags[name]
        if name in ("wavelet", "delays")
        else [part for text in flags[name] for part in text.split(",")]
        for name in BANK_KEYS
        if flags[name]
    }
    return [_bank_settings(batch, **dict(zip(axes, values, strict=True))) for values in product(*axes.values())]


def _bank_settings(batch: Batch, **flags: Any) -> dict[str, Any]:
    """The flags laid over the config. Defaults are left out: they depend on the command and the input."""
    given = {name: value for name, value in flags.items() if value not in (None, ())}
    if "," in given.get("delays", "") and ":" not in given["delays"]:
        given["delays"] = given["delays"].split(",")
    if doubt := doubt_of_tuning(given.get("tuning")):
        report.warning(doubt)
    for rival, key in (("bins", "fmax"), ("fmax", "bins")):  # a flag wins over the config's way to say the same
        if rival in batch.typed and key not in batch.typed:
            given.pop(key, None)
    return override(batch.config.bank if batch.config else {}, given)
