"""All of a file is read, whatever its headers say, or there is a warning."""

import gzip
import io
import struct
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from audio_support import cat, ffmpeg, read
from support import needs_ffmpeg, noise

from wavelat.errors import WavelatError, WavelatWarning
from wavelat.io.audio.reader import open_file

pytestmark = pytest.mark.filterwarnings("error::wavelat.errors.WavelatWarning")
ID3 = b"ID3\3\0\0\0\0\x40\0" + b"\xff\xfb\x90\0" * 2048  # a picture may look like frames


class Trickle:
    """A stream that can do nothing but give a few bytes at a time."""

    def __init__(self, data):
        self._data = io.BytesIO(data)

    def read(self, size):
        return self._data.read(min(size, 1000))


def tone(name, rate=24000, channels=2, hertz=440, **options):
    second = np.sin(2 * np.pi * hertz * np.arange(rate) / rate) / 2
    soundfile.write(name, np.tile(second[:, None], channels), rate, **options)
    return name


def pitch(samples, rate):
    return np.abs(np.fft.rfft(samples)).argmax() * rate / len(samples)


def flac_frames(name):
    data = Path(name).read_bytes()
    return data[data.index(b"\xff\xf8", 42) :]


@pytest.mark.parametrize(
    ("suffix", "options"), [("wav", {}), ("flac", {}), ("mp3", {}), ("ogg", {}), ("ogg", {"subtype": "OPUS"})]
)
def test_joined_files_give_each_sample_of_each(suffix, options):
    a, b = tone(f"a.{suffix}", **options), tone(f"b.{suffix}", hertz=700, **options)
    wanted = np.concatenate([soundfile.read(name)[0] for name in (a, a, b)])
    assert np.allclose(read(cat("joined", a, a, b)), wanted, atol=1e-6)


@pytest.mark.parametrize("suffix", ["flac", "mp3", "ogg"])
@pytest.mark.parametrize(("rate", "channels"), [(24000, 1), (16000, 2)])
def test_joined_files_of_different_formats_keep_their_pitch(suffix, rate, channels):
    joined = cat("joined", tone(f"a.{suffix}", rate, channels), tone(f"b.{suffix}", hertz=700))
    with pytest.warns(WavelatWarning, match="2-channel audio at 24000 Hz"):
        samples = read(joined)
    assert samples.shape == (48000, 2)
    assert [pitch(half, 24000) for half in np.split(samples[:, 1], 2)] == [440, 700]


@pytest.mark.parametrize("rate", [16000, 11000, 12345, 12340])  # each is coded in another way
def test_a_flac_stream_whose_rate_changes(rate):
    changing = cat("changing.flac", tone("a.flac"), flac_frames(tone("b.flac", rate, hertz=700)))
    with pytest.warns(WavelatWarning, match="changes within the file"):
        samples = read(changing)
    assert len(samples) == 48000
    assert [pitch(half, 24000) for half in np.split(samples[:, 0], 2)] == [440, 700]


def test_tags_around_mp3_files_are_no_audio():
    a = tone("a.mp3")
    assert len(read(cat("joined", ID3, a, b"TAG" + bytes(125), ID3, a, b"APETAGEX" + b"x" * 9000))) == 48000


@pytest.mark.parametrize(("first", "second"), [("a.aiff", "b.aiff"), ("a.au", "b.au"), ("a.mp3", "b.wav")])
def test_what_cannot_be_joined_is_named(first, second):
    with pytest.warns(WavelatWarning, match="not read"):
        assert len(read(cat("joined", tone(first), tone(second)))) == 24000


def test_joined_wav_files_of_different_formats():
    with pytest.warns(WavelatWarning, match="another format"):
        assert len(read(cat("joined", tone("a.wav"), tone("b.wav", 8000)))) == 24000


