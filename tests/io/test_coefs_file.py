import io
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA, MUSICAL, MUSICAL_FLAGS, SMALL, SMALL_FLAGS, edit_npz, error, names, noise

import wavelat
from wavelat.io import matrices


@pytest.fixture
def stored(cli, song):
    cli("analyze", song, "-o", "c.npz", *SMALL_FLAGS)
    return "c.npz"


def test_numpy_alone_opens_it(stored, song):
    bank, x = wavelat.FilterBank(**SMALL), soundfile.read(song)[0].T
    with np.load(stored) as file:
        assert (file["format_version"], file["sample_rate"], file["length"]) == (3, 8000, 6000)
        assert file["coefs"].dtype == np.complex64
        assert error(file["coefs"], bank.analyze(x)) < 1e-6
        assert np.allclose(file["frequencies"], np.linspace(0, 4000, 49))
        assert np.allclose(np.diff(file["times"]), 32 / 8000)
        assert file["times"][0] < 0
        assert np.array_equal(file["delays"], bank.delays)
        config = json.loads(str(file["config"]))
    assert config.pop("subtype") == "PCM_16"
    assert wavelat.FilterBank(**config) == bank


def test_format_1_still_opens():
    data = wavelat.load(DATA / "coefs-format-1.npz")
    assert (data.sample_rate, data.length, data.subtype) == (8000, 200, "PCM_16")
    assert np.array_equal(np.rint(data.synthesize().T * 2**15), soundfile.read(DATA / "source.wav", dtype="int16")[0])


def test_format_2_still_opens():
    data = wavelat.load(DATA / "coefs-format-2.npz")
    assert data.bank == wavelat.FilterBank(bins_per_octave=6, fmin=440, hop=16, red=2, sr=8000)
    assert np.array_equal(np.rint(data.synthesize().T * 2**15), soundfile.read(DATA / "source.wav", dtype="int16")[0])


def test_the_config_of_a_musical_bank(cli, song):
    cli("analyze", song, *MUSICAL_FLAGS)
    with np.load("song.npz") as file:
        config = json.loads(str(file["config"]))
        assert (file["format_version"], config.pop("subtype")) == (3, "PCM_16")
        assert wavelat.FilterBank(**config) == wavelat.FilterBank(**MUSICAL)
        assert error(file["coefs"], wavelat.FilterBank(**MUSICAL).analyze(soundfile.read(song)[0].T)) < 1e-6


@pytest.mark.parametrize(
    ("settings", "rows", "pad"), [({"bins_per_octave": 12}, 555, 80), ({"bins_per_octave": 36}, 697, 230)]
)
def test_the_shape_of_format_2_stays(settings, rows, pad):
    bank = wavelat.FilterBank(**settings, sr=22050)
    assert (bank.M + 1, np.count_nonzero(bank.times(1, 1) < 0)) == (rows, pad)


@pytest.mark.parametrize(
    ("wavelet", "pad"),
    [("cauchy:900", 12), ("morse:900", 11), ("bspline:6", 5), ("morlet:6", 12), ("fbsp:3", 18), ("analyticsp:3", 20)],
)
def test_the_boundary_frames_of_format_1_stay(wavelet, pad):
    assert np.count_nonzero(wavelat.FilterBank(wavelet, M=768, M_C=12).times(1, 1) < 0) == pad


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize(("order", "dtype"), [("C", "<c8"), ("F", "<c16"), ("C", ">c8")])
def test_edited_files_synthesize(cli, stored, monkeypatch, save, order, dtype):
    monkeypatch.setattr(matrices, "_BLOCK_BYTES", 10_000)
    data = wavelat.load(stored)
    masked = data.coefs * (data.frequencies < 1000)[:, None]
    edit_npz(stored, "e.npz", save, coefs=masked.astype(dtype, order=order))
    cli("synthesize", "e.npz", "--subtype", "float")
    assert error(soundfile.read("e.wav")[0].T, data.bank.synthesize(masked, 6000)) < 2e-6


def test_save_and_load(stored):
    data = wavelat.load(stored)
    wavelat.save("same.npz", data)
    assert Path("same.npz").read_bytes() == Path(stored).read_bytes()
    wavelat.save("back.wav", data)
    assert Path("back.wav").read_bytes() == Path("song.wav").read_bytes()
    wavelat.save("mono.npz", replace(data, coefs=np.abs(data.coefs[0])))
    assert np.array_equal(wavelat.load("mono.npz").coefs, np.abs(data.coefs[0]))
    custom = wavelat.FilterBank(lambda u: np.exp(-50 * np.log(u) ** 2), M=16)
    with pytest.raises(wavelat.WavelatError, match="custom"):
        wavelat.save("custom.npz", wavelat.Coefficients(custom.analyze(noise(9)), custom, 8000, 9))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda c: {"format_version": 4}, "upgrade wavelat"),
        (lambda c: {"coefs": c[:, 1:]}, "shape"),
        (lambda c: {"coefs": c[..., 1:]}, "shape"),
        (lambda c: {"coefs": c * np.nan}, "NaN"),
        (lambda c: {"coefs": np.abs(c)}, "griffinlim"),
        (lambda c: {"coefs": c.astype(object)}, "pickled"),
        (lambda c: {"coefs": None}, "lacks the key 'coefs'"),
        (lambda c: {"length": 10**15}, "at most"),
        (lambda c: {"length": 10**11}, "shape"),
        (lambda c: {"sample_rate": -1}, "sample_rate"),
        (lambda c: {"config": "{"}, "damaged"),
        (lambda c: {"config": "[" * 100_000}, "damaged"),
        (lambda c: {"config": "{}"}, "lacks wavelet"),
    ],
)
def test_a_bad_file_leaves_the_output_alone(refused, stored, change, cause):
    edit_npz(stored, "bad.npz", **change(wavelat.load(stored).coefs))
    Path("out.wav").write_text("old")
    before = names()
    refused("synthesize", "bad.npz", "-o", "out.wav", cause=cause, status=1)
    assert (Path("out.wav").read_text(), names()) == ("old", before)


def test_a_header_that_claims_terabytes(refused, stored):
    edit_npz(stored, "bad.npz", coefs=None, length=2**39)
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<c8", "fortran_order": True, "shape": (49, 2**34 + 28)})
    with zipfile.ZipFile("bad.npz", "a") as archive:
        archive.writestr("coefs.npy", header.getvalue())
    refused("synthesize", "bad.npz", cause="does not match its shape", status=1)


@pytest.mark.slow
@settings(max_examples=400)
@given(st.data())
def test_damage_is_refused_or_harmless(data):
    source = DATA / "coefs-format-1.npz"
    content = bytearray(source.read_bytes())
    place = data.draw(st.one_of(st.integers(0, 4000), st.integers(-700, -1), st.integers(0, len(content) - 1)))
    if data.draw(st.booleans()):
        content[place] ^= data.draw(st.integers(1, 255))
    else:
        del content[max(place % len(content), 2) :]
    Path("damaged.npz").write_bytes(content)
    try:
        found = wavelat.load("damaged.npz")
    except wavelat.WavelatError as refusal:
        assert "\n" not in str(refusal)
    else:
        wanted = wavelat.load(source)
        assert np.array_equal(found.coefs, wanted.coefs)
        assert (found.bank, found.length, found.sample_rate) == (wanted.bank, wanted.length, wanted.sample_rate)
