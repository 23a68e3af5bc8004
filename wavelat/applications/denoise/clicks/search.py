"""Where the clicks of one channel are. A click is short in all of the high rows at once, and music is not.

The rows are very short wavelets, one an octave, at a hop of 1. They add up to the treble of the sound, so the share
that stands above its surroundings is also a first guess at each click's waveform.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from wavelat.applications.treatment.surroundings import excess_share
from wavelat.base.arrays import Array, mean_of_neighbours

_CENTRES = (2000, 4000, 8000, 16000)  # hertz. Lower rows are too long, and hold too much of the music
_DEVIATION = 0.55  # of each row's response, in octaves
_SPECTRUM_SECONDS, _PARTIAL_BINS = 0.046, 61  # a partial is what tops the median of so many bins of such a spectrum
_SIDE_SECONDS, _SIDE_VALUES = 0.007, 19  # a row's surroundings: the median of so many values before or after
_MEDIAN_OF_NOISE = 0.75  # over its mean power
_CANDIDATE = 8  # times their surroundings: the two rows that stand out most, in their geometric mean
_BEFORE_SECONDS, _AFTER_SECONDS = 0.0006, 0.0016  # what a click may last, round the samples that stand out so far
_LEEWAY = 1.5
_TINY = 1e-30

# A candidate's score is the log of how far it stands out, less these weights times the signs that it is music. They
# were fitted to half of the clips of the benchmarks, each clean and with clicks.
_OF_PULSES = 0.75  # peaks to both sides, as in a trumpet's or a low voice's tone
_OF_RINGING = 0.9  # the treble stays up after it, as that of castanets does
_OF_AN_ONSET = 0.4  # the whole sound is louder after it
_OF_A_TWIN = 0.55  # a like waveform comes again within 40 ms
_OF_A_TRAIN, _TRAIN = 20, 0.5  # with more likeness to both sides, it is a pulse of a creaking voice or a synthesizer
_CERTAIN = 4.5  # the score of a click in a recording that has no others
# Where certain clicks are frequent, a doubtful one is likelier one too: the bar falls with the log of their rate.
_OF_THE_RATE, _HIGHEST_RATE = 1.7, 8  # clicks a second
MARGIN_SECONDS = 0.1  # that the search and the estimate look beyond a click


def find_clicks(x: Array, sr: float, within: slice) -> tuple[Array, Array]:
    """Return the first and the stop sample of each click, (clicks, 2), and a guess at the sum of their waveforms.

    Only clicks that peak `within` these samples count, which must leave `MARGIN_SECONDS` of `x` to each side.
    """
    centres, responses = _rows(len(x), sr)
    rows = fft.ifft(fft.rfft(_without_partials(x, sr)) * responses, len(x), overwrite_x=True)
    powers = np.square(np.abs(rows))
    before, after = _sides(powers, sr)
    surroundings = np.maximum(before, after)
    strength = _of_the_two_highest(powers / surroundings)
    spans = _spans(strength > _CANDIDATE, sr)
    peaks = np.array([start + strength[start:stop].argmax() for start, stop in spans.tolist()], int)
    is_within = (within.start <= peaks) & (peaks < within.stop)
    spans, peaks, guess = spans[is_within], peaks[is_within], np.zeros_like(x)
    if not len(peaks):
        return spans, guess
    scores = np.log(np.minimum(strength[peaks], 400)) - _signs_of_music(x, rows, powers, surroundings, peaks, sr)
    likelihoods = 0.5 + 0.5 * np.tanh(3 * (scores - _CERTAIN))
    others = (likelihoods.sum() - likelihoods) / max((within.stop - within.start) / sr, 2)
    spans = spans[scores > _CERTAIN - _OF_THE_RATE * np.log1p(np.minimum(others, _HIGHEST_RATE))]
    inside = np.concatenate([np.arange(0), *(np.arange(*span) for span in spans.tolist())])
    for centre, row, power, *sides in zip(centres, rows, powers, before, after, strict=True):
        over_a_period = mean_of_neighbours(power[inside], int(sr / centre) | 1)
        guess[inside] += row[inside].real * excess_share(over_a_period, (sides[0][inside], sides[1][inside]), _LEEWAY)
    return spans, guess


@lru_cache(maxsize=2)
def _rows(length: int, sr: float) -> tuple[Array, Array]:
    """Return the rows' centres, and their responses to the positive frequencies. The top row reaches to the end."""
    centres, hertz = np.array([centre for centre in _CENTRES if centre <= sr / 2]), fft.rfftfreq(length, 1 / sr)
    octaves = np.log2(np.maximum(hertz, 1) / np.r_[centres[0] / 2, centres][:, None])
    octaves[0], octaves[-1] = np.maximum(octaves[0], 0), np.minimum(octaves[-1], 0)
    bells = np.exp(-0.5 * (octaves / _DEVIATION) ** 2)
    return centres, (2 * bells[1:] / bells.sum(axis=0)).astype(np.float32)


def spectrum_size(sr: float) -> int:
    return 2 * fft.next_fast_len(round(_SPECTRUM_SECONDS * sr / 2), real=True)


