import math

import definition
import numpy as np
import pytest
from support import error, noise

from wavelat import FilterBank


def plain_sum(bank, response, x, period=4096):
    frames = np.rint(bank.times(len(x), 1) / bank.hop).astype(int)
    return definition.matrix(bank, response, period, frames)[..., : len(x)] @ x


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wavelet", "tolerance"),
    [
        ("cauchy:100", 1e-13),
        ("morse:300", 1e-13),
        ("morse:200,2", 1e-13),
        ("morlet:8", 1e-12),
        ("bspline:2,7", 1e-13),
        ("bspline:3", 1e-8),  # the reference sums only 81 aliases
        ("fbsp:3", 1e-5),  # these three are cut in time
        ("fbsp:2,8", 1e-7),
        ("analyticsp:3", 1e-8),
    ],
)
def test_coefficients_are_the_plain_sum(wavelet, tolerance):
    bank, x = FilterBank(wavelet, M=24, M_C=3, red=2), noise(301)
    wanted = plain_sum(bank, definition.RESPONSES[wavelet], x)
    assert error(bank.analyze(x), wanted) < tolerance
    assert error(bank.analyze(x.astype(np.float32)), wanted) < max(tolerance, 1e-6)


@pytest.mark.slow
def test_projected_bands_are_the_plain_sum_too():
    bank, x = FilterBank("morse:300", M=160, M_C=5, red=2), noise(500)
    wanted = plain_sum(bank, definition.RESPONSES["morse:300"], x, period=6144)
    assert error(bank.analyze(x), wanted) < 1e-13
    assert error(bank.analyze(x.astype(np.float32)), wanted) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("turn", [0, 3])
def test_a_custom_response_is_the_plain_sum_and_inverts(turn):
    def response(u):
        return definition.morse(200, 2)(u) * np.exp(1j * turn * u)

    bank, x = FilterBank(response, M=24, M_C=3, red=3), noise(200)
    c = bank.analyze(x)
    assert error(c, plain_sum(bank, response, x)) < 1e-13
    assert error(bank.synthesize(c, 200), x) < 1e-13


@pytest.fixture(params=["kronecker", "digital", "vdc", np.linspace(-3, 4.3, 25) ** 2 % 3.7 - 1])
def periodic(request):
    bank = FilterBank("cauchy:100", M=24, M_C=3, red=3, delays=request.param, boundary="periodic")
    dense = definition.matrix(bank, definition.RESPONSES["cauchy:100"], 48 * bank.hop, range(48))
    return bank, dense.reshape(-1, dense.shape[-1])


def test_periodic_analysis_is_the_dense_matrix(periodic):
    bank, dense = periodic
    x = noise(dense.shape[1] - 5)
    assert error(bank.analyze(x).ravel(), dense[:, :-5] @ x) < 1e-13


@pytest.mark.slow
def test_synthesis_is_the_pseudo_inverse(periodic):
    bank, dense = periodic
    c = noise((25, 48), 1) + 1j * noise((25, 48), 2)
    wanted = np.linalg.pinv(np.vstack([dense.real, dense.imag])) @ np.concatenate([c.real.ravel(), c.imag.ravel()])
    assert error(bank.synthesize(c), wanted) < 1e-12


@pytest.mark.slow
def test_bounds_are_the_squared_singular_values(periodic):
    bank, dense = periodic
    values = np.linalg.svd(np.vstack([dense.real, dense.imag]), compute_uv=False) ** 2
    bounds = bank.bounds()
    # One period sees only 48 frequencies, so it may fall a little short of an extreme between them.
    assert bounds.lower - 1e-12 <= values.min() <= bounds.lower * 1.002
    assert bounds.upper + 1e-12 >= values.max() >= bounds.upper / 1.002


def test_bounds_are_exact_where_the_period_holds_the_extremes():
    bank = FilterBank("cauchy:100", M=32, M_C=4, red=2, boundary="periodic")
    dense = definition.matrix(bank, definition.RESPONSES["cauchy:100"], 24 * bank.hop, range(24)).reshape(33 * 24, -1)
    values = np.linalg.svd(np.vstack([dense.real, dense.imag]), compute_uv=False) ** 2
    assert (bank.bounds().lower, bank.bounds().upper) == pytest.approx((values.min(), values.max()), rel=1e-10)


def test_bounds_find_an_extreme_inside_the_interval():
    bank = FilterBank("morse:300", M=16, M_C=2, hop=8, boundary="periodic")
    dense = definition.matrix(bank, definition.RESPONSES["morse:300"], 96 * 8, range(96)).reshape(17 * 96, -1)
    frame = (dense.conj().T @ dense).real
    at_the_ends = np.linalg.eigvalsh(frame[:16].reshape(16, -1, 16).sum(axis=1)).min()
    assert bank.bounds().lower == pytest.approx(np.linalg.eigvalsh(frame).min(), rel=1e-3)
    assert bank.bounds().lower < at_the_ends / 10


def test_a_narrow_hole_between_two_channels_counts():
    bank, n = FilterBank("cauchy:100", red=8), np.arange(200_000)
    tone = np.cos(2 * np.pi * 0.55 / (2 * bank.M) * n) * np.hanning(len(n))
    gain = np.sum(np.abs(bank.analyze(tone)) ** 2) / np.sum(tone**2)
    assert bank.bounds().lower <= gain < 0.9  # at ω = 0 and ω = ½ alone, the lower bound would be 0.915


def test_delays():
    def delays(spec):
        return FilterBank("cauchy:100", M=7, M_C=2, hop=12, delays=spec).delays.tolist()

    assert delays("none") == [0] * 8
    assert delays("vdc") == [0, -6, 3, -3, 2, -5, 5, -2]  # 12/8 = 1.5 and −4.5 round away from zero
    assert delays("digital") == [0, -3, 5, -5, 2, -1, 4, -5]  # 0, 3/4, 3/8, 5/8, 3/16, 15/16, 5/16, 9/16
    assert delays("kronecker") == [round(12 * ((j * (3 - math.sqrt(5)) / 2 + 0.5) % 1 - 0.5)) for j in range(8)]
    assert delays("kronecker:0.25") == [0, 3, -6, -3] * 2
    assert delays([0, 0.75, 1.5, -0.125, 0.125, 0, 0, -2]) == [0, 9, 18, -2, 2, 0, 0, -24]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wavelet", "red", "delays", "sizes", "ratio"),
    [
        ("morse:100", 1.2, "kronecker", (102, 2, 170), 15.06),
        ("morse:300", 2, "kronecker", (253, 5, 253), 2.975),
        ("morse:900", 4, "kronecker", (768, 12, 384), 1.600),
        ("cauchy:900", 4, "kronecker", (768, 12, 384), 1.588),
        ("bspline:3", 8, "kronecker", (473, 7, 118), 1.246),
        ("morse:300", 1.2, "digital", (255, 4, 425), 19.27),
        ("bspline:3", 2, "digital", (388, 5, 388), 3.717),
        ("morse:100", 8, "digital", (256, 5, 64), 1.269),
    ],
)
def test_table_one(wavelet, red, delays, sizes, ratio):
    bank = FilterBank(wavelet, red=red, delays=delays)
    assert (bank.M, bank.M_C, bank.hop) == sizes
    assert bank.bounds().ratio == pytest.approx(ratio, rel=0.002)


@pytest.mark.parametrize(("wavelet", "q"), [("morse:100", 2.9999), ("morse:900", 9.0212), ("cauchy:100", 2.9906)])
def test_published_q_factors(wavelet, q):
    assert FilterBank(wavelet).q_factor == pytest.approx(q, abs=5e-4)
