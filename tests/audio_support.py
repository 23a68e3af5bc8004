"""What the tests of audio files share."""

import subprocess
from pathlib import Path

from wavelat.io.audio.reader import Selection, open_audio, open_file


def read(source, **selection):
    with open_file(source) as file, open_audio(file, Selection(**selection), "double") as audio:
        return audio.read().T


def ffmpeg(*arguments):
    return subprocess.run(["ffmpeg", "-v", "error", *arguments], check=True, capture_output=True).stdout


def cat(target, *pieces):
    """Join files, given by name, and bytes."""
    Path(target).write_bytes(b"".join(Path(p).read_bytes() if isinstance(p, str) else p for p in pieces))
    return target
