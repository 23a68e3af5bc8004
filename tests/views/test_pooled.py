import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.signal import fftconvolve
from support import MUSICAL, clicks, error, music, noise, tones

import wavelat
from wavelat.cli.demo_piece import demo_piece

BANK = wavelat.FilterBank(**MUSICAL)


def hann_cqt(x, sr, B, hertz, hop):
    """The constant-Q transform by its definition, with librosa's filter lengths and scale."""
    rows = []
    for centre in hertz:
        length = (2 ** (2 / B) + 1) / (2 ** (2 / B) - 1) * sr / centre
        n = np.arange(-int(length / 2), int(length / 2) + 1)
        window = np.cos(np.pi * n / length) ** 2
        kernel = window * np.exp(2j * np.pi * centre / sr * n) * np.sqrt(length) / window.sum()
        rows.append(np.abs(fftconvolve(x, kernel, "same"))[::hop])
    return np.array(rows)


@pytest.mark.slow
@pytest.mark.parametrize("B", [12, 36])
def test_it_is_close_to_the_usual_constant_q_transform(B):
    x = demo_piece()[0, :100_001]
    view = wavelat.cqt(x, 44100, B, "A1", 6 * B)
    assert view.frequencies == pytest.approx(55 * 2 ** (np.arange(6 * B) / B))
    assert view.times == pytest.approx(np.arange(196) * 512 / 44100)
    assert error(view.magnitude, hann_cqt(x, 44100, B, view.frequencies, 512)) < 0.15


