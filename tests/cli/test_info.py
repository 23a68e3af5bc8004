"""`info` on every kind of file that wavelat writes."""

import shutil
from pathlib import Path

import matplotlib.image
import pytest
from support import DATA, SMALL_FLAGS


def test_factors(cli):
    (record,) = cli("info", DATA / "factors-format-1.npz", "--json").records
    assert (record["kind"], record["k"], record["iterations"], record["transform"]) == ("factors", 2, 5, "wavelet")


def test_folders_that_hold_factors(cli, song):
    cli("nmf", song, "-o", "parts", "-k", 1, "--iterations", 1, "--transform", "stft")
    assert [record["kind"] for record in cli("info", "parts", "--json").records] == ["audio", "factors"]
    cli("analyze", song, "-o", "parts/", *SMALL_FLAGS)
    for command, count in (("onsets", 2), ("synthesize", 1)):
        assert len(cli(command, "parts", "-o", "out", "--json").records) == count
    Path("parts/broken.npz").write_bytes(b"PK broken")
    assert "broken.npz" in cli("synthesize", "parts", "-o", "out", status=1).err


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.onsets.txt", "0.500000\n2.000000\n"),
        ("a.txt", "0.500000\t0.500000\tonset\n2.000000\t2.000000\tonset\n"),
        ("a.onsets.csv", "time,strength\n0.500000,1\n2.000000,3\n"),
        ("any.name", "0.500000\n2.000000\n"),
    ],
)
def test_labels(cli, name, text):
    Path(name).write_text(text)
    assert cli("info", name, "--json").records == [
        {"input": name, "kind": "labels", "count": 2, "first": 0.5, "last": 2}
    ]


def test_no_onsets_and_misleading_names(cli, refused, song):
    Path("none.onsets.txt").touch()
    shutil.copy(song, "song.txt")
    empty, audio = cli("info", "none.onsets.txt", "song.txt", "--json").records
    assert (empty["count"], audio["length"]) == (0, 6000)
    Path("bad.toml").write_text("rde = 4")
    refused("info", "bad.toml", cause="unknown key", status=1)


@pytest.mark.parametrize("name", ["a.toml", "a.yaml", "a.cfg"])
def test_configs(cli, name):
    cli("bounds", *SMALL_FLAGS, "--save-config", name)
    assert "wavelet = cauchy:100, M = 48, M_C = 4" in cli("info", name).out
    assert cli("info", name, "--json").records[0]["kind"] == "config"


@pytest.mark.parametrize("kind", ["PNG", "SVG", "PDF"])
def test_pictures(cli, refused, song, kind):
    name = f"a.{kind.lower()}"
    cli("plot", song, "-o", name, *SMALL_FLAGS)
    (record,) = cli("info", name, "--json").records
    size = matplotlib.image.imread(name).shape[:2] if kind == "PNG" else (5 * 72, 12 * 72)
    assert (record["format"], record["height"], record["width"]) == (kind, *size)
    Path(name).write_bytes(Path(name).read_bytes()[:5000])
    refused("info", name, cause="incomplete", status=1)


def test_released_features_still_open(cli):
    (record,) = cli("info", DATA / "features-format-1.npz", "--json").records
    assert (record["kind"], record["format_version"], record["shape"]) == ("features", 1, [2, 37, 2])
