"""A batch command, which --sweep runs once for each combination of settings."""

from __future__ import annotations

import copy
from collections import Counter
from contextlib import suppress
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from wavelat.batch.tasks import Batch
from wavelat.cli import options, report
from wavelat.cli.bank_options import CONFIG, as_recorded
from wavelat.cli.help import GroupedCommand
from wavelat.config import sweep
from wavelat.config.keys import BANK_KEYS
from wavelat.errors import ParameterError, WavelatError, explain, unknown

if TYPE_CHECKING:
    from wavelat.batch.workload import Workload

_NO_SETTINGS = {*(item.name for item in fields(Batch)), "sweep", "cut", "save_config", "plot_coverage"}
_REPEATED = "wavelat.repeated"


class BatchCommand(GroupedCommand):
    """Its function only plans: it returns a `Workload`, or an exit status if it has done everything itself."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given = Counter(self.make_parser(ctx).parse_args(list(args))[2])
        single = [option for option in self._settings().values() if not (option.multiple or option.is_flag)]
        repeated = [option for option in dict.fromkeys(single) if given[option] > 1]
        ctx.meta[_REPEATED] = [option for option in repeated if self._has_several_values(ctx, option, args)]
        return super().parse_args(ctx, args)

    def _has_several_values(self, ctx: click.Context, option: click.Option, args: list[str]) -> bool:
        name, listing = str(option.name), copy.copy(option)
        listing.multiple = True
        parser = click.Command(None, params=[listing if item is option else item for item in self.params]).make_parser(
            ctx
        )
        texts = parser.parse_args(list(args))[0][name]
        with suppress(click.BadParameter, WavelatError):
            return len({as_recorded({name: option.type_cast_value(ctx, text)})[name] for text in texts}) > 1
        return True
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> int:
        from wavelat.cli import runner

        for option in ctx.meta[_REPEATED]:
            flag = next((name for name in option.opts if name.startswith("--")), option.opts[0])
            report.warning(
                f"{flag} is given more than once, so only the last counts: to run each, use --sweep {flag[2:]}=A,B"
            )
        if not (combinations := self._combinations(ctx)):
            planned = super().invoke(ctx)
            return planned if isinstance(planned, int) else runner.run([({}, planned)])
        base, plans = ctx.params, []
        with report.each_message_once():
            for combination in combinations:
                plans.append((combination, self._planned(ctx, base, combination)))
        refusals = [plan for _, plan in plans if isinstance(plan, WavelatError)]
        if len(refusals) == len(plans) and len({*map(str, refusals)}) == 1:  # the fault is not the sweep's
            raise refusals[0]
        for combination, plan in plans:
            if isinstance(plan, WavelatError):
                report.error(f"{sweep.label(combination.items())}: {plan}")
        return explain(refusals[0])[1] if len(refusals) == len(plans) else runner.run(plans)

    def _planned(
        self, ctx: click.Context, base: dict[str, Any], combination: sweep.Combination
    ) -> Workload | WavelatError:
        ctx.params, ctx.meta[options.COMBINATION], settings = (
            dict(base),
            sweep.folder_name(combination),
            self._settings(),
        )
        try:
            for key, text in combination.items():
                if text.lower() != sweep.UNSET:
                    option = settings[_spelled(key)]
                    value = tuple(text.split(maxsplit=1)) if option.nargs == 2 else text
                    ctx.params[str(option.name)] = option.type_cast_value(ctx, [value] if option.multiple else value)
                    ctx.set_parameter_source(str(option.name), ParameterSource.COMMANDLINE)
            planned: Workload = super().invoke(ctx)
        except click.MissingParameter:
            raise
        except click.BadParameter as error:
            return ParameterError(" ".join(error.format_message().split()))
        except WavelatError as error:
            return error
        return planned

    def _settings(self) -> dict[str, click.Option]:
        """Return the options that a sweep may set, by each spelling of their flags and keys."""
        return {
            _spelled(name): option
            for option in self.params
            if isinstance(option, click.Option) and option.expose_value and option.name not in _NO_SETTINGS
            for name in (*option.opts, *([option.name] if option.name in BANK_KEYS else []))
        }

    def _combinations(self, ctx: click.Context) -> list[sweep.Combination]:
        """A flag or a --sweep takes the place of the same key in the config's sweep."""
        settings = self._settings()

        def name_of(key: str) -> str:
            if (option := settings.get(_spelled(key))) is None:
                raise unknown("key of the sweep", key, map(_usual_name, settings.values()))
            return _usual_name(option)

        def is_given(name: str) -> bool:
            return ctx.get_parameter_source(str(settings[_spelled(name)].name)) is ParameterSource.COMMANDLINE

        typed: sweep.Axes = {}
        for key, values in map(sweep.typed_axis, ctx.params.get("sweep", ())):
            typed.setdefault(name := name_of(key), []).extend(values)
            if is_given(name):
                raise ParameterError(f"{name} is both given and swept: leave one of them out")
        config = ctx.meta.get(CONFIG)
        alternatives = [
            {name: values for key, values in axes.items() if not is_given(name := name_of(key))} | typed
            for axes in (config and config.sweep) or [{}]
        ]
        return sweep.combinations(alternatives) if any(alternatives) else []


def _spelled(key: str) -> str:
    return key.lstrip("-").lower().replace("-", "_")


def _usual_name(option: click.Option) -> str:
    """Return the name of the option's column: its key in a config."""
    return str(option.name) if option.name in (*BANK_KEYS, "k") else _spelled(max(option.opts, key=len))
