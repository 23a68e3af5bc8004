"""What the tests of audio files share."""

import json
import subprocess
from pathlib import Path
from types import SimpleNamespace

from wavelat.io.audio.reader import Selection, open_audio, open_file


def read(source, **selection):
    with open_file(source) as file, open_audio(file, Selection(**selection), "double") as audio:
        return audio.read().T


def ffmpeg(*arguments):
    return subprocess.run(["ffmpeg", "-v", "error", *arguments], check=True, capture_output=True).stdout


def ffprobe(name):
    """Return the audio stream, its tags by names in lower case, the codecs of the covers, and the chapters."""
    line = ["ffprobe", "-v", "error", "-show_format", "-show_streams", "-show_chapters", "-of", "json", name]
    report = json.loads(subprocess.check_output(line))
    audio = next(stream for stream in report["streams"] if stream["codec_type"] == "audio")
    tags = audio.get("tags", {}) | report["format"].get("tags", {})
    return SimpleNamespace(
        audio=audio,
        tags={name.lower(): text for name, text in tags.items()},
        covers=[stream["codec_name"] for stream in report["streams"] if stream["disposition"]["attached_pic"]],
        chapters=[(float(item["start_time"]), item.get("tags", {}).get("title")) for item in report["chapters"]],
    )


def cat(target, *pieces):
    """Join files, given by name, and bytes."""
    Path(target).write_bytes(b"".join(Path(p).read_bytes() if isinstance(p, str) else p for p in pieces))
    return target
