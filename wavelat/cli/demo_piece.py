"""The short piece that `wavelat demo` plays with."""

import numpy as np

from wavelat.base.arrays import Array

SAMPLE_RATE = 44100
_EIGHTH = 0.25  # seconds
_MELODY = (69, 72, 76, 81, 79, 76, 72, 74, 77, 81, 84, 83, 80, 76, 71, 69)  # MIDI notes
_BASS = (45, 48, 41, 40)


def demo_piece() -> Array:
    """Five seconds of plucked melody, bass and ticks, as 16-bit stereo values in (2, samples)."""
    piece = np.zeros((2, 5 * SAMPLE_RATE))
    t = np.arange(SAMPLE_RATE) / SAMPLE_RATE
    noise = np.diff(np.random.default_rng(0).standard_normal(SAMPLE_RATE + 1))

    def pluck(note: int, decay: float) -> Array:
        hertz = 440 * 2 ** ((note - 69) / 12)
        partials = [np.sin(2 * np.pi * k * hertz * t) * np.exp(-decay * k**0.5 * t) / k**1.5 for k in range(1, 9)]
        return np.sum(partials, axis=0) * np.minimum(1, np.minimum(400 * t, 5 * (1 - t)))

    def add(step: int, sound: Array, left: float, right: float) -> None:
        start = round((step + 1) * _EIGHTH * SAMPLE_RATE)
        piece[:, start : start + SAMPLE_RATE] += np.outer([left, right], sound)

    for step, note in enumerate(_MELODY):
        add(step, pluck(note, 6), 0.8, 0.5)
        if step % 4 == 0:
            add(step, pluck(_BASS[step // 4], 2), 0.7, 0.7)
        if step % 2:
            add(step, noise * np.exp(-150 * t), 0.1, 0.25)
    return np.rint(piece * (0.8 * 2**15 / np.abs(piece).max())).astype(np.float32) / 2**15
