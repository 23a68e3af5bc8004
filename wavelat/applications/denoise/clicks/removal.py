"""Taking the clicks out of a stream, a few seconds at a time. All other samples stay bit for bit."""

from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np
from scipy import fft

from wavelat.applications.denoise.clicks.search import MARGIN_SECONDS, find_clicks
from wavelat.applications.denoise.clicks.waveforms import click_waveforms
from wavelat.applications.treatment.job import Job
from wavelat.base.arrays import Array
from wavelat.base.streams import Tape, with_mirror_images

_STRETCH_SECONDS = 5  # in which the rate of clicks is counted. The last stretch has up to half as much again
_LOWEST_RATE = 8000  # a slower signal is taken to have it
_KINK_SECONDS = 0.001  # at each end, where the sound meets its mirror image. That kink is no click


def without_clicks(sound: Iterable[Array], job: Job) -> Iterator[Array]:
    """Yield the blocks of (channels, samples) without their clicks, which the job's findings then count."""
    sr = max(job.audio.sample_rate, _LOWEST_RATE)
    size, margin, kink = (round(seconds * sr) for seconds in (_STRETCH_SECONDS, 1.5 * MARGIN_SECONDS, _KINK_SECONDS))
    tape, job.findings["clicks"] = Tape(with_mirror_images(sound, margin)), 0
    spill = np.zeros((job.audio.channels, 0), np.float32)  # of the clicks that reach into the next stretch
    for start in count(0, size):
        x = tape.read(start, start + 3 * size // 2 + 2 * margin)
        is_last = x.shape[1] < 3 * size // 2 + 2 * margin
        x = (x if is_last else x[:, : size + 2 * margin]).copy()
        x[:, margin : margin + spill.shape[1]] -= spill
        stop = x.shape[1] - margin
        within = slice(margin + kink * (not start), stop - kink * is_last)
        clicks, is_struck = np.zeros(x.shape, x.dtype), np.zeros(x.shape[1], bool)
        for channel, own in zip(x, clicks, strict=True):
            if peak := np.abs(centred := channel - channel.mean()).max():
                scaled = np.pad(centred / peak, (0, fft.next_fast_len(len(own), True) - len(own))).astype(np.float32)
                spans, guess = find_clicks(scaled, sr, within)
                own[:] = peak * click_waveforms(scaled, sr, spans, guess)[: len(own)]
                for first, end in spans.tolist():
                    is_struck[first:end] = True
        job.findings["clicks"] += int(np.count_nonzero(is_struck[1:] > is_struck[:-1]))
        spill = clicks[:, stop:]
        yield (x - clicks)[:, margin:stop]
        if is_last:
            return
