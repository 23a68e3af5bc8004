"""The entry point. Only the command that was named is imported, and NumPy only when it runs, so help is instant."""

import gc
import glob
import os
import signal
import sys
from typing import NoReturn

import click

from wavelat import __version__
from wavelat.base import system
from wavelat.batch.signals import INTERRUPTS, end_on_signals
from wavelat.cli import report
from wavelat.cli.help import JobGroup
from wavelat.cli.options import verbosity_options
from wavelat.errors import explain

_BROKEN_PIPE = 141  # what a shell reports for SIGPIPE
_UNWIND_SECONDS = 0.9  # enough to stop the workers of --jobs, and short enough to be gone within two seconds


@click.group(cls=JobGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="wavelat", message="%(prog)s %(version)s")
@verbosity_options
def cli() -> None:
    """Constant-Q transforms of audio: fast, as plain matrices, and with an exact inverse.

    \b
    Example:
      wavelat analyze song.wav -o coefs.npz               # the exact transform
      wavelat synthesize coefs.npz -o back.wav            # and the same sound back
      wavelat denoise song.wav -o clean.wav               # without its hiss
      wavelat cqt song.wav -o view.npz --plot view.png    # a row per semitone
    """


def run() -> NoReturn:
    gc.disable()  # until the work begins: see `memory.tune_for_command`
    report.prepare_streams()
    end_on_signals(_UNWIND_SECONDS, _report_signal)
    os.environ.pop("MPLBACKEND", None)  # no command needs one, and a notebook's may not be installed here
    status = main(expand_wildcards(sys.argv[1:]) if system.WINDOWS else sys.argv[1:])
    # At exit, Python would take every module apart, which is a tenth of a short run. Frozen objects are left to the
    # system. Garbage is collected first, as soxr prints a complaint about any resampler that is never freed.
    gc.collect()
    gc.freeze()
    sys.exit(status)


def expand_wildcards(arguments: list[str]) -> list[str]:
    """Windows leaves this, and ~, to each program. There, * and ? are part of no name, but brackets often are."""
    expanded = []
    for given in arguments:
        argument = os.path.expanduser(given) if given[:2] in ("~", "~/", "~\\") else given  # noqa: PTH111
        is_pattern = "*" in argument or "?" in argument
        matches = glob.glob(argument.replace("[", "[[]"), recursive=True) if is_pattern else []  # noqa: PTH207
        # A match that begins with a dash would be taken for an option.
        expanded += [f".{os.sep}{name}" if name.startswith("-") else name for name in sorted(matches)] or [argument]
    return expanded


def _report_signal(number: int) -> None:
    """Once, though both the main thread and the one that watches it may get here."""
    if number in INTERRUPTS and not report.mode.interrupted:
        report.mode.interrupted = True
        report.error("interrupted")


def main(arguments: list[str]) -> int:
    """Run a command and return its exit status."""
    report.mode.reset()
    try:
        with cli.make_context("wavelat", list(arguments)) as context:
            status = cli.invoke(context)
        report.result("")  # it flushes
        return int(status or 0)
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "wavelat"
        report.error(f"{' '.join(error.format_message().split())} (see {command} --help)")
        return 2
    except KeyboardInterrupt:
        _report_signal(signal.SIGINT)
        return 128 + signal.SIGINT
    except Exception as error:
        is_closed_pipe = isinstance(error, BrokenPipeError)
        try:
            report.result("")
        except OSError as again:  # Python would fail once more on flushing at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            is_closed_pipe |= isinstance(again, BrokenPipeError)
        if is_closed_pipe:
            return _BROKEN_PIPE
        if report.mode.debug:
            raise
        message, status = explain(error)
        report.error(message)
        return int(status)
