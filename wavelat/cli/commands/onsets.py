"""wavelat onsets"""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wavelat.batch.planning import plan_tasks
from wavelat.batch.record import History
from wavelat.batch.request import Batch
from wavelat.batch.tasks import FileSet, Outcome, Task
from wavelat.batch.workload import Workload, no_setting, setting
from wavelat.cli import options, report
from wavelat.cli.bank_options import bank_options
from wavelat.cli.batch_command import BatchCommand
from wavelat.errors import ParameterError, WavelatError, collect_warnings, explain, some_of
from wavelat.io import kinds
from wavelat.io.tables import as_path_cell, csv_line

if TYPE_CHECKING:
    from wavelat.applications.onsets.detection import OnsetOptions, Onsets
    from wavelat.applications.onsets.scores import Score
    from wavelat.base.arrays import Array
    from wavelat.base.progress import Progress
    from wavelat.io.audio.reader import Selection
    from wavelat.sources.transform_request import TransformRequest
    from wavelat.transform.interface import Frames

_SCORES = ("precision", "recall", "f_measure", "hits", "labelled")
# The extensions that suit each format.
_SUFFIXES_OF = {
    "seconds": (".txt", ".lab", ".tsv"),
    "audacity": (".txt", ".lab", ".tsv"),
    "csv": (".csv", ".txt"),
    "json": (".json", ".jsonl", ".txt"),
}


@click.command("onsets", cls=BatchCommand)
@options.batch_options("INPUT...", plot="Draw the detection")
@click.option(
    "--method",
    type=options.choice("logflux", "flux", "envelope"),
    default="logflux",
    show_default=True,
    help="logflux: the rise of the level in each frequency band, or a step in pitch; the most accurate. "
    "flux: the paper's, the summed rise of the magnitudes. envelope: the rise of the overall amplitude.",
)
@click.option(
    "--threshold", type=options.Number(), help="Higher finds fewer.  [default: 0.007, 1.34 or 0.05, by method]"
)
@click.option(
    "--min-gap",
    type=options.SECONDS,
    default=0.0,
    metavar="SECONDS",
    help="Of onsets closer than this, keep the stronger: 0.2 or 200ms.",
)
@click.option("--pitched", is_flag=True, help="Keep only onsets that a periodic sound follows.")
@click.option(
    "--format",
    "style",
    type=options.choice("seconds", "audacity", "csv", "json"),
    help="CSV and JSON also have the strengths.  [default: by the output's name, or seconds]",
)
@click.option("--reference", metavar="PATH", help="Score against this label file, or folder of them.")
@click.option(
    "--merge", type=options.SECONDS, default=0.0, metavar="SECONDS", help="Count reference labels this close as one."
)
@click.option("--cut", metavar="DIR", help="Also write a file from each onset to the next into this folder.")
@click.option("--online", is_flag=True, help="Print each onset as soon as it is decided.")
@options.transform_option("stft")
@bank_options("onsets", has_own=True)
@options.audio_options
@options.verbosity_options
def command(
    batch: Batch,
    bank: dict[str, Any],
    transform: str,
    reference: str | None,
    selection: Selection,
    method: str,
    threshold: float | None,
    style: str | None,
    merge: float,
    online: bool,
    min_gap: float,
    pitched: bool,
    cut: str | None,
) -> Workload:
    """Find where notes begin, in audio or a coefficient file.

    Without -o the times are printed, or with --reference the scores. For a solo singer, use -c voice,
    which is --pitched --min-gap 0.2.

    Its own bank is the paper's, cauchy:2700 at oversampling 4, with a frame every 11.5 ms.
    --red, --hop, --delays and --boundary change only that. Any other option of a bank replaces it by the bank
    that analyze and bounds would take.

    \b
    Example:
      wavelat onsets song.wav
      wavelat onsets song.wav --cut pieces/
      wavelat onsets song.wav -c voice --threshold 0.01
      wavelat onsets corpus/ --reference corpus/ --sweep transform=wavelet,stft --table scores.csv
    """
    from wavelat.applications.onsets.detection import OnsetOptions
    from wavelat.cli import bank_check

    if batch.output == "-":
        batch = replace(batch, output=None)
    if batch.skip_existing and batch.output is None and not batch.is_experiment and (cut is None or reference):
        raise ParameterError("--skip-existing looks for outputs: give -o or --table")
    if style and reference is not None and batch.output is None:
        report.warning("--format is that of the onsets' times, which need -o: for a table of the scores, use --table")
    bank_check.refuse_idle(batch, ["merge"] if reference is None else [], "without --reference")
    batch = replace(batch, set_folder=cut)
    style = style or kinds.format_for(batch.output_file, {".txt": "seconds", ".csv": "csv", ".json": "json"})
    suffix = f".onsets.{style}" if style in ("csv", "json") else ".onsets.txt"
    pieces = None if cut is None else partial(_pieces_of, batch.within(cut), batch.is_several)
    planned = plan_tasks(batch, kinds.SOUND, None if batch.output is None else suffix, pieces)
    prints_times = batch.output is None and reference is None and not (report.mode.json or batch.is_experiment)
    live = online and prints_times and planned[0].alone and not batch.scheduler and style != "json"
    settings = OnsetOptions(method, threshold, online, min_gap, pitched)
    merged = None if reference is None else merge
    work = _Detection(selection, settings, style, transform, bank, cut, merged, reference, prints_times, live)
    bank_check.check_request(work.request, batch, planned, selection.sr or selection.rate)
    labels = [] if reference is None else _label_files(reference, planned)
    if labels:  # a task without an output cannot be scored again without work
        planned = [
            task if task.output else replace(task, companions=(own,)) for task, own in zip(planned, labels, strict=True)
        ]
    if style == "csv" and prints_times and not planned[0].alone:
        report.result("input,time,strength\n")
    scored: list[dict[str, Any]] = []

    def observe(task: Task, outcome: Outcome) -> None:
        if reference is not None and outcome.is_skipped and task.output:
            _score_kept_output(work, task, outcome)
        elif reference is None:  # the result of an earlier run may have scores
            outcome.record = {key: value for key, value in outcome.record.items() if key not in _SCORES}
        if "hits" in outcome.record:
            scored.append({key: outcome.record[key] for key in ("hits", "detected", "labelled")})

    def conclude() -> None:
        if scored and not planned[0].alone:
            files = f"{len(scored)}" if len(scored) == len(planned) else f"only {len(scored)} of {len(planned)}"
            line = _score_line(_pooled(scored), f"pooled over {files} file{'s' * (len(planned) > 1)}")
            report.result(line + "\n") if batch.has_stdout else report.note(line)

    measures = ("detected",) if reference is None else _SCORES[:3]
    return Workload(
        batch,
        work,
        planned,
        options.fitting_suffixes(batch, style, _SUFFIXES_OF),
        also_reads=labels,
        observe=observe,
        conclude=conclude,
        bar=not live,
        measures=measures,
        pooled=_pooled,
    )


