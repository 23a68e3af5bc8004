import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile
from audio_support import ffmpeg, read
from support import SMALL_FLAGS, error, needs_ffmpeg, noise

from wavelat.errors import WavelatWarning
from wavelat.io.audio import writer


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "container", "subtype", "endian", "channels"),
    [
        *[("a.wav", "WAV", subtype, "FILE", 2) for subtype in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "ULAW", "ALAW")],
        ("a.wav", "WAV", "PCM_24", "BIG", 3),
        ("a.wav", "WAV", "FLOAT", "BIG", 1),
        ("a.wav", "WAVEX", "PCM_24", "FILE", 64),
        ("a.wav", "RF64", "PCM_32", "FILE", 1),
        ("a.wav", "WAV", "IMA_ADPCM", "FILE", 1),
        ("a.flac", "FLAC", "PCM_24", "FILE", 6),
        ("a.aiff", "AIFF", "PCM_S8", "FILE", 2),
    ],
)
def test_samples_come_back_bit_for_bit(cli, name, container, subtype, endian, channels):
    soundfile.write(name, np.clip(noise((3001, channels)) / 2, -1, 1), 35467, subtype, endian, container)
    cli("analyze", name, *SMALL_FLAGS)
    assert "clipped" not in cli("synthesize", "a.npz", "-o", f"back-{name}").err
    back, rate = soundfile.read(f"back-{name}")
    assert rate == 35467
    assert np.array_equal(back, soundfile.read(name)[0])
    assert soundfile.info(f"back-{name}").subtype == subtype.replace("IMA_ADPCM", "PCM_16")


@pytest.mark.slow
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "PCM_32"])
def test_full_scale_with_the_default_bank(cli, subtype):
    soundfile.write("a.wav", np.where(noise((50_000, 2)) > 0, 2**31 - 1, -(2**31)).astype(np.int32), 44100, subtype)
    cli("analyze", "a.wav")
    cli("synthesize", "a.npz", "-o", "b.wav")
    assert Path("b.wav").read_bytes() == Path("a.wav").read_bytes()


@pytest.mark.parametrize(("name", "subtype"), [("a.ogg", "VORBIS"), ("a.opus", "OPUS"), ("a.mp3", "MPEG_LAYER_III")])
def test_lossy_formats_in_and_out(cli, name, subtype):
    soundfile.write(name, np.sin(np.arange(30_000) / 9) / 2, 24000, subtype, format="MP3" if "mp3" in name else "OGG")
    assert "warning" not in cli("analyze", name, *SMALL_FLAGS).err
    cli("synthesize", "a.npz")
    cli("synthesize", "a.npz", "-o", f"b{name}")
    assert error(soundfile.read("a.wav")[0], soundfile.read(name)[0]) < 2e-6
    assert soundfile.info(f"b{name}").subtype == subtype


def test_the_nearest_subtype():
    assert writer.nearest_subtype("a.flac", "PCM_U8") == "PCM_S8"
    assert writer.nearest_subtype("a.wav", "PCM_S8") == "PCM_U8"
    assert writer.nearest_subtype("a.flac", "ULAW") == "PCM_16"
    with pytest.warns(WavelatWarning, match="rounded to PCM_24"):
        assert writer.nearest_subtype("a.flac", "PCM_32") == "PCM_24"


def test_long_wav_output_becomes_rf64():
    writer.write_audio("a.wav", [np.zeros((2, 9))], sample_rate=8000, channels=2, length=2**30, subtype="PCM_16")
    assert soundfile.info("a.wav").format == "RF64"


def test_selection(song):
    whole = soundfile.read(song)[0]
    assert np.array_equal(read(song, start=0.25, duration=0.125), whole[2000:3000])
    assert np.array_equal(read(song, mono=True)[:, 0], whole.mean(axis=1))
    soundfile.write("tone.wav", np.sin(2 * np.pi * 440 * np.arange(8000) / 8000), 8000, "DOUBLE")
    resampled = read("tone.wav", sr=11025)[:, 0]
    assert len(resampled) == 11025
    assert np.abs(resampled - np.sin(2 * np.pi * 440 * np.arange(11025) / 11025))[500:-500].max() < 1e-5


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF, 0x7FFFF000])
def test_a_streamed_wav_header(song, size, recwarn):
    data = Path(song).read_bytes()
    Path("streamed.wav").write_bytes(data[:40] + struct.pack("<I", size) + data[44:])
    assert np.array_equal(read("streamed.wav"), read(song))
    assert not recwarn


