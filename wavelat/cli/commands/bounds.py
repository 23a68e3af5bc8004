"""wavelat bounds"""

from __future__ import annotations

from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import click

from wavelat.base import checks
from wavelat.batch import tasks
from wavelat.cli import options, report
from wavelat.cli.bank_options import bank_options
from wavelat.cli.help import GroupedCommand
from wavelat.config.keys import BANK_KEYS
from wavelat.errors import ParameterError

if TYPE_CHECKING:
    from wavelat.base.progress import Progress
    from wavelat.transform.design import Design


@click.command("bounds", cls=GroupedCommand)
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
@click.option("--save-config", metavar="FILE", help="Write the bank as a TOML or YAML config.")
@click.option("--plot", metavar="PNG", type=options.check_picture, help="Draw the filters and the sampling grid.")
@click.option(
    "--plot-coverage",
    metavar="PNG",
    type=options.check_picture,
    help="Draw accumulated spectrograms of four sampling schemes.",
)
@options.verbosity_options
def command(
    bank: dict[str, Any],
    sr: float,
    optimize: bool,
    max_M: int,
    save_config: str | None,
    plot: str | None,
    plot_coverage: str | None,
) -> None:
    """Print the frame bounds of a bank, or search for the best one.

    The energy of the coefficients lies between A and B times that of the signal. The nearer B/A is
    to 1, the more stable the inverse. Repeat --wavelet or list several --red for a table.

    \b
    Example:
      wavelat bounds --wavelet cauchy:900 --red 4
      wavelat bounds --q 12 --red 2 --optimize --save-config mine.toml
    """
    from wavelat.cli.bank_check import suggest_musical
    from wavelat.cli.describe import bank_record
    from wavelat.config.keys import BankSettings
    from wavelat.filterbank import FilterBank
    from wavelat.frames import bounds, search
    from wavelat.transform.design import resolve
    from wavelat.transform.spacing import DEFAULT_RED

    variants = _variants(bank)
    outputs = [name for name in (save_config, plot, plot_coverage) if name is not None]
    if outputs and len(variants) > 1:
        raise ParameterError("--save-config and the pictures are for one bank: give one wavelet and one --red")
    if "-" in outputs:
        raise ParameterError("standard output carries the bounds: name a file")
    tasks.check_outputs([], [("one output", name) for name in outputs])
    for name in outputs:
        tasks.require_folder(name)
    if optimize:
        _check_searchable(bank)
    designs = [resolve(BankSettings(**variant, sr=sr)) for variant in variants]
    records = []
    with report.progress_bar() as progress:
        for variant, chosen in zip(variants, designs, strict=True):
            ratios = None
            if optimize:
                best = search.optimize(chosen, variant.get("red", DEFAULT_RED), max_M, progress)
                chosen, found, ratios = best.design, best.bounds, best.ratios
            else:
                found = bounds.frame_bounds(chosen, progress)
            record = {"lower": found.lower, "upper": found.upper, "ratio": found.ratio if found.invertible else None}
            record |= {"invertible": found.invertible, **bank_record(FilterBank(**chosen.settings()))}
            record["fmin"] = float(chosen.rows.hertz(sr)[chosen.rows.compensation])
            records.append(record)
            if report.mode.json:
                report.record(record)
        title = "{wavelet}, M = {M}, M_C = {M_C}, hop {hop}, B/A = ".format(**record) + _ratio_text(record)
        _write(chosen, sr, title, ratios, save_config, plot, plot_coverage, progress)
    suggest_musical(bank)
    if not report.mode.json:
        report.result(_table(records) if len(records) > 1 else _fields(record, sr))
    for record in records:
        if not record["invertible"]:
            report.warning(
                f"{record['wavelet']} at oversampling {record['red']:.3g} is not invertible: {bounds.REMEDY}"
            )


def _variants(bank: dict[str, Any]) -> list[dict[str, Any]]:
    """The settings for each pair of wavelet and oversampling. Only flags make lists, not configs."""
    flags = click.get_current_context().params
    lists = {"wavelet": flags["wavelet"], "red": flags["red"].split(",") if flags["red"] is not None else ()}
    axes = [[(key, value) for value in values] for key, values in lists.items() if values]
    return [bank | dict(pairs) for pairs in product(*axes)]


def _check_searchable(bank: dict[str, Any]) -> None:
    """A config's own M and M_C are simply searched anew, but such a flag is a mistake."""
    flags = click.get_current_context().params
    if "bins_per_octave" in bank:
        raise ParameterError(
            "--optimize does not apply with --bins-per-octave, which leaves no size open: leave one out"
        )
    if "hop" in bank or any(flags[name] is not None for name in ("M", "M_C", "fmin")):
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
    cells = "{wavelet} {q_factor:.2f} {M} {M_C} {hop} {red:.4f} {0} {lower:.4f} {upper:.4f}"
    rows = [[*cells.format(_delays_text(record), **record).split(), _ratio_text(record)] for record in records]
    return report.table(["wavelet", "Q", "M", "M_C", "hop", "red", "delays", "A", "B", "B/A"], rows)
