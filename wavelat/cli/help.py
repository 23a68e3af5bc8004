"""A command's help, with its options in groups."""

import click

from wavelat.config.keys import BANK_KEYS

# By the names of the options. Those of no group are the command's own, and come first.
_GROUPS = {
    "Outputs": ("output", "plot", "force"),
    "Transform": ("config", "transform", *BANK_KEYS, "bins", "tuning", "filter_scale", "window", "pad_mode"),
    "Reading audio": ("mono", "start", "duration", "sr"),
    "Many inputs": ("skip_existing", "jobs", "scheduler"),
    "Messages": ("json", "quiet", "debug", "help"),
}


class GroupedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Options", *_GROUPS)}
        for option in self.get_params(ctx):
            if line := option.get_help_record(ctx):
                groups[next((title for title, names in _GROUPS.items() if option.name in names), "Options")].append(
                    line
                )
        for title, lines in groups.items():
            if lines:
                with formatter.section(title):
                    formatter.write_dl(lines)
