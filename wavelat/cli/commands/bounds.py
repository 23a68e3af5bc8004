"""wavelat bounds"""

from __future__ import annotations

import json
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wavelat.base import checks
from wavelat.base.atomic import write_text
from wavelat.base.memory import tune_for_command
from wavelat.batch.request import Batch
from wavelat.batch.tasks import Outcome, Task
from wavelat.batch.workload import Workload
from wavelat.cli import options, report
from wavelat.cli.bank_options import bank_options
from wavelat.cli.batch_command import BatchCommand
from wavelat.cli.outputs import check_files
from wavelat.config.keys import BANK_KEYS
from wavelat.config.names import SUFFIXES
from wavelat.errors import ParameterError, WavelatError, warn
from wavelat.io.kinds import format_for, require_suffix
from wavelat.io.tables import FORMATS, LAST_COLUMNS, table_text

if TYPE_CHECKING:
    from wavelat.base.progress import Progress
    from wavelat.transform.design import Design

_FORMATS = {".csv": "csv", ".tsv": "tsv", ".json": "json", ".txt": "text"}
_OTHER_COLUMNS = ("boundary", "fmin", "bins_per_octave", "spacing", "gamma")


@click.command("bounds", cls=BatchCommand)
@click.argument("inputs", metavar="[FILE]...", nargs=-1)
@bank_options(lists=True)
@click.option(
    "--sr",
    type=options.Checked("rate", partial(checks.hertz, low=1)),
    default=44100,
    show_default=True,
    metavar="HZ",
    help="The sample rate, for hertz, times and the pictures.",
)
@click.option("--optimize", is_flag=True, help="Search for the best M_C and M.")
@click.option(
    "--max-M",
    "--max-m",
    "max_M",
    type=options.Number(whole=True),
    default=2048,
    show_default=True,
    metavar="N",
    help="The largest M to try.",
)
@click.option("-o", "--output", metavar="TABLE", help="Write a row for each bank: CSV, or by its name JSON or text.")
@click.option("--save-config", metavar="FILE", help="Write the bank as a TOML or YAML config.")
@click.option("--plot", metavar="PNG", type=options.check_picture, help="Draw the filters and the sampling grid.")
@click.option(
    "--plot-coverage",
    metavar="PNG",
    type=options.check_picture,
    help="Draw accumulated spectrograms of four sampling schemes.",
)
@options.experiment_options
@options.verbosity_options
def command(
    batch: Batch,
    banks: list[dict[str, Any]],
    sr: float,
    optimize: bool,
    max_M: int,
    save_config: str | None,
    plot_coverage: str | None,
) -> Workload | int:
    """Print the frame bounds of a bank, or search for the best one.

    The bank is that of the options, or of a FILE from analyze, cqt or nmf.

    The energy of the coefficients lies between A and B times that of the signal. The nearer B/A is
    to 1, the more stable the inverse. To compare banks, use --sweep, or repeat any of a bank's
    options, or list its numbers with commas.

    \b
    Example:
      wavelat bounds --wavelet cauchy:900 --red 4
      wavelat bounds --sweep red=2,4 --sweep delays=kronecker,vdc --table table.csv
      wavelat bounds --q 4 --red 2 --optimize --max-M 256 --save-config mine.toml
    """
    from wavelat.cli.bank_check import refuse_idle, suggest_musical
    from wavelat.config.keys import BankSettings
    from wavelat.frames import bounds
    from wavelat.transform.design import resolve

    names, rates = batch.inputs.names, [sr] * len(banks)
    if optimize:
        _check_searchable(banks[0], batch)
    elif "optimize" not in batch.combination:
        refuse_idle(batch, ["max_M"], "without --optimize")
    if names:
        if optimize or batch.combination or len(banks) > 1:
            raise ParameterError("a file has one bank: leave out --optimize, --sweep and lists of values")
        stored = [_stored_bank(name, banks[0], sr if "sr" in batch.typed else None) for name in names]
        banks, rates = [keys for keys, _ in stored], [rate for _, rate in stored]
    designs = [resolve(BankSettings(**variant, sr=rate)) for variant, rate in zip(banks, rates, strict=True)]
    most_M = max_M if optimize else None
    output, plot = batch.output, batch.plot
    if batch.combination:
        if len(banks) > 1 or output or save_config or plot_coverage:
            raise ParameterError(
                "with --sweep, give each of a bank's options one value, and write only --table and --plot"
            )
        work = _Bounding(banks[0], sr, optimize, most_M)
        return Workload(batch, work, [Task("", "", alone=False)], measures=("ratio",))
    outputs = [name for name in (save_config, plot, plot_coverage) if name is not None]
    if outputs and len(banks) > 1:
        raise ParameterError("--save-config and the pictures are for one bank: give each option one value")
    if "-" in outputs:
        raise ParameterError("standard output carries the bounds: name a file")
    if output == "-" and report.mode.json:
        raise ParameterError("two kinds of output would share standard output: write one to a file")
    if output is not None and (not output or Path(output).is_dir()):
        raise ParameterError(f"bounds writes one table: give -o a file, not {output!r}")
    check_files(batch, [*outputs, *([output] if output else [])])
    require_suffix(output, _FORMATS)
    require_suffix(save_config, (*SUFFIXES, ".txt"))
    form = format_for(output, _FORMATS)
    tune_for_command()
    records, seconds = [], []
    with report.progress_bar() as progress:
        for number, (variant, chosen, sr) in enumerate(zip(banks, designs, rates, strict=True)):
            start = time.perf_counter()
            record, chosen, ratios = _bounds_of(chosen, variant, sr, most_M, progress)
            records.append(record := ({"input": names[number]} if names else {}) | record)
            seconds.append(round(time.perf_counter() - start, 4))
            if report.mode.json:
                report.record(record)
        title = "{wavelet}, M = {M}, M_C = {M_C}, hop {hop}, B/A = ".format(**record) + _ratio_text(record)
        _write(chosen, sr, title, ratios, save_config, plot, plot_coverage, progress)
    suggest_musical(banks[0])
    if output is not None:
        as_text = {"text": _table, "json": lambda rows: json.dumps(rows) + "\n"}.get(form, partial(_csv, form=form))
        write_text(output, as_text(records))
    if batch.table:
        rows = [row | {"seconds": taken} for row, taken in zip(records, seconds, strict=True)]
        write_text(batch.table, _csv(rows, format_for(batch.table, FORMATS), LAST_COLUMNS))
    if batch.has_stdout and output != "-":
        report.result(_table(records) if len(records) > 1 else _fields(record, sr))
    for record in records:
        if not record["invertible"]:
            report.warning(
                f"{record['wavelet']} at oversampling {record['red']:.3g} is not invertible: {bounds.REMEDY}"
            )
    return 0


