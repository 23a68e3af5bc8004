"""The continuous transform, against the textbook sum, a dense least-squares fit and the figures of its literature."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import pywt.data
from support import DATA, edit_npz, error, noise

import wavelat
from wavelat.transform.wavelet_spec import parse_wavelet

PAD_MODES = {"reflect": "symmetric", "zero": "constant", "periodic": "wrap"}


@pytest.mark.parametrize("boundary", PAD_MODES)
@pytest.mark.parametrize("length", [500, 503, 1201])
def test_it_is_the_textbook_sum(boundary, length):
    """Equation 2 of Torrence and Compo (1998), scaled for amplitudes. Their wavelet has a mean of 2e-8."""
    x, rate, reach = noise(length), 10, 700
    w = wavelat.cwt(x, rate, voices=3, fmin=0.1, fmax=1.5, boundary=boundary)
    padded, lags = np.pad(x, reach, PAD_MODES[boundary]), np.arange(-reach, reach + 1) / rate
    for frequency, row in zip(w.frequencies, w.values, strict=True):
        scale = 6 / (2 * np.pi * frequency)
        wavelet = np.exp(6j * lags / scale - (lags / scale) ** 2 / 2) * 2 / (np.sqrt(2 * np.pi) * scale * rate)
        assert error(row, np.correlate(padded, wavelet, "valid")) < 1e-7


@pytest.mark.parametrize("wavelet", ["morlet:6", "morse:60", "bspline:3", "cauchy:20"])
@pytest.mark.parametrize("boundary", PAD_MODES)
@pytest.mark.parametrize("length", [1, 2, 7, 1000, 10007])
def test_the_round_trip_with_an_offset_and_a_trend(wavelet, boundary, length):
    x = noise((2, length)) + np.linspace(1000, 1100, length)
    w = wavelat.cwt(x, 0.25, wavelet, 4, boundary=boundary)
    assert w.values.shape == (2, len(w.frequencies), length)
    assert np.abs(w.invert() - x).max() < 1e-14 * 1100


def test_a_cosine_reads_its_amplitude_and_phase_on_every_row():
    t = np.arange(4001) / 360
    for row, frequency in enumerate(wavelat.cwt(t, 360, voices=4, fmin=1).frequencies):
        phase = 2 * np.pi * frequency * t + 1
        value = wavelat.cwt(3 * np.cos(phase), 360, voices=4, fmin=1).values[row, 2000]
        assert value == pytest.approx(3 * np.exp(1j * phase[2000]), abs=0.01)


@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
@pytest.mark.parametrize("length", [40, 41])
def test_edited_values_give_the_least_squares_signal(boundary, length):
    """Within the band that the rows cover, the dense matrix of the transform must agree."""
    matrix = wavelat.cwt(np.eye(length), fmin=0.02, boundary=boundary)
    dense = matrix.values.reshape(length, -1).T
    edited = noise(matrix.values.shape[1:]) + 1j * noise(matrix.values.shape[1:], 1)
    stacked, wanted = np.r_[dense.real, dense.imag], np.r_[edited.real.ravel(), edited.imag.ravel()]
    powers, directions = np.linalg.eigh(stacked.T @ stacked)
    covered = directions[:, powers > 0.6 * powers.max()]
    best = np.linalg.lstsq(stacked, wanted, rcond=None)[0]
    assert covered.shape[1] > 0.8 * length
    assert error(matrix.invert(edited, rest=0) @ covered, best @ covered) < 1e-10


def test_the_baseline_of_an_ecg_is_removed():
    ecg = pywt.data.ecg()

    def without_baseline(x):
        w = wavelat.cwt(x, 360)
        return w.invert(w.values * (w.frequencies[:, None] > 0.7), rest=0)

    drifting = without_baseline(ecg + 300 + 100 * np.cos(np.pi * np.arange(1024) / 1024))
    assert error(drifting, without_baseline(ecg)) < 0.01
    assert np.ptp(drifting) == pytest.approx(np.ptp(ecg), rel=0.1)


def test_el_nino_has_periods_of_two_to_eight_years_and_the_published_cone():
    _, sst = pywt.data.nino()
    w = wavelat.cwt(sst - np.resize(sst.reshape(-1, 4).mean(axis=0), len(sst)), 4)
    power = (np.abs(w.values) ** 2).mean(axis=1)
    assert 2 < w.periods[power.argmax()] < 8
    assert power[(w.periods >= 2) & (w.periods <= 8)].sum() > 0.6 * power.sum()
    # Their table 1: the power falls by e² within √2 times the scale.
    assert np.sqrt(2) * 6 / (2 * np.pi * w.coi[80]) == pytest.approx(80.5 / 4, rel=0.01)


def test_the_rows_and_the_precision():
    w = wavelat.cwt(noise((2, 3, 1000), dtype=np.float32), 100)
    assert (w.values.dtype, w.rest.dtype, w.invert().dtype) == (np.complex64, np.float32, np.float32)
    assert 0.3 <= w.frequencies[0] < 0.32 < 47 < w.frequencies[-1] < 50
    assert wavelat.cwt([1, 2, 3] * 9).values.dtype == np.complex128
    assert wavelat.cwt(noise(100), fmin=0.05, fmax=0.2, voices=1).frequencies.tolist() == [0.05, 0.1, 0.2]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"fmax": 0.6}, "under 0.5"),
        ({"fmin": 1e-6}, "from 0.005"),
        ({"fmin": 0.2, "fmax": 0.1}, "swap"),
        ({"rate": 0}, "rate"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(wavelat.ParameterError, match=cause):
        wavelat.cwt(noise(100), **keys)


def test_what_cannot_fit_points_to_the_hop(monkeypatch):
    monkeypatch.setenv("WAVELAT_MEMORY_GB", "1")
    with pytest.raises(wavelat.WavelatError, match="--hop"):
        wavelat.cwt(np.zeros(10**6))


def test_magnitudes_are_not_inverted():
    with pytest.raises(wavelat.WavelatError, match="lost their phase"):
        (w := wavelat.cwt(noise(100))).invert(np.abs(w.values))


def test_the_file_has_the_results_keys_and_may_be_edited(cli):
    np.savetxt("a.csv", np.c_[1950 + np.arange(200) / 4, x := noise((200, 2)) + 50], delimiter=",", header="year,a,b")
    cli("cwt", "a.csv", "-o", "a.npz", "--plot", "a.png", "--voices", "4")
    w, file = wavelat.cwt(x.T, 4, voices=4), np.load("a.npz")
    assert all(np.allclose(file[key], getattr(w, key)) for key in ("values", "frequencies", "periods", "coi", "rest"))
    assert np.allclose(file["times"], 1950 + w.times)
    assert cli("info", "a.npz", "--json").records[0]["shape"] == [2, len(w.frequencies), 200]
    cli("plot", "a.npz", "-o", "b.png", "--start", "1960", "--duration", "20", "--freq-max", "1")
    edit_npz("a.npz", "b.npz", rest=0)
    cli("synthesize", "b.npz")
    assert Path("b.csv").read_text().startswith("year,a,b\n1950,")
    assert np.allclose(np.loadtxt("b.csv", delimiter=",", skiprows=1)[:, 1:].T, w.invert(rest=0))


@pytest.mark.parametrize("name", ["cwt-format-1.npz", "cwt-format-2.npz", "pickles-0.5/scalogram.pickle"])
def test_what_was_released_opens(name):
    w = wavelat.cwt(DATA / name) if name.endswith("npz") else pickle.loads((DATA / name).read_bytes())
    assert w.variance == pytest.approx(np.var(np.arange(24) % 5))
    assert np.array_equal(pickle.loads(pickle.dumps(w)).times, w.times)
    assert json.loads(np.load(DATA / "cwt-format-1.npz")["config"].item())["signal"]["unit"] == "year"
    assert np.allclose(w.invert(), np.arange(24) % 5)
    assert w.times[0] == 2000


def test_the_picture_goes_into_given_axes_with_the_beats_in_their_place():
    from matplotlib.figure import Figure

    axes = Figure().add_subplot()
    assert wavelat.cwt(pywt.data.ecg(), 360).plot(axes) is axes.figure
    image = axes.images[0].get_array()
    assert abs(image[len(image) * 3 // 5].argmax() - pywt.data.ecg().argmax()) < 4


@pytest.mark.parametrize("wavelet", ["morlet:6", "morlet:3", "morse:60", "bspline:3"])
@pytest.mark.parametrize("length", [4096, 9001])
def test_every_row_is_the_mirrored_spectrum_times_its_response(wavelet, length):
    """Also the rows that are cut off at half the rate, and those of a wavelet that has no end in time."""
    x = noise(length) + 5
    w = wavelat.cwt(x, wavelet=wavelet, voices=3)
    response, u = parse_wavelet(wavelet).response, np.fft.rfftfreq(2 * length) / w.frequencies[:, None]
    spectrum = np.fft.rfft(np.r_[x, x[::-1]]) * (u > 0) * np.abs(response(u) / response(np.ones(1)))
    assert np.abs(w.values - 2 * np.fft.ifft(spectrum, 2 * length)[:, :length]).max() < 1e-7


@pytest.mark.parametrize("boundary", PAD_MODES)
@pytest.mark.parametrize(("length", "hop"), [(100, 7), (100, 500), (9001, 64), (9001, 2500), (200_000, 33)])
def test_a_hop_keeps_columns_of_the_full_transform(boundary, length, hop):
    x = noise((2, length)) + 3
    full, w = (wavelat.cwt(x, 5, voices=1, boundary=boundary, hop=step) for step in (1, hop))
    assert np.abs(w.values - full.values[..., ::hop]).max() < 1e-12
    assert np.array_equal(w.times, full.times[::hop])
    assert np.array_equal(w.coi, full.coi[::hop])
    assert np.allclose(w.significance().pointwise, full.significance().pointwise, rtol=1e-3)


def test_a_file_with_a_hop_is_drawn_but_not_inverted(cli, refused):
    np.save("a.npy", x := noise((5, 1000)))
    cli("cwt", "a.npy", "--rate", "10", "--hop", "16", "--significance", "-o", "a.npz")
    assert np.array_equal(
        wavelat.cwt("a.npz").significance().spectrum, wavelat.cwt(x, 10, hop=16).significance().spectrum
    )
    cli("plot", "a.npz", "-o", "a.png")
    refused("synthesize", "a.npz", cause="has no inverse", status=1)


def test_a_stated_rate_of_one_counts():
    np.savetxt("a.csv", np.c_[np.arange(50) / 4, noise(50)], delimiter=",", header="time,x")
    with pytest.warns(wavelat.WavelatWarning, match="the rate 4"):
        assert wavelat.cwt("a.csv", 1.0).times[1] == 1


def test_each_channel_has_its_own_panel():
    t = np.arange(600)
    figure = wavelat.cwt([np.sin(t), np.sin(t / 8)], fmin=1 / 100).plot()
    peaks = [axes.images[0].get_array()[:, 300].argmax() for axes in figure.axes if axes.images]
    assert peaks[0] - peaks[1] == 36  # three octaves


@pytest.mark.slow
def test_mnes_cycles_are_morlets_number():
    tfr = pytest.importorskip("mne.time_frequency")
    w = wavelat.cwt(x := noise(2000), 100, "morlet:7", 2, 2, 16, hop=4)
    ((theirs,),) = tfr.tfr_array_morlet(x[None, None], 100, w.frequencies, n_cycles=7, decim=4)
    for ours, wanted in zip(w.values[:, 100:-100], theirs[:, 100:-100], strict=True):
        assert error(ours / np.linalg.norm(ours), wanted / np.linalg.norm(wanted)) < 1e-3