@pytest.mark.slow
@needs_ffmpeg
@pytest.mark.parametrize("codec", [("mp3", "-q:a", "2"), ("mp2",)])
def test_mpeg_audio_inside_wav(codec):
    soundfile.write("a.wav", np.r_[noise(20_000) / 8, np.zeros(100_000)], 44100)  # the first frames are the largest
    ffmpeg("-i", "a.wav", "-c:a", *codec, "v.wav")
    wanted = np.frombuffer(ffmpeg("-i", "v.wav", "-f", "f64le", "-"))
    assert len(wanted) >= 120_000
    assert np.allclose(read("v.wav")[:, 0], wanted, atol=1e-3)


@pytest.mark.parametrize(("subtype", "first_block"), [("PCM_16", 2048), ("PCM_16", 2), ("PCM_U8", 1001)])
def test_a_wav_header_that_states_only_the_first_block(subtype, first_block):
    data = bytearray(Path(tone("a.wav", channels=1, subtype=subtype)).read_bytes())
    data[4:8], data[40:44] = struct.pack("<I", 36 + first_block), struct.pack("<I", first_block)
    for source in (cat("b.wav", bytes(data)), Trickle(data)):
        with pytest.warns(WavelatWarning, match="all read as audio"):
            assert np.array_equal(read(source), read("a.wav"))


@pytest.mark.parametrize(
    "tail", [ID3, b"TAG" + bytes(125), bytes(300), b"LIST\0\x20\0\0" + b"RIFF0000WAVEfmt " * 512], ids=len
)
def test_tags_and_padding_after_a_wav_file_are_no_audio(tail):
    assert len(read(cat("b.wav", tone("a.wav"), tail))) == 24000


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT", "ULAW"])
@pytest.mark.parametrize("alignment", [0, 1, 2, 4, 8, 4096])
def test_a_wrong_block_alignment(subtype, alignment):
    data = Path(tone("a.wav", subtype=subtype)).read_bytes()
    wrong = cat("b.wav", data[:32], struct.pack("<H", alignment), data[34:])
    assert np.array_equal(read(wrong), soundfile.read("a.wav")[0])


def test_24_bits_in_four_bytes():
    data = Path(tone("a.wav", subtype="PCM_32")).read_bytes()
    assert np.array_equal(read(cat("b.wav", data[:34], b"\x18\0", data[36:])), soundfile.read("a.wav")[0])


@pytest.mark.parametrize(("name", "subtype"), [("a.wav", "PCM_24"), ("a.wav", "IMA_ADPCM"), ("a.flac", "PCM_16")])
def test_file_objects(name, subtype):
    data = Path(tone(name, subtype=subtype)).read_bytes()
    Path("a.gz").write_bytes(gzip.compress(data))
    further_on = io.BytesIO(b"other" + data)
    further_on.seek(5)
    with Path(name).open("rb") as plain, gzip.open("a.gz") as packed:
        for file in (io.BytesIO(data), further_on, plain, packed, Trickle(data)):
            assert np.array_equal(read(file), soundfile.read(name)[0])
            assert not getattr(file, "closed", False)


def test_coefficients_from_a_stream_can_seek():
    np.savez("a.npz", x=np.arange(999))
    with open_file(Trickle(Path("a.npz").read_bytes())) as source:
        assert source.holds_coefs
        assert np.array_equal(np.load(source.file)["x"], np.arange(999))


def test_unfit_file_objects():
    closed = io.BytesIO()
    closed.close()
    for source, cause in ((io.StringIO("x"), "'rb'"), (closed, "open"), (io.BytesIO(), r"seek\(0\)"), (3, "a path")):
        with pytest.raises(WavelatError, match=cause):
            read(source)


def test_standard_input_is_never_asked_to_seek(monkeypatch):
    class WindowsPipe(io.BytesIO):
        def seek(self, *_):
            raise AssertionError("it claims that it can, but it cannot")

        tell = fileno = seek

    monkeypatch.delattr("tempfile.NamedTemporaryFile")  # Windows would not let a decoder open it
    for name in (tone("a.wav"), tone("a.flac")):
        monkeypatch.setattr(
            "sys.stdin", SimpleNamespace(buffer=WindowsPipe(Path(name).read_bytes()), isatty=lambda: False)
        )
        assert np.array_equal(read("-"), soundfile.read(name)[0])
