"""wavelat nmf"""

from __future__ import annotations

import filecmp
import math
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from wavelat.base.file_set import check_replaceable
from wavelat.batch import tasks
from wavelat.batch.workload import Workload
from wavelat.cli import options
from wavelat.cli.bank_options import bank_options
from wavelat.cli.mixes import Mixes, parse_mixes
from wavelat.cli.sweeping import BatchCommand
from wavelat.errors import ParameterError, warn
from wavelat.io import kinds

if TYPE_CHECKING:
    from wavelat.applications.nmf.factorization import NmfOptions
    from wavelat.applications.nmf.separation import Decomposition
    from wavelat.base.progress import Progress
    from wavelat.filterbank import FilterBank
    from wavelat.io.audio.reader import Selection
    from wavelat.io.factors_file import Factors, Origin
    from wavelat.sources.source import Source
    from wavelat.sources.transform_request import TransformRequest

_FACTORS, _PICTURE = "factors.npz", "components.png"
_MOST_NAMED = 12  # stale files in one warning


@click.command("nmf", cls=BatchCommand)
@options.batch_options(
    "INPUT...",
    plot="With --sweep, draw the summary",
    output="The folder for the results. Several inputs get a folder each in it.",
)
@click.option(
    "-k",
    "--components",
    "k",
    type=options.Number(1, 999, whole=True),
    default=10,
    show_default=True,
    metavar="K",
    help="How many components to find.",
)
@click.option(
    "--divergence",
    type=options.choice("is", "kl"),
    default="is",
    show_default=True,
    help="is: Itakura-Saito on the power, where soft sounds count as much as loud ones. "
    "kl: Kullback-Leibler on the magnitudes, where loud ones count more.",
)
@click.option(
    "--smoothness",
    type=options.Number(0, 1e9),
    default=25,
    show_default=True,
    help="The weight on steady activations, under either divergence. 0 for none.",
)
@click.option(
    "--iterations",
    type=options.Number(1, 1e7, whole=True),
    default=200,
    show_default=True,
    metavar="N",
    help="Steps of the fit.",
)
@options.seed_option
@click.option(
    "--factors", metavar="NPZ", help="Use the factors of an earlier run, with its divergence, bank and excerpt."
)
@click.option("--group", metavar="NAME=1,2,5-7", multiple=True, help="Also write the sum of these as NAME.wav.")
@click.option(
    "--drop",
    metavar="N,N",
    help="Also write denoised.wav, without these components. Listen to them first: "
    "noise has a broad spectrum and a steady level.",
)
@click.option(
    "--pan", metavar="NAME=-0.5", multiple=True, help="Also write upmix.wav, with this group between -1 (left) and 1."
)
@options.transform_option("stft")
@bank_options("nmf", wavelet="cauchy:450", red=2)
@options.audio_options
@options.verbosity_options
def command(
    batch: tasks.Batch,
    bank: dict[str, Any],
    transform: str,
    selection: Selection,
    factors: str | None,
    group: tuple[str, ...],
    drop: str | None,
    pan: tuple[str, ...],
    k: int,
    divergence: str,
    smoothness: float,
    iterations: int,
    seed: int,
) -> Workload:
    """Split a recording into components by smooth NMF.

    The components add up to the input. To separate instruments, use -c separate, which is --divergence kl on a
    musical bank; the defaults are the paper's. Run it once, listen, and then regroup the components without
    factorising again. To remove steady noise, use denoise instead.

    \b
    Example:
      wavelat nmf song.wav -o parts -c separate -k 8
      wavelat nmf song.wav -o parts --factors parts/factors.npz --group lead=1-3 --pan lead=-0.5
    """
    from wavelat.applications.nmf.defaults import NmfDefaults
    from wavelat.applications.nmf.factorization import NmfOptions
    from wavelat.cli import bank_check
    from wavelat.io.factors_file import read_factors
    from wavelat.sources.transform_request import TransformRequest

    if (output := batch.output) is None and not batch.is_experiment:
        raise ParameterError("nmf writes several files: name their folder with -o")
    if output is not None and (output in ("", "-") or Path(output).is_file()):
        raise ParameterError(f"nmf writes several files: give -o a folder, not {output!r}")
    if batch.plot:
        raise ParameterError(f"nmf always draws {_PICTURE}: --plot is only for the summary of a sweep")
    if factors is not None and batch.is_several:
        raise ParameterError("--factors belong to one recording and its settings: give one input, and no sweep")
    request = TransformRequest(NmfDefaults(), transform, bank)
    plan: NmfOptions | Factors = NmfOptions(k, smoothness, iterations, seed, divergence)
    stored_bank = None
    if factors is not None:
        plan, origin = read_factors(factors)
        _check_agreement(origin, plan, bank)
        request, selection = TransformRequest(NmfDefaults(), origin.transform, origin.settings), origin.selection
        if origin.musical and origin.transform == "wavelet":  # its rows are for its own sr, whatever the input's is
            stored_bank = origin.bank()
    work = _Separation(request, stored_bank, selection, plan, parse_mixes(group, drop, pan, plan.k))
    guarded = tuple(
        name for name in work.names() if not (factors and name == _FACTORS)
    )  # users may edit those they give

    def files_of(stem: str) -> tasks.FileSet:
        return tasks.FileSet(os.path.join(batch.within(output), stem) if batch.is_several else str(output), guarded)  # noqa: PTH118

    batch = replace(batch, set_folder=output if batch.is_several or batch.skip_existing else None)
    planned = tasks.plan_tasks(batch, kinds.SOUND, None, file_set=None if output is None else files_of)
    if stored_bank is None:
        bank_check.check_request(request, planned, selection.sr or selection.rate)
    written = [(task.input, task.file_set.path(name)) for task in planned if task.file_set for name in work.names()]
    tasks.check_outputs([task.input for task in planned], written)
    given = {"factors": factors} if factors else asdict(plan) | asdict(selection) | {"transform": transform} | bank
    given |= {"group": " ".join(group) or None, "drop": drop, "pan": " ".join(pan) or None}
    return Workload(work, planned, batch, given, {"factors": factors} if factors else {}, measures=("final_cost",))