@pytest.mark.parametrize("claimed", [0, 29_990])
def test_a_flac_header_that_understates_the_length(recwarn, claimed):
    soundfile.write("a.flac", noise(30_000) / 8, 8000)
    data = bytearray(Path("a.flac").read_bytes())
    data[22:26] = claimed.to_bytes(4)
    Path("b.flac").write_bytes(data)
    assert np.array_equal(read("b.flac"), read("a.flac"))
    assert not recwarn


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.aiff", "a.ogg", "a.mp3"])
def test_a_truncated_file_gives_what_it_holds(name, capfd):
    soundfile.write(name, noise((100_000, 2)) / 8, 44100)
    whole, data = read(name), Path(name).read_bytes()
    Path(name).write_bytes(data[: len(data) * 6 // 10 + 1])
    with pytest.warns(WavelatWarning, match="truncated"):
        part = read(name)
    assert 40_000 < len(part) < 61_000
    assert np.array_equal(part, whole[: len(part)])
    assert not capfd.readouterr().err


@pytest.mark.slow
@needs_ffmpeg
def test_ffmpeg_takes_over(cli, song):
    name = "-http:$(x) [1].m4a"
    ffmpeg("-i", song, "-c:a", "alac", f"file:{name}")
    assert cli("analyze", "-o", "a.npz", "--json", *SMALL_FLAGS, "--", name).records[0]["subtype"] == "PCM_16"
    cli("synthesize", "a.npz")
    assert Path("a.wav").read_bytes() == Path(song).read_bytes()
    ffmpeg("-f", "lavfi", "-i", "color=s=16x16:d=1", "-i", song, "-c:v", "mpeg4", "-c:a", "aac", "video.mp4")
    assert cli("info", "video.mp4", "--json").records[0]["duration"] == pytest.approx(0.75, abs=0.15)


@needs_ffmpeg
def test_ffmpeg_follows_no_playlist(refused, song):
    Path("list.m4a").write_text(f"ffconcat version 1.0\nfile {song}\n")
    refused("analyze", "list.m4a", cause="can decode", status=1)


@needs_ffmpeg
def test_an_mp3_without_a_length_header_is_read_to_its_end(recwarn):
    # A loud start and a silent rest make the length that the first frames suggest far too short.
    soundfile.write("a.wav", np.r_[noise(20_000) / 8, np.zeros(200_000)], 44100)
    ffmpeg("-i", "a.wav", "-q:a", "2", "-write_xing", "0", "a.mp3")
    assert len(read("a.mp3")) == pytest.approx(220_000, abs=3000)
    assert not recwarn


def test_bad_audio(refused, song):
    soundfile.write("nan.wav", [0, np.nan], 8000, "FLOAT")
    soundfile.write("none.wav", np.zeros(0), 8000)
    soundfile.write("wide.wav", np.zeros((5, 65)), 8000)
    Path("empty.wav").touch()
    causes = {"nan.wav": "NaN", "none.wav": "no samples", "wide.wav": "65", "empty.wav": "empty", "x.wav": "No such"}
    for name, cause in causes.items():
        refused("analyze", name, *SMALL_FLAGS, cause=cause, status=1)
    refused("analyze", song, "--start", "9", cause="past the end", status=1)


@pytest.mark.parametrize(
    ("gains", "warned"), [((1, -1), True), ((1, -0.8), True), ((1, 0), False), ((1, 0, 0, 0, 0, 0), False)]
)
def test_a_mix_that_cancels_gets_a_warning(cli, gains, warned):
    soundfile.write("a.wav", np.outer(noise(8000) / 8, gains), 8000)
    assert ("opposite phase" in cli("cqt", "a.wav", "--mono", "-q").err) == warned