def _pooled(results: Sequence[dict[str, Any]]) -> dict[str, float]:
    """Return the scores of all the labels together, so that a short recording counts less than a long one."""
    from wavelat.applications.onsets.scores import Score

    total = sum((Score(row["hits"], row["detected"], row["labelled"]) for row in results if "hits" in row), Score())
    return {key: getattr(total, key) for key in _SCORES[:3]}


def _pieces_of(cut: str, is_batch: bool, stem: str) -> FileSet:
    """Return the set of files that --cut makes of one input.

    In a batch, the pieces of each input get a folder of their own.
    """
    return FileSet(str(Path(cut, stem if is_batch else "")), prefix=f"{Path(stem).name}.piece")


def _score_kept_output(work: _Detection, task: Task, outcome: Outcome) -> None:
    """Score the output of an earlier run, so that the pooled figure covers the skipped inputs too."""
    from wavelat.applications.onsets.scores import score_onsets
    from wavelat.io.labels import read_labels

    with collect_warnings() as warnings:
        try:
            reference = work.labels(task)
            assert reference is not None
            _add_score(outcome, task, score_onsets(reference, read_labels(str(task.output)), merge=work.merge or 0))
        except (WavelatError, OSError) as error:
            warnings.append(f"skipped and not scored: {explain(error)[0]}")
    outcome.warnings += warnings
    for message in warnings:
        report.warning(f"{task.input}: {message}")


def _add_score(outcome: Outcome, task: Task, score: Score) -> None:
    outcome.record |= {key: getattr(score, key) for key in (*_SCORES, "detected")}
    outcome.text = _score_line(outcome.record, task.input) + "\n"


def _label_files(reference: str, planned: list[Task]) -> list[str]:
    """Return the name of each task's labels, or for a task that has none the `reference` itself."""
    from wavelat.io.labels import label_candidates

    if not Path(reference).exists():
        raise ParameterError(f"--reference {reference}: no such file or folder")
    if len(planned) > 1 and not Path(reference).is_dir():
        raise ParameterError("several inputs need a folder of labels as --reference")
    names = [str([*label_candidates(Path(reference), Path(task.stem)), reference][0]) for task in planned]
    history = History()
    if found := [name for name in names if (entry := history.entry_of(name)) and entry.run.command == "onsets"]:
        report.warning(f"these labels are wavelat's own detections, and no truth to score it by: {some_of(found)}")
    return names


