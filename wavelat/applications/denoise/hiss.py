"""Lowering steady noise of any colour: its power in each coefficient of a bank, and from that the gain."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise, repeat

import numpy as np

from wavelat.applications.denoise.defaults import pace
from wavelat.applications.denoise.floor import Floor
from wavelat.applications.denoise.reduction import gains
from wavelat.applications.denoise.sample import Sample
from wavelat.applications.denoise.smoothing import TOLERANCE, shared_smoothing
from wavelat.applications.treatment.job import Job
from wavelat.base.arrays import Array
from wavelat.base.streams import alongside, forked
from wavelat.errors import note
from wavelat.filterbank import FilterBank
from wavelat.synthesis import changed, coefficients_of

_ROWS, _SPEECH_ROWS = 5, 11  # over which the first pass averages. Consonants are wide and weak
_REPEATED_FRAMES = 256
_SAMPLED = 5  # every so-manyth frame tells how far the noise was lowered


def without_hiss(
    sound: Iterable[Array], bank: FilterBank, sample: Sample | None, reduce: float, speech: bool, job: Job
) -> Iterator[Array]:
    """Yield the blocks with their noise lowered by at most `reduce` decibels. Without a `sample`, it is estimated."""
    sr, margin = job.audio.sample_rate, -(-bank.grid.pad // 2)  # the frames beyond which little of a filter is left
    job.banks.append(bank)
    smoothing = shared_smoothing(bank, pace(sr), _SPEECH_ROWS if speech else _ROWS)
    is_known = bank.frequencies(sr)[:, None] < (sample.top if sample else 0)
    known = sample.powers(bank, sr, job.audio.channels)[..., None] if sample else np.zeros((), np.float32)
    floor = None if is_known.all() else Floor(sr, speech)
    if floor:
        sound, for_floor = forked(sound)
        noise = _of_floor(floor, for_floor, bank, bank.grid.pad + margin)
        noise = (np.where(is_known, known, block) for block in noise) if sample else noise
    else:
        noise = repeat(np.broadcast_to(known, (*known.shape[:2], _REPEATED_FRAMES)))
    energies = np.zeros(3)  # of the noise before and after, and the samples that they stand for

    def change(blocks: Iterator[Array]) -> Iterator[Array]:
        (coefs, for_gains), (for_energies, powers) = forked(coefficients_of(bank, blocks, TOLERANCE)), forked(noise)
        found = gains(smoothing, for_gains, powers, 10 ** (-reduce / 20))
        measured = _measured(found, for_energies, energies, bank.grid.pad + margin, job)
        return (c * (gain - 1) for c, gain in alongside(coefs, measured))

    has_sound = False
    for block in changed(sound, bank, change, TOLERANCE, job.progress, mirrored=margin * bank.hop, centred=True):
        has_sound = has_sound or bool(np.ptp(block, axis=1).any())
        yield block
    before, after, samples = energies.tolist()
    job.findings["noise_db"] = round(10 * math.log10(before / samples), 1) if after else None
    job.findings["lowered_db"] = round(10 * math.log10(before / after), 1) if after else 0.0
    if floor and not sample and floor.was_too_short and has_sound:
        note("the input is too short to tell noise from it, so none is removed: give a recording of it as --noise")
    if floor and not (sample or speech):
        job.findings["pauses"] = floor.has_pauses


def _of_floor(floor: Floor, sound: Iterable[Array], bank: FilterBank, lead: int) -> Iterator[Array]:
    """Yield the noise's power as (channels, rows, frames), unending. So many frames `lead` up to the sound's start."""
    of_white = (2 * bank.hop * bank.grid.rows.shares).astype(np.float32)  # the squared norms of the filters
    edges = (values * of_white for values in floor.at_steps(sound, bank.grid.rows.centres))
    frame = -lead
    for step, (earlier, later) in enumerate(pairwise(edges)):
        stop = -(-(step + 1) * floor.samples_in_a_step // bank.hop)
        shares = np.maximum(np.arange(frame, stop) * bank.hop / floor.samples_in_a_step - step, 0).astype(np.float32)
        yield (earlier[:, None] + (later - earlier)[:, None] * shares[:, None]).mT
        frame = stop


def _measured(found: Iterator[Array], noise: Iterator[Array], energies: Array, lead: int, job: Job) -> Iterator[Array]:
    """Pass the gains on, and add to the `energies` the noise's before and after them, and the samples counted."""
    first, hop = -lead, job.banks[-1].hop
    for gain, power in alongside(found, noise):
        stop = (job.audio.expected or 2**62) // hop + 1 - first
        within = slice(max(-first, 0), max(stop, 0), _SAMPLED)
        sampled = power[..., within].astype(float)
        energies += sampled.sum(), (sampled * gain[..., within] ** 2).sum(), sampled[:, 0].size * hop
        first += gain.shape[2]
        yield gain
