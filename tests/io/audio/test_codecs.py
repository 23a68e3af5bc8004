"""Formats, codecs and bit rates of outputs. The programs ffmpeg and ffprobe are the measure."""

import re
import subprocess
import sys
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
from audio_support import ffmpeg, ffprobe, read
from support import SMALL_FLAGS, clicks, names, needs_ffmpeg, noise

import wavelat
from wavelat.errors import WavelatError
from wavelat.io.audio import writer
from wavelat.io.audio.speakers import USUAL

SR = 48000
QUIETER = ("--gain", "-6", "0-")


@pytest.fixture(autouse=True)
def source():
    Path("in").mkdir()
    soundfile.write("a.wav", noise((2 * SR + 7, 2)) / 16, SR, "PCM_16")


def write(name, x, subtype, rate=SR, **keys):
    writer.write_audio(name, [x.T], sample_rate=rate, channels=x.shape[1], length=len(x), subtype=subtype, **keys)


def kilobits(name):
    """By the size of the file, which has no tags."""
    return Path(name).stat().st_size * 8 / 2000


def outputs(folder="out"):
    return {name: ffprobe(f"{folder}/{name}").audio["codec_name"] for name in names(folder) if name[0] != "."}


@pytest.mark.parametrize(("subtype", "bits"), [("ALAC_16", 16), ("ALAC_24", 24)])
@pytest.mark.parametrize(
    ("rate", "channels", "length"), [(8000, 1, 1), (44100, 2, 9001), (35467, 6, 4097), (384000, 8, 4096)]
)
def test_alac_loses_nothing(subtype, bits, rate, channels, length):
    x = np.random.default_rng(0).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (length, channels)) / 2 ** (bits - 1)
    write("b.m4a", x, subtype, rate)
    assert np.array_equal(read("b.m4a"), x)


@pytest.mark.parametrize(
    ("name", "subtype", "rate", "bitrate"),
    [
        ("b.m4a", "AAC", 44100, None),
        ("b.m4b", "AAC", 22050, 48),
        ("b.mp3", "MPEG_LAYER_III", 44100, None),
        ("b.mp3", "MPEG_LAYER_III", 44100, 48),  # too little for the header of a constant bit rate
        ("b.mp3", "MPEG_LAYER_III", 22050, 32),
        ("b.ogg", "VORBIS", 96000, None),
        ("b.opus", "OPUS", 48000, 64),
    ],
)
def test_a_lossy_output_has_the_start_and_the_length(name, subtype, rate, bitrate):
    x = clicks([0.05], rate, 0.5)[: 1152 * 8 + 20, None]
    write(name, x, subtype, rate, bitrate=bitrate)
    y = read(name)
    assert np.correlate(y[: len(x), 0], x[:, 0], "full").argmax() == len(x) - 1
    if subtype == "AAC":  # FFmpeg before version 9 decodes the whole last frame
        with av.open(name) as file:
            assert round(file.streams[0].duration * file.streams[0].time_base * rate) == len(x)
    assert 0 <= len(y) - len(x) < (1024 if subtype == "AAC" else 1)


@needs_ffmpeg
@pytest.mark.parametrize("channels", [3, 5, 6, 8])
def test_each_channel_of_aac_keeps_its_speaker(channels):
    pitches = np.array([400, 600, 800, 60, 1200, 1400, 1600, 1800])[:channels]
    write("b.m4a", np.sin(2 * np.pi * np.arange(SR)[:, None] / SR * pitches) / 4, "AAC", speakers=USUAL[channels])
    y = np.frombuffer(ffmpeg("-i", "b.m4a", "-f", "f64le", "-")).reshape(-1, channels)
    assert np.array_equal(np.abs(np.fft.rfft(y[:SR], axis=0)).argmax(axis=0), pitches)


@pytest.mark.parametrize(("subtype", "rate", "channels"), [("AAC", 35467, 2), ("AAC", SR, 7), ("ALAC_16", SR, 9)])
def test_what_m4a_cannot_hold_is_refused(subtype, rate, channels):
    with pytest.raises(WavelatError, match=f"cannot hold {channels}-channel audio at {rate} Hz, only"):
        write("b.m4a", np.zeros((9, channels)), subtype, rate)
    assert not Path("b.m4a").exists()