@dataclass(frozen=True)
class _Detection:
    selection: Selection
    settings: OnsetOptions
    format: str
    transform: str
    bank: dict[str, Any]
    cut: str | None = setting(shapes_outputs=False)
    merge: float | None = setting(lambda merge: {} if merge is None else merge, shapes_outputs=False)  # None: no scores
    reference: str | None = no_setting()  # the labels count by their contents
    prints_times: bool = no_setting()
    live: bool = no_setting()  # print each onset at once

    @property
    def request(self) -> TransformRequest:
        from wavelat.applications.onsets.defaults import OnsetDefaults, OnsetRequest

        return OnsetRequest(OnsetDefaults(self.settings.method), self.transform, self.bank)

    def __call__(self, task: Task, progress: Progress) -> Outcome:
        from wavelat.base import atomic
        from wavelat.io import labels
        from wavelat.io.audio.reader import readable_twice

        reference = self.labels(task)
        with readable_twice(task.path(task.input)) if task.file_set else nullcontext(task.path(task.input)) as path:
            found, used = self._detect(path, task, reference, progress)
            outcome = Outcome({"onsets": found.times.tolist(), "strengths": found.strengths.tolist()})
            outcome.record |= used | {"detected": len(found.times)}
            if task.file_set:
                outcome.record["pieces"] = pieces = self._cut(path, task, task.file_set, found, progress)
                outcome.summary = f"{len(pieces)} pieces written to {task.file_set.folder}"
        header = labels.CSV_HEADER if self.format == "csv" else ""
        lines = labels.format_onsets(found.times, found.strengths, self.format)
        if task.output:
            atomic.write_text(task.draft(task.output), header + lines)
            outcome.summary = f"{len(found.times)} onsets written to {task.output}"
        elif self.prints_times and not self.live:
            outcome.text = header + lines if task.alone else _with_name(task.input, lines, self.format)
        if reference is not None:
            _add_score(outcome, task, found.score(reference, merge=self.merge or 0))
        return outcome

    def labels(self, task: Task) -> Array | None:
        """The reference times within the excerpt."""
        from wavelat.io.labels import find_labels, read_labels

        if self.reference is None:
            return None
        times = read_labels(find_labels(Path(task.path(self.reference)), Path(task.stem)))
        start, duration = self.selection.start or 0, self.selection.duration or float("inf")
        return times[(times >= start) & (times < start + duration)]

    def _cut(self, path: str, task: Task, files: FileSet, found: Onsets, progress: Progress) -> list[str]:
        """Write the pieces, and return their paths."""
        from wavelat.applications.onsets.pieces import open_pieces

        (folder := task.set_draft).mkdir(parents=True)
        with open_pieces(
            path, self.selection, found.times, str(files.prefix), task.input, str(folder), progress
        ) as pieces:
            pieces.write(folder)
        return [files.path(name) for name in pieces.names]

    def _detect(
        self, path: str, task: Task, reference: Array | None, progress: Progress
    ) -> tuple[Onsets, dict[str, Any]]:
        """Return the onsets, and the settings that they were really found with."""
        from wavelat.applications.onsets.api import find_onsets, threshold_of
        from wavelat.applications.onsets.detection import join
        from wavelat.applications.onsets.lead_in import LeadIn
        from wavelat.cli import describe
        from wavelat.io import labels
        from wavelat.plotting.pooling import Pool
        from wavelat.sources.source import open_source

        lead_in = LeadIn(self.selection, needed=self.settings.method != "flux", min_gap=self.settings.min_gap)
        parts: list[Onsets] = []
        counted = bool(task.plot)  # the picture's scale depends on the length
        with open_source(path, self.request, lead_in.to_read, counted=counted, live=self.settings.online) as source:
            if task.plot:
                end = max((source.length or 0) / source.sample_rate, lead_in.lead + 1 / source.sample_rate)
                pool = Pool(source.matrix, source.sample_rate, lead_in.lead, end)

            def watch(frames: Frames) -> Frames:
                frames = lead_in.checked(frames, source.sample_rate)
                return pool.watch(frames) if task.plot else frames

            if self.live and self.format == "csv":
                report.result(labels.CSV_HEADER)
            for part in map(
                lead_in.placed, find_onsets(source, self.settings, progress, watch, every_row=bool(task.plot))
            ):
                if self.live and len(part.times):
                    report.result(labels.format_onsets(part.times, part.strengths, self.format))
                if task.plot or task.file_set or not parts or not self.live:  # a live pipe may never end
                    parts.append(part)
        found = join(parts)
        if task.plot:
            from wavelat.applications.onsets.picture import onsets_figure
            from wavelat.plotting import figure

            drawing = onsets_figure(
                pool.picture(offset=lead_in.to_read.start or 0),
                found,
                reference,
                f"{task.title}: {self.settings.method}",
            )
            figure.save_figure(drawing, task.draft(task.plot))
        return found, describe.transform_record(source.transform) | {"threshold": threshold_of(source, self.settings)}


def _with_name(name: str, lines: str, style: str) -> str:
    """Return the `lines` with the input's `name` before each.

    Several inputs share the output, so each line begins with its own.
    """
    if style == "json":
        return json.dumps({"input": name} | json.loads(lines)) + "\n"
    name = report.one_line(name)
    prefix = name + "\t"
    if style == "csv":
        prefix = csv_line([as_path_cell(name), ""]).removesuffix("\n")
    return "".join(prefix + line for line in lines.splitlines(keepends=True))


def _score_line(scores: dict[str, Any], name: str) -> str:
    return "precision {precision:.3f}  recall {recall:.3f}  F {f_measure:.3f}  ".format(**scores) + report.one_line(
        name
    )
