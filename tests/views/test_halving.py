import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import soxr

from wavelat.views.librosa.halving import LONGEST, halved


def clips(lengths):
    """Loud and faint ones in turn, so that whatever is left of a clip would show in the next."""
    rng = np.random.default_rng(0)
    return [
        (rng.standard_normal(length) * 1e6 ** (-1) ** index).astype(np.float32) for index, length in enumerate(lengths)
    ]


def test_each_clip_gets_the_bits_of_a_new_resampler():
    for clip in clips([*range(3500), 22050, LONGEST, 1]):  # every length up to two blocks
        np.testing.assert_array_equal(halved(clip), soxr.resample(clip, 2, 1, "HQ"))


def test_a_clip_that_overflows_does_not_spoil_the_next():
    (clip,) = clips([5000])
    for length in (1, 1660, 1661, 3319):
        assert not np.isfinite(halved(np.full(length, np.inf, np.float32))).all()
        np.testing.assert_array_equal(halved(clip), soxr.resample(clip, 2, 1, "HQ"))


def test_threads_do_not_share_a_resampler():
    given = clips(range(20000, 20400))
    with ThreadPoolExecutor(8) as pool:
        for clip, found in zip(given, pool.map(halved, given), strict=True):
            np.testing.assert_array_equal(found, soxr.resample(clip, 2, 1, "HQ"))


def test_a_program_that_kept_a_resampler_ends_quietly():
    code = "import gc, numpy, wavelat; wavelat.cqt(numpy.ones(9000, 'f'), 22050, like='librosa'); gc.freeze()"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stderr == b""