@pytest.mark.parametrize(("name", "subtype"), [("b.m4a", "AAC"), ("b.mp3", "MPEG_LAYER_III")])
def test_samples_that_would_stop_the_encoder_are_refused(name, subtype):
    with pytest.raises(WavelatError, match="far above full scale"):
        write(name, noise((20_000, 2)) * 1e6, subtype)


@needs_ffmpeg
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("b.mp3", "-b:a 320k"),
        ("b.mp3", "-b:a 64k -ac 1"),
        ("b.mp3", "-q:a 4"),
        ("b.m4a", "-b:a 96k"),
        ("b.M4B", "-b:a 48k -ac 1 -ar 22050"),
        ("b.opus", "-b:a 48k"),
        ("b.ogg", "-c:a libopus -b:a 32k"),
        ("b.ogg", "-c:a libvorbis -q:a 2"),
    ],
)
def test_the_same_format_has_the_same_bit_rate(cli, name, options):
    ffmpeg("-i", "a.wav", *options.split(), f"in/{name}")
    cli("edit", "in", "-o", "out", "--format", "same", *QUIETER)
    before, after = (ffprobe(f"{folder}/{name}").audio for folder in ("in", "out"))
    assert [after[key] for key in ("codec_name", "sample_rate", "channels")] == [
        before[key] for key in ("codec_name", "sample_rate", "channels")
    ]
    assert kilobits(f"out/{name}") == pytest.approx(kilobits(f"in/{name}"), rel=0.1)
    assert len(read(f"out/{name}")) == len(read(f"in/{name}"))


@needs_ffmpeg
@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "options"), [("mp3", "-q:a 2"), ("m4a", "-b:a 128k"), ("opus", "-b:a 96k")])
def test_pauses_do_not_lower_the_bit_rate_of_the_sound(cli, suffix, options):
    ffmpeg("-i", "a.wav", *options.split(), f"b.{suffix}")
    ffmpeg("-i", "a.wav", "-af", "apad=pad_dur=6", *options.split(), f"paused.{suffix}")
    summary = cli("edit", f"paused.{suffix}", "-o", f"c.{suffix}", *QUIETER).err
    assert int(re.search(r"(\d+) kbit/s", summary)[1]) == pytest.approx(kilobits(f"b.{suffix}"), rel=0.1)


@pytest.mark.parametrize(
    ("name", "options", "wanted"),
    [
        ("c.mp3", "", 64),
        ("c.m4a", "", 256),
        ("c.opus", "", 192),
        ("c.mp3", "--bitrate 192k", 192),
        ("c.m4a", "--bitrate 96000", 96),
        ("c.opus", "--bitrate 40", 40),
        ("c.mp3", "--channel 1", 32),
    ],
)
def test_bit_rates(cli, name, options, wanted):
    write("b.mp3", read("a.wav"), "MPEG_LAYER_III", bitrate=64)
    assert f"at {wanted} kbit/s" in cli("edit", "b.mp3", "-o", name, *QUIETER, *options.split()).err
    assert wanted * 0.95 < kilobits(name) < wanted * 1.05 + 8


@needs_ffmpeg
@pytest.mark.slow
def test_the_formats_of_a_folder(cli):
    made = "aac.m4a | -c:a alac alac.m4a | mp3.mp3 | flac.flac | wma.wma | -c:a libopus web.webm"
    for options in made.split(" | "):
        *options, name = options.split()
        ffmpeg("-i", "a.wav", *options, f"in/{name}")
    ffmpeg("-f", "lavfi", "-i", "color=s=16x16:d=2", "-i", "a.wav", "-c:v", "mpeg4", "in/video.mp4")
    lossless = {"alac.m4a": "alac", "flac.flac": "flac", "wma.wav": "pcm_f32le"}
    cli("edit", "in", "-o", "out", *QUIETER)
    assert outputs() == lossless | {f"{stem}.wav": "pcm_f32le" for stem in ("aac", "mp3", "video", "web")}
    notes = cli("edit", "in", "-o", "same", *QUIETER, "--format", "same", "--bitrate", "128").err
    assert outputs("same") == lossless | {"aac.m4a": "aac", "mp3.mp3": "mp3", "video.m4a": "aac", "web.opus": "opus"}
    assert notes.count("cannot write this file's format") == 3
    cli("edit", "in/alac.m4a", "-o", "floats/", *QUIETER, "--subtype", "float")
    assert outputs("floats") == {"alac.wav": "pcm_f32le"}


