import numpy as np
import pytest
import soundfile
from audio_support import cat, ffmpeg, read
from support import clicks, needs_ffmpeg, noise

from wavelat.errors import WavelatWarning, collect_warnings
from wavelat.io.audio.reader import Selection, open_audio, open_file

pytestmark = needs_ffmpeg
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
def test_audio_that_starts_late_keeps_its_times(clicking, name, codec):
    ffmpeg(*PICTURE, "-itsoffset", "1", "-i", clicking, "-c:v", "mpeg4", "-c:a", codec, name)
    assert click_times(name) == pytest.approx([1.25, 2.5], abs=0.002)


@pytest.mark.slow
def test_a_gap_becomes_silence(clicking):
    ffmpeg(*PICTURE, "-i", clicking, "-af", "aselect='not(between(t,0.5,1))'", "-c:v", "mpeg4", "-c:a", "aac", "v.ts")
    with pytest.warns(WavelatWarning, match="1 gap"):
        assert click_times("v.ts") == pytest.approx([0.25 + 1024 / 48000, 1.5 + 1024 / 48000], abs=0.002)  # AAC's delay


@pytest.mark.slow
@pytest.mark.parametrize("options", ["", "-ac 6", "-b:a 96k", "-c:a mp2 -b:a 192k"])
def test_a_frame_that_is_stamped_late_is_no_gap(options):
    line = f"-f lavfi -i color=d=12 -f lavfi -i sine=d=12 -target pal-dvd -s 32x32 {options} a.vob"
    ffmpeg(*line.split())
    samples, (*_, has_warned) = described("a.vob")
    wanted = np.frombuffer(ffmpeg("-i", "a.vob", "-f", "f64le", "-"))
    assert not has_warned
    assert samples.shape == (len(samples), len(wanted) // len(samples))
    assert np.abs(samples.T.ravel() - wanted).max() < 1e-3


def test_time_stamps_that_run_backwards_lose_no_sample():
    soundfile.write("a.wav", noise(20_000) / 8, 44100, "PCM_32")
    ffmpeg("-i", "a.wav", "-c:a", "copy", "a.mka")
    assert np.array_equal(read(cat("twice.mka", "a.mka", "a.mka")), np.tile(read("a.wav"), (2, 1)))


def test_joined_mp4_files_are_named(clicking):
    ffmpeg("-i", clicking, "a.m4a")
    with pytest.warns(WavelatWarning, match="is not read"):
        read(cat("twice.m4a", "a.m4a", "a.m4a"))


def described(name):
    with collect_warnings() as warnings, open_file(name) as file, open_audio(file, Selection(), "double") as audio:
        return audio.read(), (audio.sample_rate, audio.subtype, audio.speakers, bool(warnings))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "channels", "subtype"),
    [
        ("a.m4a", "-c:a aac", 2, "LOSSY"),
        ("a.m4a", "-c:a aac", 6, "LOSSY"),
        ("a.m4a", "-c:a aac", 8, "LOSSY"),
        ("a.m4a", "-c:a alac", 2, "PCM_24"),
        ("a.m4a", "-c:a alac -sample_fmt s16p", 1, "PCM_16"),
        ("a.aac", "-c:a aac", 1, "LOSSY"),
        ("a.ac3", "-c:a ac3", 6, "LOSSY"),
        ("a.webm", "-c:a libopus", 2, "LOSSY"),
        ("a.mka", "-c:a libvorbis", 2, "LOSSY"),
        ("a.mka", "-c:a flac", 2, "PCM_24"),
        ("a.mka", "-c:a pcm_s24le", 3, "PCM_24"),
        ("a.mka", "-c:a pcm_u8", 1, "PCM_U8"),
        ("a.wma", "-c:a wmav2", 2, "LOSSY"),
        ("a.wv", "-c:a wavpack", 2, "PCM_32"),
        ("a.mp4", "-c:a libmp3lame", 2, "LOSSY"),
    ],
)
def test_pyav_gives_what_the_program_gives(name, options, channels, subtype):
    soundfile.write("a.wav", noise((30_011, channels)) / 8, 48000, "PCM_24")
    ffmpeg("-i", "a.wav", *options.split(), name)
    samples, facts = described(name)
    ffmpeg("-guess_layout_max", "0", "-i", name, "-c:a", "pcm_f64le", "decoded.wav")
    wanted, (rate, _, speakers, _) = described("decoded.wav")
    assert facts == (rate, subtype, speakers, False)
    assert samples.shape == wanted.shape
    # The two are different versions of ffmpeg. Its AC-3 decoders of 9.0 and 9.1 differ by 1.3e-5 among themselves.
    assert np.abs(samples - wanted).max() < (2e-5 if name == "a.ac3" else 1e-5)


def test_pyav_needs_no_program(clicking, monkeypatch):
    ffmpeg("-i", clicking, "a.m4a")
    monkeypatch.setenv("PATH", "")
    assert click_times("a.m4a") == pytest.approx([0.25, 1.5], abs=0.002)