def _stored_bank(name: str, given: dict[str, Any], sr: float | None) -> tuple[dict[str, Any], float]:
    """Return the keys of the bank that made a file, and its sample rate. The options may only repeat them."""
    from wavelat.io.stored import bank_of
    from wavelat.sources.transform_request import TransformRequest

    try:
        bank, rate = bank_of(name)
        if sr not in (None, rate):
            raise ParameterError(f"--sr {sr:g} contradicts its sample rate of {rate:g} Hz: leave the option out")
        TransformRequest(settings=given).confirm(bank, rate)
    except WavelatError as error:
        raise type(error)(f"{name}: {error}") from None
    keys = bank.settings()
    return keys, keys.pop("sr", rate)


def _bounds_of(
    design: Design, given: dict[str, Any], sr: float, most_M: int | None, progress: Progress
) -> tuple[dict[str, Any], Design, dict[int, float] | None]:
    """Return a bank's record, its design, and B/A for each M that was tried. With `most_M`, it is the best bank."""
    from wavelat.cli.describe import bank_record
    from wavelat.filterbank import FilterBank
    from wavelat.frames import bounds, search
    from wavelat.transform.spacing import DEFAULT_RED

    best = None if most_M is None else search.optimize(design, given.get("red", DEFAULT_RED), most_M, progress)
    design, found = (best.design, best.bounds) if best else (design, bounds.frame_bounds(design, progress))
    record = {"lower": found.lower, "upper": found.upper, "ratio": found.ratio if found.invertible else None}
    record |= {"invertible": found.invertible, **bank_record(FilterBank(**design.settings()))}
    record["fmin"] = float(design.rows.hertz(sr)[design.rows.compensation])
    return record, design, best.ratios if best else None


@dataclass(frozen=True)
class _Bounding:
    """The work of a sweep, whose one task has no input."""

    bank: dict[str, Any]
    sr: float
    optimize: bool
    max_M: int | None

    def __call__(self, task: Task, progress: Progress) -> Outcome:
        from wavelat.config.keys import BankSettings
        from wavelat.frames.bounds import REMEDY
        from wavelat.transform.design import resolve

        record = _bounds_of(resolve(BankSettings(**self.bank, sr=self.sr)), self.bank, self.sr, self.max_M, progress)[0]
        if not record["invertible"]:
            warn(f"the bank is not invertible: {REMEDY}")
        return Outcome(record)


