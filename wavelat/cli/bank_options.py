"""The flags that set a bank, and --config. They reach a command as one argument, `bank`."""

from typing import Any

import click

from wavelat.cli.options import Decorator, gather, stack
from wavelat.config.keys import BANK_KEYS, override
from wavelat.config.names import presets
from wavelat.errors import ParameterError, brief, unknown

_CONFIG = "wavelat.config"


def bank_options(*, lists: bool = False, wavelet: str = "cauchy:900", red: int = 4) -> Decorator:
    """`wavelet` and `red` are the defaults that the help names. With `lists`, those two take several values."""
    config = click.option(
        "-c",
        "--config",
        metavar="FILE|PRESET",
        is_eager=True,
        expose_value=False,
        callback=_load_config,
        help=f"A TOML or YAML config, or a preset: {', '.join(presets())}.",
    )
    flags = [
        click.option(
            *key.flags,
            name,
            metavar="R[,R...]" if lists and name == "red" else key.metavar,
            multiple=lists and name == "wavelet",
            help=key.help.format(wavelet=wavelet, red=red),
        )
        for name, key in BANK_KEYS.items()
    ]
    return stack(config, *flags, gather("bank", tuple(BANK_KEYS), _bank_settings))


def _load_config(context: click.Context, _parameter: click.Parameter, name: str | None) -> None:
    """Keep the config's bank for later, and make its section the defaults of this command."""
    if name is None:
        return
    from wavelat.config.files import read_config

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
        if (name.startswith("--") or name == "-k") and option.name not in ("config", *BANK_KEYS)
    }
    if all(option.name != "config" for option in command.params):
        raise ParameterError("this command takes no config: remove the section")
    defaults = {}
    for key, value in values.items():
        if key in BANK_KEYS:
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
    given = {name: value for name, value in flags.items() if value not in (None, ())}
    if "," in given.get("delays", "") and ":" not in given["delays"]:
        given["delays"] = given["delays"].split(",")
    config = click.get_current_context().meta.get(_CONFIG)
    return override(config.bank if config else {}, given)
