"""Banks and files as JSON records."""

import math
from typing import TYPE_CHECKING, Any

from wavelat.applications.onsets.transforms.wideband import Wideband
from wavelat.base.arrays import Array, precision_of
from wavelat.filterbank import FilterBank
from wavelat.io.chroma_file import ChromaHeader
from wavelat.io.coefs_file import Header
from wavelat.io.view_file import ViewHeader
from wavelat.transform.classical import ClassicalWavelets, classical_settings
from wavelat.transform.continuous.transform import ContinuousTransform
from wavelat.transform.delays import parse_delays
from wavelat.transform.stft import STFT
from wavelat.views.measure import Measure

if TYPE_CHECKING:
    from wavelat.applications.treatment.to_file import TreatedFile
    from wavelat.io.audio.encoder import Written
    from wavelat.io.audio.reader import Audio


def bank_record(bank: FilterBank) -> dict[str, Any]:
    settings = bank.settings()
    return {
        "wavelet": bank.wavelet,
        "M": bank.M,
        "M_C": bank.M_C,
        "hop": bank.hop,
        "red": bank.red,
        "delays": parse_delays(settings["delays"]) if "delays" in settings else None,
        "boundary": bank.boundary,
        "q_factor": bank.q_factor,
    } | {key: settings[key] for key in ("bins_per_octave", "fmin", "spacing", "gamma") if key in settings}


def transform_record(transform: object) -> dict[str, Any]:
    """Return the settings of the transform that a command really used."""
    if isinstance(transform, Wideband):  # its bank runs at a lower rate
        return transform_record(transform.low) | {"hop": transform.hop, "decimation": transform.factor}
    if isinstance(transform, STFT):
        size = transform.grid.rows.ticks_per_cycle
        return {"transform": "stft", "size": size, "M": size // 2, "hop": transform.hop, "red": size / transform.hop}
    if isinstance(transform, ClassicalWavelets):
        return {"transform": "classical"} | classical_settings(transform)
    assert isinstance(transform, FilterBank)
    return {"transform": "wavelet"} | bank_record(transform)


def audio_record(sample_rate: float, channels: int, length: int, subtype: str) -> dict[str, Any]:
    return _signal_record(sample_rate, channels, length) | {"subtype": subtype}


def treated_record(done: "TreatedFile") -> dict[str, Any]:
    """Return what `denoise` or `edit` wrote, the banks that it used, and what it found."""
    audio, banks = done.job.audio, [bank_record(bank) for bank in dict.fromkeys(done.job.banks)]
    record = audio_record(audio.sample_rate, audio.channels, done.written.length, done.subtype)
    record |= banks[0] if len(banks) == 1 else {"banks": banks}
    return record | {"clipped": done.written.clipped} | done.job.findings


def coefs_record(header: Header) -> dict[str, Any]:
    audio = audio_record(header.sample_rate, header.channels, header.length, header.subtype)
    matrix = {"shape": header.shape, "precision": header.precision, "magnitude": header.magnitude}
    return audio | matrix | bank_record(header.bank)


def _signal_record(sample_rate: float, channels: int, length: int) -> dict[str, Any]:
    return {"sample_rate": sample_rate, "channels": channels, "length": length, "duration": length / sample_rate}


def measure_record(measure: Measure) -> dict[str, Any]:
    settings = measure.settings()
    if measure.pooled_bank:
        own = {key: settings[key] for key in ("tuning", "pad_mode", "reassign") if key in settings}
        return bank_record(measure.pooled_bank) | own
    return {key: value for key, value in settings.items() if key not in ("sr", "exact")}


def view_record(header: ViewHeader) -> dict[str, Any]:
    measure, bins = header.measure, header.measure.bins
    matrix = {"shape": header.shape, "bins": bins.count, "chroma": header.chroma}
    settings = measure_record(measure) | ({} if measure.pooled_bank else {"complex": header.values})
    return _signal_record(bins.sr, header.channels, header.length) | matrix | settings


def extent(audio: "Audio", written: "Written", subtype: str) -> str:
    """Return how much of the `audio` was `written`, for a summary."""
    if audio.form:
        return f"{written.length} samples"
    return f"{written.length / audio.sample_rate:.3f} s of {written.coded_as(subtype)}"


def continuous_record(transform: ContinuousTransform, values: Array) -> dict[str, Any]:
    """Describe the `values` of a cwt or of a coherence."""
    matrix = {"shape": values.shape, "precision": precision_of(values)}
    return (
        _signal_record(transform.rate, math.prod(values.shape[:-2]), transform.length) | matrix | transform.settings()
    )


def chroma_record(header: ChromaHeader) -> dict[str, Any]:
    settings = {"shape": header.shape, "hop": header.hop, "tuning": header.tuning, "norm": header.norm}
    return _signal_record(header.sample_rate, header.channels, header.length) | settings
