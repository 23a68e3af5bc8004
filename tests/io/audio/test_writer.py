from pathlib import Path

import numpy as np
import pytest
import soundfile

from wavelat.errors import WavelatError, WavelatWarning, collect_warnings
from wavelat.io.audio import writer

CONTAINERS = [name for name in soundfile.available_formats() if writer.format_by_name(f"a.{name}")]
LOSSLESS = ("PCM", "FLOAT", "DOUBLE", "ALAC", "DWVW", "DPCM")


def write(name, blocks, rate, channels, subtype, length=9):
    writer.write_audio(name, blocks, sample_rate=rate, channels=channels, length=length, subtype=subtype)


@pytest.mark.slow
@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(("rate", "channels", "length"), [(8000, 1, 1), (48000, 2, 4097), (96001, 1, 333), (1, 9, 55)])
def test_every_subtype_is_written_correctly_or_refused(container, rate, channels, length):
    signal = np.random.default_rng(0).integers(-100, 100, (channels, length)) / 128  # exact in 8 bits
    for subtype in soundfile.available_subtypes(container):
        name = f"{subtype}.{container}"
        with collect_warnings() as warnings:
            try:
                write(name, [signal], rate, channels, subtype, length)
            except WavelatError as refusal:
                assert "use .wav" in str(refusal)
                assert not Path(name).exists()
                assert not (container in ("WAV", "AIFF", "CAF") and subtype.startswith(("PCM", "FLOAT")))
                continue
        back, back_rate = soundfile.read(name, always_2d=True)
        assert (back_rate, back.shape[1]) == (rate, channels), name
        assert len(back) == length or f"adds {len(back) - length} samples" in warnings[0], name
        if subtype.startswith(LOSSLESS):
            assert np.array_equal(back[:length].T, signal), name


@pytest.mark.parametrize(
    ("name", "subtype", "rate", "channels"),
    [
        ("a.ogg", "VORBIS", 384000, 2),
        ("a.opus", "OPUS", 44100, 2),
        ("a.mp3", "MPEG_LAYER_III", 44100, 6),
        ("a.flac", "PCM_16", 768000, 2),
        ("a.caf", "ALAC_16", 44100, 9),
        ("a.htk", "PCM_16", 44100, 1),
    ],
)
def test_refusals_come_before_the_work(name, subtype, rate, channels):
    work = (pytest.fail("the work has begun") for _ in range(1))
    with pytest.raises(WavelatError, match=f"cannot hold {channels}-channel audio at {rate} Hz"):
        write(name, work, rate, channels, subtype)


def test_an_output_can_be_checked_ahead():
    writer.check_output("a.opus", 48000, 2)
    with pytest.raises(WavelatError, match="48 kHz"):
        writer.check_output("a.opus", 44100, 2)


@pytest.mark.parametrize("subtype", ["ALAC_20", "ALAC_24", "ALAC_32"])
def test_alac_is_never_garbage(subtype):
    signal = np.random.default_rng(0).integers(-(2**19), 2**19, (2, 9001)) / 2**19  # noise takes another path
    try:
        write("a.caf", [signal], 44100, 2, subtype)
    except WavelatError as refusal:
        assert "spoils" in str(refusal)
    else:
        assert np.array_equal(soundfile.read("a.caf")[0].T, signal)


def test_a_codec_that_players_misread_is_named():
    with pytest.warns(WavelatWarning, match="misread"):
        write("a.wav", [np.zeros((1, 160))], 8000, 1, "NMS_ADPCM_16")
