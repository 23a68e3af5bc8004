"""The entry point. The command modules import NumPy only when they run, so help is instant."""

import os
import signal
import sys
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

import click

from wavelat import __version__
from wavelat.batch.attempt import stop
from wavelat.cli import report
from wavelat.cli.options import verbosity_options
from wavelat.config.names import command_names
from wavelat.errors import explain

_BROKEN_PIPE = 141  # what a shell reports for SIGPIPE


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="wavelat", message="%(prog)s %(version)s")
@verbosity_options
def cli() -> None:
    """A constant-Q wavelet transform of audio: a plain matrix, exactly invertible.

    \b
    Example:
      wavelat analyze song.wav -o coefs.npz
      wavelat synthesize coefs.npz -o back.wav
    """


for _name in command_names():
    cli.add_command(import_module(f"wavelat.cli.commands.{_name}").command)


def run() -> NoReturn:
    report.prepare_streams()
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), stop)
    sys.exit(main(sys.argv[1:]))


def main(arguments: list[str]) -> int:
    """Run a command and return its exit status."""
    report.mode.reset()
    try:
        with cli.make_context("wavelat", list(arguments)) as context:
            status = cli.invoke(context)
        sys.stdout.flush()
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
        report.error("interrupted")
        return 128 + signal.SIGINT
    except Exception as error:
        if isinstance(error, OSError):  # or Python would fail once more on flushing at exit
            with suppress(OSError, ValueError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return _BROKEN_PIPE
        if report.mode.debug:
            raise
        message, status = explain(error)
        report.error(message)
        return int(status)
