"""Whatever is wrong with a file, reading it gives audio or a WavelatError."""

import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile
from audio_support import cat, read
from support import noise

from wavelat import WavelatError
from wavelat.errors import collect_warnings

ROUNDS = 12
RATE, LENGTH = 8000, 3000
# The containers whose bytes we parse, and two that libsndfile hands on to ffmpeg when they are damaged.
KINDS = [
    ("WAV", "PCM_16"),
    ("WAV", "IMA_ADPCM"),
    ("WAVEX", "PCM_24"),
    ("RF64", "FLOAT"),
    ("W64", "PCM_16"),
    ("AIFF", "PCM_16"),
    ("CAF", "PCM_16"),
    ("FLAC", "PCM_16"),
    ("OGG", "VORBIS"),
    ("OGG", "OPUS"),
    ("MP3", "MPEG_LAYER_III"),
    ("AU", "PCM_16"),
]
EXTREMES = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff", b"\xff\xff\xff\x7f", b"\xff\xff", b"\0\0", b"\1"]


def damaged(good, rng):
    """One to three faults, most of them in the header."""
    data = bytearray(good)
    for _ in range(rng.integers(1, 4)):
        place = rng.integers(min(len(data), 96 if rng.random() < 0.7 else len(data)) + 1)
        match rng.integers(6):
            case 0:
                del data[place + 1 :]
            case 1:
                del data[place : place + rng.integers(1, 40)]
            case 2:
                data[place:place] = good[: rng.integers(len(good) + 1)]
            case 3:
                data[place : place + 1] = rng.bytes(1)
            case _:
                value = EXTREMES[rng.integers(len(EXTREMES))]
                data[place : place + len(value)] = value
    return bytes(data)


@pytest.mark.slow
@pytest.mark.parametrize(("container", "subtype"), KINDS)
def test_random_damage(container, subtype):
    soundfile.write("good", noise((LENGTH, 2)) / 8, RATE, subtype, format=container)
    good = Path("good").read_bytes()
    for seed in range(ROUNDS):
        data = damaged(good, np.random.default_rng([seed, KINDS.index((container, subtype))]))
        try:
            with collect_warnings():
                x = read(cat("bad", data))
        except WavelatError as error:
            assert len(str(error).splitlines()) == 1, seed
        else:
            # The work is in proportion to the file, whatever its header claims.
            assert 0 < x.size < 1000 * len(data), seed
            assert np.isfinite(x).all(), seed


def test_a_header_that_no_decoder_takes(refused):
    cat("many.au", b".snd", struct.pack(">5I", 24, 4000, 3, RATE, 65535), bytes(4000))
    refused("analyze", "many.au", cause="the file is damaged or of another kind", status=1)