def _without_partials(x: Array, sr: float) -> Array:
    """Return the sound with its partials lowered to the level between them, where faint clicks then show."""
    size = spectrum_size(sr)
    hop, window = size // 2, np.sin(np.pi * (np.arange(size, dtype=np.float32) + 0.5) / size)
    spectra = fft.rfft(sliding_window_view(np.pad(x, (hop, size)), size)[::hop] * window)
    powers = mean_of_neighbours(mean_of_neighbours(np.square(np.abs(spectra)), 3), 3, axis=1)
    between = ndimage.median_filter(powers.ravel(), _PARTIAL_BINS).reshape(powers.shape)
    frames = fft.irfft(spectra * np.sqrt(np.minimum(between / (powers + _TINY), 1))) * window
    return np.asarray(frames[1:, :hop] + frames[:-1, hop:]).ravel()[: len(x)]


def _sides(powers: Array, sr: float) -> tuple[Array, Array]:
    """Return the level of each row just before and just after each sample."""
    step, half = max(round(_SIDE_SECONDS * sr / _SIDE_VALUES), 1), _SIDE_VALUES // 2 + 1
    medians = ndimage.median_filter(powers[:, ::step].ravel(), _SIDE_VALUES).reshape(len(powers), -1)
    # Beside digital silence, the rounding errors of the filters would stand out.
    levels = np.pad(medians / _MEDIAN_OF_NOISE + 1e-12 * powers.max() + _TINY, [(0, 0), (half, half)], "edge")
    before, after = (side.repeat(step, axis=1) for side in (levels[:, : -2 * half], levels[:, 2 * half :]))
    return before[:, : powers.shape[1]], after[:, : powers.shape[1]]


def _of_the_two_highest(ratios: Array) -> Array:
    highest, second = ratios[0].copy(), np.zeros_like(ratios[0])
    for row in ratios[1:]:
        np.maximum(second, np.minimum(highest, row), out=second)
        np.maximum(highest, row, out=highest)
    return np.asarray(np.sqrt(highest * second))


def _spans(stands_out: Array, sr: float) -> Array:
    """Return (spans, 2): the runs of samples that stand out, lengthened, and joined where they then meet."""
    at = np.flatnonzero(stands_out)
    before, after = round(_BEFORE_SECONDS * sr), round(_AFTER_SECONDS * sr)
    is_first = np.diff(at, prepend=-2 * len(stands_out)) > before + after
    return np.stack([np.maximum(at[is_first] - before, 0), at[np.roll(is_first, -1)] + after], axis=1)


def _signs_of_music(x: Array, rows: Array, powers: Array, surroundings: Array, peaks: Array, sr: float) -> Array:
    """Return for each of the `peaks` the weighted sum of the signs that it is part of the music."""

    def around(values: Array, first_ms: float, stop_ms: float) -> Array:
        first, stop = round(first_ms * sr / 1000), round(stop_ms * sr / 1000)
        return np.asarray(sliding_window_view(values, stop - first, axis=-1)[..., peaks + first, :])

    def treble(first_ms: float, stop_ms: float) -> Array:
        return np.asarray(np.einsum("rps,rp->ps", around(powers, first_ms, stop_ms), 1 / surroundings[:, peaks]))

    def log_ratio(first: Array, second: Array, least: float, most: float) -> Array:
        return np.asarray(np.clip(np.log(first + _TINY) - np.log(second + _TINY), least, most))

    before, after = treble(-16, -1.5), treble(1.5, 16)
    lower_neighbour = np.minimum(before.max(axis=1), after[:, round(0.0005 * sr) :].max(axis=1))
    pulses = log_ratio(lower_neighbour, treble(-0.2, 0.2).max(axis=1), -3, np.inf) + 3
    near = round(0.0045 * sr)
    # A click may fall just after an attack, when the treble is up already.
    level = np.maximum(np.median(before, axis=1), np.median(before[:, -near:], axis=1))
    ringing = log_ratio(np.median(after[:, :near], axis=1), level, 0, 5)
    # Up to a factor of e it may be chance, and beyond that it counts threefold.
    ringing += 2 * np.maximum(ringing - 1, 0)
    onset = log_ratio(around(x, 1, 25).var(axis=1), around(x, -25, -1).var(axis=1), 0, 5)
    waves = rows.real.sum(axis=0)
    stretches = zip(around(waves, -1, 1), around(waves, -41, -1), around(waves, 1, 41), strict=True)
    twins = np.array([[_likeness(own, side) for side in sides] for own, *sides in stretches])
    recurrence = _OF_A_TWIN * twins.max(axis=1) + _OF_A_TRAIN * np.maximum(twins.min(axis=1) - _TRAIN, 0)
    return np.asarray(_OF_PULSES * pulses + _OF_RINGING * ringing + _OF_AN_ONSET * onset + recurrence)


def _likeness(wave: Array, others: Array) -> float:
    """Return the greatest share of the `wave`'s energy that subtracting a stretch of the `others` takes away."""
    sums = np.cumsum(np.square(others, dtype=float))
    energies = sums[len(wave) :] - sums[: -len(wave)]
    return float((2 * np.correlate(others[1:], wave) - energies).max() / (wave @ wave + _TINY))
