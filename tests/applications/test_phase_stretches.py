"""Long inputs. The stretches are made short, so that two seconds count as long."""

import tracemalloc

import numpy as np
import pytest
import soundfile
from support import MUSICAL, MUSICAL_FLAGS, error, noise

import wavelat
from wavelat.applications.phase import spectral_error, stretches
from wavelat.applications.phase.spectral_error import err_ms, err_stft
from wavelat.sources.source import from_signal

SETTINGS = MUSICAL | {"fmin": 220}
BANK = wavelat.FilterBank(**SETTINGS)
PERIODIC = wavelat.FilterBank(**SETTINGS, boundary="periodic")
EVEN = wavelat.FilterBank("cauchy:300", M=192, M_C=11, red=4)
T = np.arange(20011) / 8000
CHORD = (sum(np.sin(2 * np.pi * hertz * T) for hertz in (262, 440, 700)) * np.minimum(1, 8 * np.hanning(len(T)))) / 4


@pytest.fixture(autouse=True)
def short_stretches(monkeypatch):
    monkeypatch.setattr(stretches, "STRETCH", 7000)
    monkeypatch.setattr(stretches, "WHOLE", 7000)
    monkeypatch.setattr(stretches, "_LEAST_REACHES", 4)


def decibels(found, wanted):
    return 20 * np.log10(error(found, wanted))


@pytest.mark.slow
@pytest.mark.parametrize("transform", [BANK, PERIODIC, EVEN, wavelat.STFT(256), wavelat.ClassicalWavelets(lowest=0.02)])
def test_held_notes_cross_the_seams_without_a_dip_or_a_click(transform):
    spans = stretches.plan_spans(from_signal(CHORD, 8000, transform))
    assert len(spans) == 3
    result = wavelat.griffinlim(CHORD, 8000, transform=transform, iterations=60)
    assert result.err_ms_db == pytest.approx(err_ms(CHORD, result.signal, 8000), abs=0.02)
    assert result.err_stft_db == pytest.approx(err_stft(CHORD, result.signal, 8000), abs=0.02)
    stft = wavelat.STFT(256)
    wanted, found = np.abs(stft.analyze(CHORD)), np.abs(stft.analyze(result.signal))
    for span in spans[1:]:
        seam = slice(span.start // stft.hop, (span.start + 3 * span.reach) // stft.hop + 4)
        assert decibels(found[:, seam], wanted[:, seam]) < -15
        assert found[64:, seam].max() < 1e-3 * wanted.max()  # from 2 kHz up


@pytest.mark.slow
@pytest.mark.parametrize("bank", [BANK, PERIODIC])
def test_stored_magnitudes_and_views_in_stretches(bank):
    x = np.stack([CHORD, CHORD[::-1] / 2])
    magnitude = np.abs(bank.analyze(x))
    result = wavelat.griffinlim(wavelat.Coefficients(magnitude, bank, 8000, len(T)), iterations=30)
    measured = decibels(np.abs(bank.analyze(result.signal)), magnitude)
    assert measured < -22
    assert result.spectral_convergence_db == pytest.approx(measured, abs=0.5)
    assert result.convergence[-1] == pytest.approx([30, measured], abs=1.5)

    view = wavelat.cqt(x, 8000, bank=bank)
    result = wavelat.griffinlim(view, iterations=30)
    measured = decibels(wavelat.cqt(result.signal, 8000, bank=bank).magnitude, view.magnitude)
    assert measured < -22
    assert result.spectral_convergence_db == pytest.approx(measured, abs=0.5)


def test_silent_stretches_stay_silent():
    x = np.concatenate([CHORD[:4000], np.zeros(24000), CHORD[-4000:]])
    y = wavelat.griffinlim(x, 8000, transform=BANK, iterations=10).signal
    assert np.abs(y[7000:25000]).max() < 1e-5
    assert np.std(y) == pytest.approx(np.std(x), rel=0.05)


@pytest.mark.parametrize("make", [spectral_error.ms_meter, spectral_error.stft_meter])
def test_errors_do_not_depend_on_the_blocks(make):
    x = noise((2, 9000)) * np.linspace(0.1, 1, 9000)
    y = x + noise((2, 9000), seed=1) * np.linspace(0.3, 0, 9000)
    whole, parts = make(8000), make(8000)
    whole.push(x, y, last=True)
    for start, stop in ((0, 10), (10, 3001), (3001, 8000), (8000, 9000)):
        parts.push(x[:, start:stop], y[:, start:stop], last=stop == 9000)
    assert parts.decibels == pytest.approx(whole.decibels, abs=0.01)


@pytest.mark.slow
def test_the_commands_memory_does_not_grow_with_the_length(cli, monkeypatch):
    monkeypatch.setattr("wavelat.io.matrices._BLOCK_BYTES", 2**16)
    peaks = []
    for length in (21_000, 21_000, 420_000):  # the first run sets the bank up
        soundfile.write("a.wav", noise(length) / 8, 8000)
        cli("analyze", "a.wav", "--magnitude", "--force", *MUSICAL_FLAGS, "--fmin", "220")
        tracemalloc.start()
        cli("griffinlim", "a.npz", "-o", "b.wav", "--iterations", "1", "--method", "gla", "--starts", "1")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert soundfile.info("b.wav").frames == length
    assert peaks[2] - peaks[1] < 420_000 * 4 / 2  # half of what the signal alone takes
