"""What --skip-existing says about the outputs that it keeps."""

from pathlib import Path

import pytest
from support import SMALL_FLAGS


@pytest.mark.parametrize(
    ("first", "second", "difference"),
    [
        ("", "", None),
        ("--sr 11025 --mono --start 0.1 --duration 0.3", "--sr 11025 --mono --start 0.1 --duration 0.3", None),
        ("--precision single", "--sr 8000", None),
        ("", "--wavelet cauchy:120", "wavelet = 'cauchy:100', not 'cauchy:120'"),
        ("", "--red 4", "hop = 32, not 24"),
        ("--delays digital", "--delays vdc", "delays = 'digital', not 'vdc'"),
        ("--magnitude", "", "magnitude = True, not False"),
        ("--precision double", "", "precision = 'double', not 'single'"),
        ("--sr 4000", "", "sample_rate = 4000, not 8000"),
        ("--mono", "", "channels = 1, not 2"),
        ("--duration 0.5", "", "length = 4000, not 6000"),
    ],
)
def test_coefficients(cli, song, first, second, difference):
    cli("analyze", song, *SMALL_FLAGS, *first.split())
    before = Path("song.npz").read_bytes()
    (record,) = cli("analyze", song, *SMALL_FLAGS, *second.split(), "--skip-existing", "--json").records
    assert record["skipped"]
    assert Path("song.npz").read_bytes() == before
    if difference:
        assert f"made with {difference}: " in record["warnings"][0]
    else:
        assert "warnings" not in record


def test_audio_and_outputs_that_record_nothing(cli, song):
    cli("analyze", song, *SMALL_FLAGS)
    again = ["synthesize", "song.npz", "-o", "back.flac", "--skip-existing"]
    cli(*again)
    assert "warning" not in cli(*again).err
    assert "subtype = 'PCM_16', not 'PCM_24'" in cli(*again, "--subtype", "PCM_24").err
    Path("back.flac").write_text("something else")
    assert "cannot check it" in cli(*again).err
    Path("song.png").touch()
    assert "does not record its settings" in cli("plot", song, "--skip-existing").err
