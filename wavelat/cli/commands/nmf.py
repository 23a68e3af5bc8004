"""wavelat nmf"""

from __future__ import annotations

import filecmp
import math
import os
import shutil
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wavelat.batch.planning import plan_tasks
from wavelat.batch.request import Batch
from wavelat.batch.tasks import FileSet, Outcome, Task
from wavelat.batch.workload import Workload, as_typed, no_setting, setting, settings_of
from wavelat.cli import options
from wavelat.cli.bank_options import bank_options
from wavelat.cli.batch_command import BatchCommand
from wavelat.cli.mixes import Mixes, parse_mixes
from wavelat.errors import ParameterError, some_of, warn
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
@bank_options("nmf", has_own=True)
@options.audio_options
@options.verbosity_options
def command(
    batch: Batch,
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

    Its own bank is the paper's, cauchy:450 at oversampling 2, with a frame every 20 ms at 44.1 kHz.
    --red, --hop, --delays and --boundary change only that. Any other option of a bank replaces it by the bank
    that analyze and bounds would take.

    \b
    Example:
      wavelat nmf song.wav -o parts -c separate -k 8
      wavelat nmf song.wav -o parts --factors parts/factors.npz --group lead=1-3 --pan lead=-0.5
    """
    from wavelat.applications.nmf.factorization import NmfOptions
    from wavelat.cli import bank_check
    from wavelat.io.factors_file import read_factors

    if (output := batch.output) is None and not batch.is_experiment:
        raise ParameterError("nmf writes several files: name their folder with -o")
    if batch.plot:
        raise ParameterError(f"nmf always draws {_PICTURE}: --plot is only for the summary of a sweep")
    if factors is not None and batch.is_several:
        raise ParameterError("--factors belong to one recording and its settings: give one input, and no sweep")
    plan: _Fitting | _Reusing = _Fitting(
        NmfOptions(k, smoothness, iterations, seed, divergence), selection, transform, bank
    )
    if factors is not None:
        bank_check.refuse_idle(batch, ["smoothness", "seed"], "with --factors, which are fitted already")
        typed = {key: value for key, value in settings_of(plan).items() if key in batch.typed}
        plan = _Reusing(factors, *read_factors(factors))
        _check_agreement(plan, typed, bank)
    work = _Separation(plan, drop, group, pan, parse_mixes(group, drop, pan, plan.model.k))
    names = work.names()
    if factors and output and os.path.exists(own := os.path.join(output, _FACTORS)) and os.path.samefile(own, factors):
        names.remove(_FACTORS)  # they are read, and so stay as they are

    def files_of(stem: str) -> FileSet:
        return FileSet(os.path.join(batch.within(output), stem) if batch.is_several else str(output), (*names,))

    batch = replace(batch, set_folder=output)
    planned = plan_tasks(batch, kinds.SOUND, None, None if output is None else files_of)
    if isinstance(plan, _Fitting):
        bank_check.check_request(plan.request, batch, planned, selection.sr or selection.rate)
    return Workload(batch, work, planned, files={"factors": factors} if factors else {}, measures=("final_cost",))


def _check_agreement(reused: _Reusing, typed: dict[str, Any], bank: dict[str, Any]) -> None:
    """Refuse options that contradict the stored factors.

    The factors fix how the input is read and transformed. Options may repeat that, but not change it.
    """
    from wavelat.sources.transform_request import TransformRequest

    origin = reused.origin
    fixed = {"k": reused.model.k, "divergence": reused.model.divergence, "transform": origin.transform}
    fixed["iterations"] = len(reused.model.cost)
    for name, value in (fixed | asdict(origin.selection)).items():
        if typed.get(name, value) != value:
            raise ParameterError(f"{name} = {typed[name]} contradicts the factors, which have {value}: leave it out")
    if origin.transform == "wavelet":
        TransformRequest(settings=bank).confirm(origin.bank(), origin.sample_rate)


def _request(transform: str, bank: dict[str, Any]) -> TransformRequest:
    from wavelat.applications.nmf.defaults import NmfDefaults
    from wavelat.sources.transform_request import TransformRequest

    return TransformRequest(NmfDefaults(), transform, bank)


@dataclass(frozen=True)
class _Fitting:
    """The plan to find new factors."""

    model: NmfOptions
    selection: Selection
    transform: str
    bank: dict[str, Any]

    @property
    def request(self) -> TransformRequest:
        return _request(self.transform, self.bank)


@dataclass(frozen=True)
class _Reusing:
    """The plan to use the factors of an earlier run."""

    factors: str
    model: Factors = no_setting()
    origin: Origin = no_setting()

    @property
    def selection(self) -> Selection:
        return self.origin.selection

    @property
    def request(self) -> TransformRequest | FilterBank:
        """The rows of a musical bank are for its own rate, whatever the input's is."""
        origin = self.origin
        is_musical = origin.musical and origin.transform == "wavelet"
        return origin.bank() if is_musical else _request(origin.transform, origin.settings)


@dataclass(frozen=True)
class _Separation:
    plan: _Fitting | _Reusing
    drop: str | None
    group: tuple[str, ...] = setting(as_typed)
    pan: tuple[str, ...] = setting(as_typed)
    mixes: Mixes = no_setting()

    def component_names(self) -> list[str]:
        return [f"component_{index + 1:02d}.wav" for index in range(self.plan.model.k)]

    def mix_names(self) -> dict[str, str]:
        return {name: f"{name}.wav" for name in (*self.mixes.sums, *(["upmix"] if self.mixes.pans else []))}

    def names(self) -> list[str]:
        """The names of all outputs. The factors come last, so a folder that has them is whole."""
        return [*self.component_names(), *self.mix_names().values(), _PICTURE, _FACTORS]

    def __call__(self, task: Task, progress: Progress) -> Outcome:
        from wavelat.applications.nmf.api import decompose
        from wavelat.cli import describe
        from wavelat.sources.source import open_source

        progress("reading", 0)
        with open_source(task.path(task.input), self.plan.request, self.plan.selection, counted=True) as source:
            parts, factors, are_its_own = decompose(source, self.plan.model, progress)
        costs = parts.cost.tolist()
        outcome = Outcome({"cost": costs, "final_cost": costs[-1] if costs else None})
        outcome.record |= describe.transform_record(source.transform)
        if files := task.file_set:
            (draft := task.set_draft).mkdir(parents=True)
            has_same_factors = _FACTORS not in files.names or self._write_factors(draft, factors, source)
            self._write_sounds(draft, parts, source, task.title, progress)
            self._name_stale(draft.parent, task.path(task.input), has_same_factors and are_its_own)
            outcome.record = {
                "output": str(Path(files.folder)),
                "components": [*map(files.path, self.component_names())],
                "factors": files.path(_FACTORS),
                "mixes": {mix: files.path(name) for mix, name in self.mix_names().items()},
            } | outcome.record
            extras = "".join(f", {name}" for name in self.mix_names().values())
            outcome.summary = f"{len(parts.H)} components{extras} written to {Path(files.folder)}"
        return outcome

    def _write_factors(self, draft: Path, factors: Factors, source: Source) -> bool:
        """Return whether the folder holds the same factors already. The new file then keeps the date of the old."""
        from wavelat.filterbank import FilterBank
        from wavelat.io.factors_file import Origin, write_factors

        plan, transform, rate = self.plan, source.matrix, source.sample_rate
        kind, given = (
            (plan.transform, plan.bank) if isinstance(plan, _Fitting) else (plan.origin.transform, plan.origin.settings)
        )
        origin = Origin(
            kind, transform.settings() if isinstance(transform, FilterBank) else given, plan.selection, rate
        )
        new, old = draft / _FACTORS, draft.parent / _FACTORS
        write_factors(new, factors, origin, transform.frequencies(rate), transform.times(source.length or 0, rate))
        if is_same := old.is_file() and filecmp.cmp(new, old, shallow=False):
            shutil.copystat(old, new)
        return is_same

    def _write_sounds(self, draft: Path, parts: Decomposition, source: Source, title: str, progress: Progress) -> None:
        from wavelat.applications.nmf.divergences import DIVERGENCES
        from wavelat.io.audio.writer import write_signal
        from wavelat.plotting import figure, results

        rate, mixes = source.sample_rate, self.mix_names()
        outlines = []
        for index, file in enumerate(self.component_names()):
            progress("writing components", index / len(parts.H))
            write_signal(draft / file, signal := parts.signal(index), rate, speakers=source.speakers)
            outlines.append(results.outline(signal, rate))
        for index, (name, file) in enumerate(mixes.items()):
            progress("writing mixes", index / len(mixes))
            sums = self.mixes.sums
            signal = parts.signal(sums[name]) if name in sums else parts.upmix(self.mixes.pans or {})
            write_signal(draft / file, signal, rate, speakers=source.speakers if name in sums else None)
        progress("drawing", 0)
        power = parts.W ** (2 / DIVERGENCES[self.plan.model.divergence].exponent)
        drawing = results.components_figure(*results.densities(power, source.grid.rows, rate), outlines, title)
        figure.save_figure(drawing, draft / _PICTURE)

    def _name_stale(self, folder: Path, recording: str, regrouped: bool) -> None:
        """Warn of the other sounds in the folder. After mere regrouping, those made since the factors still hold.

        A group may have any name, so nothing tells it from a user's own file, and nothing is removed.
        """
        if not any((folder / name).exists() for name in (_FACTORS, self.component_names()[0])):
            return  # this is the first run in the folder
        since = (folder / _FACTORS).stat().st_mtime_ns if regrouped else math.inf
        current = {Path(recording).resolve(), *((folder / name).resolve() for name in self.names())}
        stale = [
            path.name
            for path in sorted(folder.glob("*.wav"))
            if path.is_file() and path.resolve() not in current and path.stat().st_mtime_ns < since
        ]
        if stale:
            warn(
                f"{folder} still holds {some_of(stale, _MOST_NAMED)} from an earlier run or elsewhere, "
                "not from these factors: remove what is stale, or use a new folder"
            )
