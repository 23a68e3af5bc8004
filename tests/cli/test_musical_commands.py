from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import DATA, MUSICAL, MUSICAL_FLAGS, SMALL_FLAGS, edit_npz, error, names, noise

import wavelat
from wavelat.io import matrices


@pytest.fixture
def view(song):
    return wavelat.cqt(song, bank=wavelat.FilterBank(**MUSICAL))


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(matrices, "_BLOCK_BYTES", 50_000)


@pytest.mark.slow
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "PCM_32"])
def test_full_scale_comes_back_bit_for_bit(cli, subtype):
    soundfile.write("a.wav", np.where(noise((50_000, 2)) > 0, 2**31 - 1, -(2**31)).astype(np.int32), 22050, subtype)
    assert "warning" not in cli("analyze", "a.wav", "--bins-per-octave", "36", "--fmin", "A0").err
    cli("synthesize", "a.npz", "-o", "b.wav")
    assert Path("b.wav").read_bytes() == Path("a.wav").read_bytes()


def test_the_view_file(cli, refused, song, view, small_blocks):
    cli("analyze", song, "-o", "c.npz", *MUSICAL_FLAGS)
    records = cli("cqt", song, "c.npz", "-o", "out", "--chroma", "--plot", "out", "--json", *MUSICAL_FLAGS).records
    assert names("out") == ["c.npz", "c.png", "song.npz", "song.png"]
    for record in records:
        with np.load(record["output"]) as file:
            assert error(file["magnitude"], view.magnitude) < 1e-6
            assert error(file["chroma"], view.chroma()) < 1e-6
            assert np.array_equal(file["frequencies"], view.frequencies)
            assert np.array_equal(file["times"], view.times)
            assert (file["format_version"], record["shape"]) == (3, [2, 75, 188])
    cli("plot", "out/c.npz", "-o", "again.png")
    refused("synthesize", "out/c.npz", cause="cqt file", status=1)


def test_view_format_1_still_opens():
    view = wavelat.cqt(DATA / "view-format-1.npz")
    with np.load(DATA / "view-format-1.npz") as stored:
        for key in ("magnitude", "frequencies", "times"):
            assert np.array_equal(getattr(view, key), stored[key])
    assert view.bank == wavelat.load(DATA / "coefs-format-2.npz").bank


@pytest.mark.slow
def test_a_released_view_keeps_its_late_rows_for_griffinlim():
    wavelat.save("old.npz", wavelat.cqt(DATA / "view-format-1.npz"))
    wavelat.save("new.npz", wavelat.cqt(DATA / "coefs-format-2.npz"))
    for name in ("old.npz", "new.npz"):
        edit_npz(name, "mistaken.npz", on_time=name == "old.npz")
        right, wrong = (wavelat.griffinlim(path).spectral_convergence_db for path in (name, "mistaken.npz"))
        assert right < wrong - 3


@pytest.mark.slow
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("shape", [(75, 188), (2, 75, 188), (40, 188), (75, 1)])
def test_gains_from_files(cli, song, small_blocks, shape, order):
    cli("analyze", song, *MUSICAL_FLAGS)
    gain = np.random.default_rng(0).random(shape).astype(">f4", order=order)
    np.save("a.npy", gain)
    np.savez_compressed("b.npz", other=0, gain=gain)
    wanted = wavelat.cqt("song.npz", bins=shape[-2]).apply(gain)
    for name in ("a.npy", "b.npz"):
        told = cli("synthesize", "song.npz", "--gain", name, "-o", "edited.wav", "--subtype", "FLOAT").err
        assert ("40 of this bank's 75 bins" in told) == ("warning" in told) == (shape[0] == 40)
        assert error(soundfile.read("edited.wav")[0].T, wanted) < 2e-6


def test_bad_gain_files(cli, refused, song):
    cli("analyze", song, *MUSICAL_FLAGS)
    cli("analyze", song, "-o", "even.npz", *SMALL_FLAGS)
    ones = np.ones((75, 188))
    gains = {
        "transpose": ones.T,
        "shape": ones[:, 1:],
        "NaN": ones * np.nan,
        "real": ones * 1j,
        "pickled": ones.astype(object),
    }
    for cause, gain in gains.items():
        np.save("gain.npy", gain)
        refused("synthesize", "song.npz", "--gain", "gain.npy", "-o", "b.wav", cause=cause, status=1)
    np.save("gain.npy", ones)
    refused("synthesize", "even.npz", "--gain", "gain.npy", "-o", "b.wav", cause="--bins-per-octave", status=1)
    Path("gain.npy").write_bytes(Path("gain.npy").read_bytes()[:-9])
    for name, cause in (
        ("gain.npy", "damaged"),
        ("even.npz", "key 'gain'"),
        (song, "numpy.save"),
        ("no.npy", "No such"),
    ):
        refused("synthesize", "song.npz", "--gain", name, "-o", "b.wav", cause=cause, status=1)
    assert not Path("b.wav").exists()


@pytest.mark.slow
def test_configs_and_flags_combine(cli):
    Path("a.yaml").write_text("Bins-Per-Octave: 12\nfmin: A2\nhop: 32\n")
    flags = ["--sr", "8000", "--json"]
    (first,) = cli("bounds", "-c", "a.yaml", "--red", "3", "--save-config", "b.toml", "--plot", "b.png", *flags).records
    assert (first["bins_per_octave"], first["fmin"], first["hop"]) == (12, 110, 32)
    assert first["M"] == wavelat.FilterBank(bins_per_octave=12, fmin=110, hop=32, red=3, sr=8000).M
    assert cli("bounds", "-c", "b.toml", *flags).records == [first]
    assert cli("bounds", "-c", "default", *MUSICAL_FLAGS, *flags).records[0]["wavelet"] == "cauchy:900"


def test_a_low_fmin_on_even_spacing_suggests_a_musical_bank(cli, song):
    assert "--bins-per-octave" in cli("analyze", song, "--fmin", "A1", "--q", "3").err
    assert "warning" not in cli("analyze", song, "--fmin", "300", "--force").err


def test_a_stored_musical_bank_is_confirmed(cli, refused, song):
    cli("analyze", song, "-c", "music", "--mc", "20")
    cli(
        "plot",
        "song.npz",
        "--bins-per-octave",
        "12",
        "--fmin",
        "C1",
        "--hop",
        "128",
        "--red",
        "4",
        "--wavelet",
        "cauchy",
    )
    refused("plot", "song.npz", "--fmin", "A0", "-o", "b.png", cause="contradicts", status=2)


def test_kept_views_are_compared(cli, song):
    call = ["cqt", song, "-o", "v.npz", "--skip-existing", *MUSICAL_FLAGS]
    cli(*call)
    assert "warning" not in cli(*call).err
    assert "chroma = False, not True; bins = none, not 60" in cli(*call, "--bins", "60", "--chroma").err
    assert "hop = 32, not 64" in cli(*call, "--hop", "64").err
    assert cli("info", ".", "--json").records[-1]["kind"] == "cqt"
    cli("analyze", song, *MUSICAL_FLAGS)
    assert "from song.wav, not from song.npz" in cli("cqt", "song.npz", "-o", "v.npz", "--skip-existing").err
    assert "bins_per_octave = 12, not none" in cli("analyze", song, "--skip-existing").err
