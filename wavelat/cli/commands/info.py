"""wavelat info"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from wavelat.batch import tasks
from wavelat.cli import options, report

if TYPE_CHECKING:
    from wavelat.base.progress import Progress


@click.command("info")
@click.argument("inputs", metavar="FILE...", nargs=-1, required=True)
@options.verbosity_options
def command(inputs: tuple[str, ...]) -> int:
    """Describe audio and coefficient files.

    Each is read to its end, so the length is the true one and damage shows.

    \b
    Example:
      wavelat info song.wav coefs.npz
    """
    from wavelat.cli import runner

    batch = options.new_batch(inputs)
    return runner.run_tasks(_inspect, tasks.plan_tasks(batch, tasks.ANY_SUFFIXES, None), batch)


def _inspect(task: tasks.Task, progress: Progress) -> tasks.Outcome:
    from wavelat.cli import describe
    from wavelat.io.audio.reader import Selection, open_audio, open_file
    from wavelat.io.coefs_file import CoefsReader

    record: dict[str, Any]
    progress("reading", 0)
    with open_file(task.input) as source:
        if source.holds_coefs:
            reader = CoefsReader(source.file)
            for _ in reader.blocks():
                pass
            record = {"kind": "coefficients", "format_version": reader.version} | describe.coefs_record(reader.header)
        else:
            with open_audio(source, Selection()) as audio:
                length = sum(block.shape[1] for block in audio.blocks)
            record = {"kind": "audio"} | describe.audio_record(audio.sample_rate, audio.channels, length, audio.subtype)
    shown = {"input": task.input} | {key: _text(key, value) for key, value in record.items()}
    return tasks.Outcome(record, report.fields(shown) + ("" if task.alone else "\n"))


def _text(key: str, value: Any) -> str:
    if isinstance(value, tuple):
        return " × ".join(map(str, value)) if key == "shape" else "listed"
    return f"{value:.3f}" if isinstance(value, float) else str(value)
