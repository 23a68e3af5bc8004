"""Everything that the commands print. Results go to stdout, and the rest to stderr."""

import io
import json
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import click

from wavelat.base import system
from wavelat.base.progress import Progress, no_progress


class _Mode:
    quiet = json = debug = interrupted = False
    said: set[str] | None = None  # the messages that are not to be repeated

    def reset(self) -> None:
        self.quiet = self.json = self.debug = self.interrupted = False


mode = _Mode()


def prepare_streams() -> None:
    """Let file names that are not valid in the locale's encoding pass as they are.

    Windows would write files and pipes in a code page that lacks most letters, so there they get UTF-8.
    """
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:  # there is no console
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            encoding = "utf-8" if system.WINDOWS else stream.encoding.lower()
            stream.reconfigure(
                encoding=encoding, errors="surrogateescape" if encoding == "utf-8" else "backslashreplace"
            )


def one_line(text: str) -> str:
    """Escape control characters, which could break the line or steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", lambda match: repr(match[0])[1:-1], text)


def result(text: str) -> None:
    with system.closed_pipe_named():
        sys.stdout.write(text)
        sys.stdout.flush()


def record(values: dict[str, Any]) -> None:
    result(json.dumps(values, allow_nan=False) + "\n")


def note(message: str) -> None:
    if not mode.quiet:
        _say("", "", message)


def warning(message: str) -> None:
    """The result may be wrong, so even -q shows it."""
    _say("warning: ", "yellow", message)


def advice(message: str) -> None:
    """The result is right, but there is a better way to it."""
    if not mode.quiet:
        warning(message)


def error(message: str) -> None:
    _say("error: ", "red", message)


@contextmanager
def each_message_once() -> Iterator[None]:
    mode.said = set()
    try:
        yield
    finally:
        mode.said = None


def _say(prefix: str, colour: str, message: str) -> None:
    if mode.said is not None:
        if message in mode.said:
            return
        mode.said.add(message)
    if prefix and system.shows_colours(sys.stderr):
        prefix = click.style(prefix, fg=colour)
    sys.stderr.write(prefix + one_line(message) + "\n")


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns, never wrapped or cut, so that awk can read them."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "".join("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in (header, *rows))


def fields(values: dict[str, str]) -> str:
    width = max(map(len, values))
    return "".join(f"{name:<{width}}  {one_line(value)}\n" for name, value in values.items())


def shows_progress() -> bool:
    return not mode.quiet and system.is_terminal(sys.stderr)


@contextmanager
def progress_bar(*, wanted: bool = True) -> Iterator[Progress]:
    """A callback that draws a bar on a terminal, and elsewhere does nothing."""
    if not (wanted and shows_progress()):
        yield no_progress
        return
    from wavelat.cli.bar import bars

    with bars() as lines:
        yield partial(lines.show, None)
