"""A command that only describes its work. A sweep asks it for one description for each combination of settings."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from wavelat.batch.request import Batch, Inputs
from wavelat.cli import report
from wavelat.cli.help import GroupedCommand
from wavelat.config import sweep
from wavelat.config.keys import BANK_KEYS
from wavelat.errors import ParameterError, WavelatError, explain, unknown
from wavelat.io.kinds import PICTURE_SUFFIXES

if TYPE_CHECKING:
    from wavelat.batch.workload import Workload

# These options make up the `Batch`. A command's function gets the others, which are its settings.
_OF_BATCH = ("output", "plot", "residual", "table", "force", "skip_existing", "jobs", "scheduler")
_OF_CALL = (*_OF_BATCH, "inputs", "files_from", "sweep", "config")
_FURTHER_OUTPUTS = ("cut", "save_config", "plot_coverage")


class BatchCommand(GroupedCommand):
    """Its function takes a `batch` and its settings. It returns a `Workload`, or an exit status if it needs none."""

    def invoke(self, ctx: click.Context) -> int:
        from wavelat.cli import runner

        assert self.callback
        batch, values = self._batch(ctx), {key: value for key, value in ctx.params.items() if key not in _OF_CALL}
        if not (combinations := self._combinations(ctx.params.get("sweep", ()), batch)):
            planned = self.callback(batch=batch, **values)
            return planned if isinstance(planned, int) else runner.run([({}, planned)])
        if batch.plot is not None and Path(batch.plot).suffix.lower() not in PICTURE_SUFFIXES:
            raise ParameterError("with a sweep, --plot draws one summary: give it a name such as summary.png")
        batch = replace(batch, plot=None, summary=batch.plot)
        with report.each_message_once():
            plans = [(item, self._planned(ctx, replace(batch, combination=item), values)) for item in combinations]
        refusals = [plan for _, plan in plans if isinstance(plan, WavelatError)]
        if len(refusals) == len(plans) and len({*map(str, refusals)}) == 1:  # the fault is not the sweep's
            raise refusals[0]
        for combination, plan in plans:
            if isinstance(plan, WavelatError):
                report.error(f"{sweep.label(combination.items())}: {plan}")
        return explain(refusals[0])[1] if len(refusals) == len(plans) else runner.run(plans)

    def _batch(self, ctx: click.Context) -> Batch:
        given = ctx.params
        inputs, table = Inputs(given.get("inputs", ()), given.get("files_from")), given.get("table")
        if "files_from" in given and not inputs.names and inputs.files_from is None:
            raise click.MissingParameter(ctx=ctx, param=next(item for item in self.params if item.name == "inputs"))
        if table is not None and (not table or table.endswith(("/", "\\")) or Path(table).is_dir()):
            raise ParameterError(f"--table writes one file: give it a name such as results.csv, not {table!r}")
        if table == "-" and report.mode.json:
            raise ParameterError("two kinds of output would share standard output: write one to a file")
        return Batch(
            str(self.name),
            inputs,
            **{key: given[key] for key in (*_OF_BATCH, "config") if key in given},
            json=report.mode.json,
            debug=report.mode.debug,
            signals=bool(given.get("rate") or given.get("time")),
            typed=frozenset(key for key in given if ctx.get_parameter_source(key) is ParameterSource.COMMANDLINE),
        )

    def _planned(self, ctx: click.Context, batch: Batch, values: dict[str, Any]) -> Workload | WavelatError:
        """Return the workload of the batch's combination, or why it has none."""
        assert self.callback
        settings, swept = self._settings(), {}
        try:
            for key, text in batch.combination.items():
                if text.lower() != sweep.UNSET:
                    option = settings[_spelled(key)]
                    value = tuple(text.split(maxsplit=1)) if option.nargs == 2 else text
                    swept[str(option.name)] = option.type_cast_value(ctx, [value] if option.multiple else value)
            batch = replace(batch, typed=batch.typed.union(swept), signals=batch.signals or "rate" in swept)
            planned: Workload = self.callback(batch=batch, **values | swept)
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
            if isinstance(option, click.Option)
            and option.expose_value
            and option.name not in (*_OF_CALL, *_FURTHER_OUTPUTS)
            for name in (*option.opts, *([option.name] if option.name in BANK_KEYS else []))
        }

    def _combinations(self, sweeps: tuple[str, ...], batch: Batch) -> list[sweep.Combination]:
        """Return each combination of the values that the sweeps give.

        A flag or a --sweep takes the place of the same key in the config's sweep.
        """
        settings = self._settings()

        def name_of(key: str) -> str:
            if (option := settings.get(_spelled(key))) is None:
                raise unknown("key of the sweep", key, map(_usual_name, settings.values()))
            return _usual_name(option)

        def is_given(name: str) -> bool:
            return settings[_spelled(name)].name in batch.typed

        typed: sweep.Axes = {}
        for key, values in map(sweep.typed_axis, sweeps):
            typed.setdefault(name := name_of(key), []).extend(values)
            if is_given(name):
                raise ParameterError(f"{name} is both given and swept: leave one of them out")
        alternatives = [
            {name: values for key, values in axes.items() if not is_given(name := name_of(key))} | typed
            for axes in (batch.config and batch.config.sweep) or [{}]
        ]
        return sweep.combinations(alternatives) if any(alternatives) else []


def _spelled(key: str) -> str:
    return key.lstrip("-").lower().replace("-", "_")


def _usual_name(option: click.Option) -> str:
    """Return the name of the option's column: its key in a config."""
    return str(option.name) if option.name in (*BANK_KEYS, "k") else _spelled(max(option.opts, key=len))
