"""The help: the commands grouped by job, and each command's options in groups."""

from collections import UserDict
from importlib import import_module
from typing import Any

import click

from wavelat.config.keys import BANK_KEYS
from wavelat.config.names import command_names
from wavelat.config.view_keys import VIEW_KEYS, flag

_JOBS = {
    "There and back": ["analyze", "synthesize", "bounds", "demo"],
    "Improve a recording": ["denoise", "edit"],
    "Features and pictures": ["cqt", "chroma", "plot"],
    "Signals beyond audio": ["cwt", "coherence"],
    "Notes, phase and parts": ["onsets", "griffinlim", "nmf"],
}
_COMMON, _OWN = "Common options", "More options"  # those that the command's examples use, and those of no group
# By a flag of each option.
_GROUPS = {
    "Outputs": [
        "--output",
        "--plot",
        "--residual",
        "--format",
        "--subtype",
        "--bitrate",
        "--plot-coverage",
        "--save-config",
        "--force",
    ],
    "Features": ["--db", "--top-db", "--average", "--time-major", "--dtype"],
    "Transform": [
        *("--config", "--transform", *(key.flags[0] for key in BANK_KEYS.values())),
        *(flag(name) for name in VIEW_KEYS if name != "like"),
    ],
    "Reading": [
        "--mono",
        "--start",
        "--duration",
        "--sr",
        "--rate",
        "--channel",
        "--time",
        "--gaps",
        "--decimal",
        "--track",
    ],
    "Many inputs and settings": ["--files-from", "--sweep", "--table", "--skip-existing", "--jobs", "--scheduler"],
    "Messages": ["--json", "--quiet", "--debug", "--help"],
}
_TITLES = {flag: title for title, flags in _GROUPS.items() for flag in flags}


class _Commands(UserDict[str, Any]):
    """The commands by their names. Each one's module is imported when it is first looked up."""

    def __getitem__(self, name: str) -> Any:
        return self.data[name] or import_module(f"wavelat.cli.commands.{name}").command


class JobGroup(click.Group):
    def __init__(self, **settings: Any) -> None:
        super().__init__(commands=_Commands(dict.fromkeys(command_names())), **settings)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        others = [name for name in self.commands if not any(name in names for names in _JOBS.values())]
        width = max(map(len, self.commands))
        for title, names in (_JOBS | {"Other commands": others}).items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), self.commands[name].get_short_help_str(100)) for name in names])


class GroupedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {title: [] for title in (_COMMON, _OWN, *_GROUPS)}
        own_examples = [line for line in (self.help or "").splitlines() if f"  wavelat {self.name} " in line]
        in_examples = {word for line in own_examples for word in line.split()}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (line := option.get_help_record(ctx)):
                title = next((_TITLES[flag] for flag in option.opts if flag in _TITLES), _OWN)
                groups[_COMMON if in_examples & {*option.opts} else title].append(line)
        for title, lines in groups.items():
            if lines:
                with formatter.section(title):
                    formatter.write_dl(lines)