def test_alac_stays_alac_and_adds_up_with_its_residual(cli):
    write("in/b.m4a", read("a.wav"), "ALAC_16")
    soundfile.write("in/c.caf", read("a.wav"), SR, "ALAC_16")
    cli("denoise", "in", "-o", "out", "--residual", "rest", "--noise", "0-1")
    assert np.array_equal(read("out/b.m4a") + read("rest/b.m4a"), read("a.wav"))
    assert soundfile.info("out/c.caf").subtype == "ALAC_16"


@pytest.mark.parametrize(
    ("options", "codec"), [("", "alac"), ("--bitrate 128", "aac"), ("--subtype aac", "aac"), ("--subtype alac", "alac")]
)
def test_the_codec_of_m4a(cli, options, codec):
    cli("edit", "a.wav", "-o", "b.m4a", *QUIETER, *options.split())
    with av.open("b.m4a") as file:
        assert file.streams[0].codec_context.name == codec


def test_other_commands_and_the_library_write_these_formats(cli):
    cli("analyze", "a.wav", "-o", "c.npz", "--duration", "0.2", *SMALL_FLAGS)
    cli("synthesize", "c.npz", "--format", "m4a")
    wavelat.save("d.m4a", wavelat.load("c.npz"))
    for name in ("c.m4a", "d.m4a"):
        assert np.array_equal(read(name), read("a.wav")[: SR // 5])
    cli("griffinlim", "c.npz", "--iterations", "1", "--format", "mp3", "--bitrate", "64")
    with av.open("c.mp3") as file:
        assert file.streams[0].codec_context.bit_rate == 64000


@pytest.mark.parametrize(("options", "name"), [("", "s.csv"), ("--format same", "s.csv"), ("--format npy", "s.npy")])
def test_a_table_of_any_name_stays_a_signal(cli, options, name):
    Path("s.dat").write_text("time,v\n" + "".join(f"{n / 100},{n % 7}\n" for n in range(300)))
    cli("edit", "s.dat", "-o", "out/", *QUIETER, *options.split())
    assert read(f"out/{name}", rate=100)[:, 0] == pytest.approx(np.arange(300) % 7 * 10**-0.3)


def test_a_resumed_run_notices_the_format_and_the_bit_rate(cli):
    write("in/b.mp3", read("a.wav"), "MPEG_LAYER_III")
    line = ["edit", "in", "-o", "out", *QUIETER, "--skip-existing"]
    cli(*line, "--format", "same", "--bitrate", "64")
    assert cli(*line, "--format", "same", "--bitrate", "64k").err == "0 done, 1 skipped, 0 failed\n"
    assert "made with bitrate = 64" in cli(*line, "--format", "same").err
    assert "1 done" in cli(*line, "--format", "flac").err


@pytest.mark.parametrize(
    ("options", "cause", "status"),
    [
        ("-o b.wav --bitrate 96", "--bitrate is for", 2),
        ("-o out/ --bitrate 96", "--bitrate is for", 2),
        ("-o b.m4a --subtype ALAC --bitrate 96", "--bitrate is for", 2),
        ("-o b.mp3 --bitrate high", "kbit/s", 2),
        ("-o b.mp3 --bitrate 999", "32 to 320 kbit/s", 1),
        ("-o b.wav --format flac", "another format", 2),
        ("-o b.mp3 --format same", "another format", 2),
        ("-o out/ --format flac --subtype FLOAT", "unknown subtype for FLAC", 2),
        ("-o out/ --format same --subtype PCM_17", "unknown subtype", 2),
    ],
)
def test_options_that_do_not_fit_are_refused(refused, options, cause, status):
    refused("edit", "a.wav", *QUIETER, *options.split(), cause=cause, status=status)
    assert names() == ["a.wav", "in"]


@pytest.mark.slow
def test_plain_files_do_without_pyav():
    with soundfile.SoundFile("in/b.flac", "w", SR, 1) as file:
        file.title = "Title"
        file.write(np.zeros(SR))
    run = "from wavelat.cli.main import main; main('edit a.wav in -o out --erase 0-1 --jobs 1'.split())"
    assert (
        subprocess.check_output([sys.executable, "-c", f"{run}; import sys; print('av' in sys.modules)"])[:5]
        == b"False"
    )
    assert soundfile.SoundFile("out/b.flac").title == "Title"