def _check_searchable(bank: dict[str, Any], batch: Batch) -> None:
    """Refuse flags that fix what --optimize is to search for.

    A config's own M and M_C are simply searched anew, but such a flag is a mistake.
    """
    if "bins_per_octave" in bank:
        raise ParameterError(
            "--optimize does not apply with --bins-per-octave, which leaves no size open: leave one out"
        )
    if "hop" in bank or batch.typed & {"M", "M_C", "fmin"}:
        raise ParameterError("--optimize chooses M, M_C and the hop: give --red and --max-M instead")


def _write(
    design: Design,
    sr: float,
    title: str,
    ratios: dict[int, float] | None,
    config: str | None,
    plot: str | None,
    plot_coverage: str | None,
    progress: Progress,
) -> None:
    if config:
        from wavelat.config.files import write_config

        settings = design.settings() | ({} if design.rows.parts else {"delays": design.delays})
        write_config(config, {key: value for key, value in settings.items() if key in BANK_KEYS}, title)
    if plot or plot_coverage:
        from wavelat.plotting import banks, figure

        progress("drawing", 0)
        if plot:
            figure.save_figure(banks.bank_figure(design, sr, title, ratios), plot)
        if plot_coverage:
            figure.save_figure(banks.coverage_figure(design, sr, progress), plot_coverage)


def _ratio_text(record: dict[str, Any]) -> str:
    return f"{record['ratio']:.3f}" if record["invertible"] else "not invertible"


def _delays_text(record: dict[str, Any]) -> str:
    if record["delays"] is None:  # a geometric bank's rows sample a hop in even steps
        return "even"
    return record["delays"] if isinstance(record["delays"], str) else "listed"


def _fields(record: dict[str, Any], sr: float) -> str:
    kind = "variable" if "gamma" in record else "constant"
    return report.fields(
        {
            "wavelet": record["wavelet"],
            "Q": f"{record['q_factor']:.2f}",
            "M": str(record["M"]),
            "M_C": f"{record['M_C']} ({kind} Q from {record['fmin']:.0f} Hz at {sr:g} Hz)",
            **({"bins an octave": str(record["bins_per_octave"])} if "bins_per_octave" in record else {}),
            **({"spacing": record["spacing"]} if "spacing" in record else {}),
            **({"gamma": f"{record['gamma']:.4g} Hz"} if "gamma" in record else {}),
            "hop": str(record["hop"]),
            "oversampling": f"{record['red']:.4f}",
            "delays": _delays_text(record),
            "lower bound A": f"{record['lower']:.6g}",
            "upper bound B": f"{record['upper']:.6g}",
            "ratio B/A": _ratio_text(record),
        }
    )


def _table(records: list[dict[str, Any]]) -> str:
    """Besides the usual columns, it has each other setting that differs between the banks."""
    swept = [key for key in _OTHER_COLUMNS if len({record.get(key) for record in records}) > 1]
    cells = "{wavelet} {q_factor:.2f} {M} {M_C} {hop} {red:.4f} {0} {lower:.4f} {upper:.4f}"
    rows = []
    for record in records:
        *bank, lower, upper = cells.format(_delays_text(record), **record).split()
        others = [f"{value:g}" if isinstance(value := record.get(key, 0), float) else str(value) for key in swept]
        rows.append([*bank, *others, lower, upper, _ratio_text(record)])
    named = ["input"] if "input" in records[0] else []
    rows = [[*(report.one_line(record[key]) for key in named), *row] for record, row in zip(records, rows, strict=True)]
    return report.table([*named, "wavelet", "Q", "M", "M_C", "hop", "red", "delays", *swept, "A", "B", "B/A"], rows)


def _csv(records: list[dict[str, Any]], form: str, last_columns: tuple[str, ...] = ()) -> str:
    """Return the `records` as a table.

    The columns have the names of the JSON keys. A cell that does not apply is empty.
    """
    columns = ["wavelet", "q_factor", "M", "M_C", "hop", "red", "delays", *_OTHER_COLUMNS, "lower", "upper", "ratio"]
    rows = [record | {"delays": _delays_text(record)} for record in records]
    named = ["input"] if "input" in records[0] else []
    return table_text(rows, [*named, *columns, "invertible", *last_columns], form, named)
