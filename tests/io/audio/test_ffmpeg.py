import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
import soundfile
from audio_support import cat, ffmpeg, read
from support import KILL, WAVELAT, clicks, needs_ffmpeg, needs_linux, noise, wait_for

from wavelat.errors import WavelatError, WavelatWarning, collect_warnings
from wavelat.io.audio.reader import Selection, open_audio, open_file

pytestmark = needs_ffmpeg
either_ffmpeg = pytest.mark.usefixtures("either_ffmpeg")
PICTURE = ("-f", "lavfi", "-i", "color=s=16x16:d=3")


def click_times(name):
    loud = np.flatnonzero(np.abs(read(name)[:, 0]) > 0.15) / 48000
    return loud[np.diff(loud, prepend=-1) > 0.1]


@pytest.fixture
def clicking():
    soundfile.write("clicks.wav", clicks([0.25, 1.5], 48000, 2), 48000)
    return "clicks.wav"


@pytest.mark.slow
@pytest.mark.parametrize(("name", "codec"), [("v.mp4", "aac"), ("v.mkv", "libvorbis"), ("v.ts", "mp2")])
@either_ffmpeg
def test_audio_that_starts_late_keeps_its_times(clicking, name, codec):
    ffmpeg(*PICTURE, "-itsoffset", "1", "-i", clicking, "-c:v", "mpeg4", "-c:a", codec, name)
    assert click_times(name) == pytest.approx([1.25, 2.5], abs=0.002)


@pytest.mark.slow
@either_ffmpeg
def test_a_gap_becomes_silence(clicking):
    ffmpeg(*PICTURE, "-i", clicking, "-af", "aselect='not(between(t,0.5,1))'", "-c:v", "mpeg4", "-c:a", "aac", "v.ts")
    with pytest.warns(WavelatWarning, match="1 gap"):
        assert click_times("v.ts") == pytest.approx([0.25 + 1024 / 48000, 1.5 + 1024 / 48000], abs=0.002)  # AAC's delay


@either_ffmpeg
def test_time_stamps_that_run_backwards_lose_no_sample():
    soundfile.write("a.wav", noise(20_000) / 8, 44100, "PCM_32")
    ffmpeg("-i", "a.wav", "-c:a", "copy", "a.mka")
    assert np.array_equal(read(cat("twice.mka", "a.mka", "a.mka")), np.tile(read("a.wav"), (2, 1)))


@either_ffmpeg
def test_joined_mp4_files_are_named(clicking):
    ffmpeg("-i", clicking, "a.m4a")
    with pytest.warns(WavelatWarning, match="is not read"):
        read(cat("twice.m4a", "a.m4a", "a.m4a"))


@pytest.mark.slow
@needs_linux
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, KILL])
def test_a_stopped_ffmpeg_is_a_failure(number, without_pyav):
    ffmpeg("-f", "lavfi", "-i", "sine=d=60", "-c:a", "pcm_s16le", "a.mka")
    with open_file("a.mka") as file, open_audio(file, Selection()) as audio:
        (child,) = [child for child in psutil.Process().children() if child.name() == "ffmpeg"]
        child.send_signal(number)
        with pytest.raises(WavelatError, match="ffmpeg was stopped"):
            audio.read()


@pytest.mark.slow
@needs_linux
@pytest.mark.parametrize(("program", "number"), [("ffmpeg", signal.SIGTERM), ("ffprobe", signal.SIGINT)])
def test_a_signal_ends_the_wait_for_a_program_that_hangs(program, number, without_pyav):
    Path(program).write_text(
        f"#!{sys.executable}\nimport os, time\nos.symlink(str(os.getpid()), 'pid')\ntime.sleep(99)\n"
    )
    Path(program).chmod(0o755)
    Path("a.m4a").write_bytes(bytes(100))
    with subprocess.Popen(
        [*WAVELAT, "info", "a.m4a"],
        env=os.environ | {"PATH": f"{Path.cwd()}:{os.environ['PATH']}"},
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_for(Path("pid").is_symlink)
        process.send_signal(number)
        assert process.wait(30) == 128 + number
    with suppress(psutil.NoSuchProcess):
        child = psutil.Process(int(Path("pid").readlink().name))
        wait_for(lambda: child.status() == psutil.STATUS_ZOMBIE, 30)


def described(name):
    with collect_warnings() as warnings, open_file(name) as file, open_audio(file, Selection(), "double") as audio:
        return audio.read(), (audio.sample_rate, audio.subtype, audio.speakers, bool(warnings))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "channels"),
    [
        ("a.m4a", "-c:a aac", 2),
        ("a.m4a", "-c:a aac", 6),
        ("a.m4a", "-c:a aac", 8),
        ("a.m4a", "-c:a alac", 2),
        ("a.m4a", "-c:a alac -sample_fmt s16p", 1),
        ("a.aac", "-c:a aac", 1),
        ("a.ac3", "-c:a ac3", 6),
        ("a.webm", "-c:a libopus", 2),
        ("a.mka", "-c:a libvorbis", 2),
        ("a.mka", "-c:a flac", 2),
        ("a.mka", "-c:a pcm_s24le", 3),
        ("a.mka", "-c:a pcm_u8", 1),
        ("a.wma", "-c:a wmav2", 2),
        ("a.wv", "-c:a wavpack", 2),
        ("a.mp4", "-c:a libmp3lame", 2),
    ],
)
def test_pyav_gives_what_the_program_gives(request, name, options, channels):
    soundfile.write("a.wav", noise((30_011, channels)) / 8, 48000, "PCM_24")
    ffmpeg("-i", "a.wav", *options.split(), name)
    samples, facts = described(name)
    request.getfixturevalue("without_pyav")
    wanted, wanted_facts = described(name)
    assert facts == wanted_facts
    assert samples.shape == wanted.shape
    # The two are different versions of ffmpeg. Its AC-3 decoders of 9.0 and 9.1 differ by 1.3e-5 among themselves.
    assert np.abs(samples - wanted).max() < (2e-5 if name == "a.ac3" else 1e-5)


def test_pyav_needs_no_program(clicking, monkeypatch):
    ffmpeg("-i", clicking, "a.m4a")
    monkeypatch.setenv("PATH", "")
    assert click_times("a.m4a") == pytest.approx([0.25, 1.5], abs=0.002)