@pytest.mark.parametrize("boundary", ["zero", "periodic"])
@pytest.mark.parametrize("length", [1, 31, 32, 640, 641])
def test_the_frames_are_librosas(boundary, length):
    view = wavelat.cqt(x := noise((3, 2, length)), 8000, bank=wavelat.FilterBank(**MUSICAL, boundary=boundary))
    assert view.magnitude.shape == (3, 2, 75, 1 + length // 32)
    assert view.frequencies[-1] <= 4000 < view.frequencies[-1] * 2 ** (1 / 12)
    assert error(view.apply(1), x) < 1e-13


def test_a_click_between_two_frames_shows_in_the_top_bins():
    on, between = (wavelat.cqt(clicks([at * 256 / 22050], 22050, 1), 22050).magnitude[-12:] for at in (40, 40.5))
    assert set(between.argmax(axis=1)) <= {40, 41}
    assert (between.max(axis=1) > 0.3 * on.max(axis=1)).all()


def test_a_semitone_at_55_hertz_is_two_ridges():
    t = np.arange(8 * 22050) / 22050
    x = np.sin(2 * np.pi * 55 * t) + np.sin(2 * np.pi * 55 * 2 ** (1 / 12) * t)
    level = wavelat.cqt(x, 22050, 48, "A0", 60).magnitude[:, 250:450]
    assert (np.minimum(level[48], level[52]) > 4 * level[50]).all()


@pytest.mark.parametrize(("B", "fmin"), [(12, "C2"), (24, "A1"), (36, 100), (17, "F#2")])
def test_chroma_begins_with_c(B, fmin):
    t = np.arange(16000) / 8000
    view = wavelat.cqt(np.sin(2 * np.pi * np.array([[261.63], [440], [493.88]]) * t), 8000, B, fmin)
    assert view.chroma()[..., 100].argmax(axis=1).tolist() == [0, 9, 11]
    assert error(view.chroma().sum(axis=1), view.magnitude.sum(axis=1)) < 1e-12


@pytest.mark.parametrize("delays", ["kronecker", np.linspace(-3, 4.3, BANK.M + 1) ** 2 % 3.7 - 1], ids=["", "listed"])
def test_a_gain_is_interpolated_at_each_coefficient(delays):
    bank, x = wavelat.FilterBank(**MUSICAL, delays=delays), noise(3000)
    view = wavelat.cqt(x, 8000, bins=60, bank=bank)
    gain = np.random.default_rng(0).random(view.magnitude.shape)
    hertz = np.clip(bank.frequencies(8000), *view.frequencies[[0, -1]])[:, None]
    seconds = np.clip(bank.times(3000, 8000) + bank.delays[:, None] / 8000, 0, view.times[-1])
    spread = RegularGridInterpolator((np.log(view.frequencies), view.times), gain)((np.log(hertz), seconds))
    assert error(view.apply(gain), bank.synthesize(spread * bank.analyze(x), 3000)) < 1e-12
    assert error(view.apply(gain) + view.apply(1 - gain), x) < 1e-13


def test_a_mask_takes_out_one_tone_per_channel():
    t = np.arange(16000) / 8000
    low, high = (np.sin(2 * np.pi * hertz * t) * np.hanning(len(t)) for hertz in (110, 220))
    view = wavelat.cqt(np.stack([low + high] * 2), 8000, bank=BANK)
    below = view.frequencies[:, None] < 155
    assert error(view.apply(np.stack([below, ~below])), np.stack([low, high])) < 1e-4


def test_every_kind_of_source_gives_the_same(song):
    data = wavelat.load(song, BANK)
    wavelat.save("c.npz", data)
    wanted = wavelat.cqt(song, None, 12, "A1", hop=32)
    wavelat.save("v.npz", wanted)
    for source in (data, "c.npz", replace(data, coefs=np.abs(data.coefs)), "v.npz", pickle.loads(pickle.dumps(wanted))):
        assert error(wavelat.cqt(source).magnitude, wanted.magnitude) < 1e-6
    assert error(wavelat.cqt("c.npz", fmin=55).apply(0.5), wanted.apply(1) / 2) < 2e-6
    with pytest.raises(wavelat.WavelatError, match="without phase"):
        wavelat.cqt("v.npz").apply(1)
    with pytest.raises(wavelat.ParameterError, match="contradicts"):
        wavelat.cqt(data, bins_per_octave=24)
    with pytest.raises(wavelat.WavelatError, match="musical bank"):
        wavelat.cqt(wavelat.load(song))


def test_bad_gains():
    view = wavelat.cqt(noise(640), 8000, bank=BANK)
    ones = np.ones(view.magnitude.shape)
    for gain, cause in (
        (ones.T, "transpose"),
        (ones[1:], "shape"),
        (ones[0], "shape"),
        (ones[:, 0], r"\[:, None\]"),
        (ones * np.nan, "NaN"),
        (1j, "real"),
    ):
        with pytest.raises(wavelat.WavelatError, match=cause):
            view.apply(gain)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [{"hop": 2048}, {"hop": 256}, {"hop": 1024, "bins_per_octave": 36}, {"hop": 1024, "spacing": "geometric"}],
    ids=str,
)
def test_every_bin_is_on_time(keys):
    bank, t = wavelat.FilterBank(**{"bins_per_octave": 12, "sr": 22050} | keys), np.arange(3 * 22050) / 22050
    hertz = wavelat.cqt(t[:1], 22050, bank=bank).frequencies
    for k in range(0, len(hertz) - 2, bank.bins_per_octave // 12):
        x = np.sin(2 * np.pi * hertz[k] * t) * np.exp(-(((t - 1.5) / 0.15) ** 2))
        view = wavelat.cqt(x.astype(np.float32), 22050, bank=bank)
        assert np.average(view.times, weights=view.magnitude[k] ** 2) == pytest.approx(1.5, abs=0.05 * bank.hop / 22050)
    data = wavelat.Coefficients(bank.analyze(x := noise(9000)), bank, 22050, 9000)
    assert error(wavelat.cqt(data).magnitude, wavelat.cqt(x, 22050, bank=bank).magnitude) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("hop", [16, 64, 256])
def test_a_geometric_bank_gives_the_same_view_and_takes_gains(hop):
    x = music(8000, 2)
    view = wavelat.cqt(x, 8000, bank=wavelat.FilterBank(**MUSICAL | {"hop": hop}, spacing="geometric"))
    assert error(view.magnitude, wavelat.cqt(x, 8000, fmin=55, hop=hop).magnitude) < 0.12
    low, high = (tones(hertz, 8000, 2) * np.hanning(16000) for hertz in (1100, 2200))
    view = wavelat.cqt(low + high, 8000, bank=view.bank)
    assert error(view.apply(view.frequencies[:, None] < 1550), low) < 1e-4


@pytest.mark.parametrize("like", [None, "librosa"])
def test_outside_is_the_gain_beyond_the_bins(like):
    below, top, above = (tones(hertz, 8000, 2) * np.hanning(16000) for hertz in (60, 830.6, 3000))
    view = wavelat.cqt(below + top + above, 8000, fmin=220, bins=24, like=like)
    upper = view.frequencies[:, None] > 500
    assert error(view.apply(upper), top + above) < 1e-4
    kept = view.apply(upper, outside=0)
    assert abs(np.vdot(kept, above + below)) < 1e-4 * np.vdot(above, above)
    assert np.vdot(kept, top) > 0.7 * np.vdot(top, top)
    assert error(kept + view.apply(~upper, outside=1), below + top + above) < 1e-12


def test_a_default_hop_that_is_refused_gives_way():
    view = wavelat.cqt(np.ones(15000), 250, fmin=0.1)
    assert error(view.magnitude, wavelat.cqt(np.ones(15000), 250, fmin=0.1, hop=8).magnitude) == 0
    with pytest.raises(wavelat.ParameterError, match=r"the hop 1 is the cause, and \d+ works"):
        wavelat.cqt(np.ones(100), 44100, hop=1)


def test_filter_scale_and_tuning_move_our_own_filters():
    x, q = noise(2000), wavelat.FilterBank(**MUSICAL).q_factor
    bank = wavelat.FilterBank(**MUSICAL | {"fmin": 55 * 2 ** (25 / 1200)}, q=q / 2)
    view = wavelat.cqt(x, 8000, 12, 55, hop=32, filter_scale=0.5, tuning=25)
    assert error(view.magnitude, wavelat.cqt(x, 8000, bank=bank).magnitude) < 1e-9