def _check_agreement(origin: Origin, factors: Factors, bank: dict[str, Any]) -> None:
    """The factors fix how the input is read and transformed. Options may repeat that, but not change it."""
    from wavelat.sources.transform_request import TransformRequest

    context = click.get_current_context()
    fixed = {"k": factors.k, "divergence": factors.divergence, "transform": origin.transform}
    for name, value in (fixed | asdict(origin.selection)).items():
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE and context.params[name] != value:
            raise ParameterError(
                f"{name} = {context.params[name]} contradicts the factors, which have {value}: leave it out"
            )
    if origin.transform == "wavelet":
        TransformRequest(settings=bank).confirm(origin.bank(), origin.sample_rate)


@dataclass(frozen=True)
class _Separation:
    request: TransformRequest
    stored_bank: FilterBank | None  # takes the place of the request
    selection: Selection
    plan: NmfOptions | Factors
    mixes: Mixes
    folder: Path = Path()  # of the task at hand

    def component_paths(self) -> list[Path]:
        return [self.folder / f"component_{index + 1:02d}.wav" for index in range(self.plan.k)]

    def mix_paths(self) -> dict[str, Path]:
        names = [*self.mixes.sums, *(["upmix"] if self.mixes.pans else [])]
        return {name: self.folder / f"{name}.wav" for name in names}

    def names(self) -> list[str]:
        """The names of all outputs. The factors come last, so a folder that has them is whole."""
        return [*(path.name for path in (*self.component_paths(), *self.mix_paths().values())), _PICTURE, _FACTORS]

    def __call__(self, task: tasks.Task, progress: Progress) -> tasks.Outcome:
        from wavelat.applications.nmf.api import decompose
        from wavelat.cli import describe
        from wavelat.sources.source import open_source

        progress("reading", 0)
        with open_source(
            task.path(task.input), self.stored_bank or self.request, self.selection, counted=True
        ) as source:
            if task.file_set:
                (folder := Path(task.path(task.file_set.folder))).mkdir(parents=True, exist_ok=True)
                check_replaceable(folder, self.names())
            parts, factors, own = decompose(source, self.plan, progress)
        costs = parts.cost.tolist()
        outcome = tasks.Outcome({"cost": costs, "final_cost": costs[-1] if costs else None})
        outcome.record |= describe.transform_record(source.transform)
        if task.file_set:
            replace(self, folder=folder)._write(task, parts, factors, own, source, progress)
            named = replace(self, folder=Path(task.file_set.folder))
            outcome.record = named._outputs() | outcome.record
            extras = "".join(f", {path.name}" for path in named.mix_paths().values())
            outcome.summary = f"{len(parts.H)} components{extras} written to {named.folder}"
        return outcome

    def _write(
        self, task: tasks.Task, parts: Decomposition, factors: Factors, own: bool, source: Source, progress: Progress
    ) -> None:
        from wavelat.batch.recorder import write_set

        rerun = any(path.exists() for path in (self.folder / _FACTORS, self.component_paths()[0]))
        same = False

        def write(draft: Path) -> None:
            nonlocal same
            self._write_factors(draft, factors, source)
            same = (self.folder / _FACTORS).is_file() and filecmp.cmp(draft / _FACTORS, self.folder / _FACTORS, False)
            if same:  # they stay, with their date, and no kill can cost them
                (draft / _FACTORS).unlink()
            self._write_sounds(draft, parts, source, task.title, progress)

        write_set(self.names(), write)
        if rerun:
            self._name_stale(task.path(task.input), same and own)

    def _outputs(self) -> dict[str, Any]:
        return {
            "output": str(self.folder),
            "components": [str(path) for path in self.component_paths()],
            "factors": str(self.folder / _FACTORS),
            "mixes": {name: str(path) for name, path in self.mix_paths().items()},
        }

    def _write_factors(self, draft: Path, factors: Factors, source: Source) -> None:
        from wavelat.filterbank import FilterBank
        from wavelat.io.factors_file import Origin, write_factors

        transform, rate = source.matrix, source.sample_rate
        settings = transform.settings() if isinstance(transform, FilterBank) else self.request.settings
        origin = Origin(self.request.kind, settings, self.selection, rate)
        times = transform.times(source.length or 0, rate)
        write_factors(draft / _FACTORS, factors, origin, transform.frequencies(rate), times)

    def _write_sounds(self, draft: Path, parts: Decomposition, source: Source, title: str, progress: Progress) -> None:
        from wavelat.applications.nmf.divergences import DIVERGENCES
        from wavelat.io.audio.writer import write_signal
        from wavelat.plotting import figure, results

        rate, mixes = source.sample_rate, self.mix_paths()
        outlines = []
        for index, path in enumerate(self.component_paths()):
            progress("writing components", index / len(parts.H))
            write_signal(draft / path.name, signal := parts.signal(index), rate, speakers=source.speakers)
            outlines.append(results.outline(signal, rate))
        for index, (name, path) in enumerate(mixes.items()):
            progress("writing mixes", index / len(mixes))
            sums = self.mixes.sums
            signal = parts.signal(sums[name]) if name in sums else parts.upmix(self.mixes.pans or {})
            write_signal(draft / path.name, signal, rate, speakers=source.speakers if name in sums else None)
        progress("drawing", 0)
        power = parts.W ** (2 / DIVERGENCES[self.plan.divergence].exponent)
        drawing = results.components_figure(*results.densities(power, source.grid.rows, rate), outlines, title)
        figure.save_figure(drawing, draft / _PICTURE)

    def _name_stale(self, recording: str, regrouped: bool) -> None:
        """Warn of the other sounds in the folder. After mere regrouping, those made since the factors still hold.

        A group may have any name, so nothing tells it from a user's own file, and nothing is removed.
        """
        since = (self.folder / _FACTORS).stat().st_mtime_ns if regrouped else math.inf
        current = {Path(recording).resolve(), *((self.folder / name).resolve() for name in self.names())}
        stale = [
            path.name
            for path in sorted(self.folder.glob("*.wav"))
            if path.is_file() and path.resolve() not in current and path.stat().st_mtime_ns < since
        ]
        if stale:
            more = f" and {len(stale) - _MOST_NAMED} more" if len(stale) > _MOST_NAMED else ""
            warn(
                f"{self.folder} still holds {', '.join(stale[:_MOST_NAMED])}{more} from an earlier run or elsewhere, "
                "not from these factors: remove what is stale, or use a new folder"
            )
