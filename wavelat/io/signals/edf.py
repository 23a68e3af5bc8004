"""A signal from an EDF or a BDF file, in its physical units."""

import warnings
from collections import defaultdict
from pathlib import Path

import edfio
import numpy as np

from wavelat.base.arrays import Array
from wavelat.errors import WavelatError, brief, some_of, warn
from wavelat.io.audio.channels import chosen_channels
from wavelat.io.signals.form import SignalForm
from wavelat.io.signals.signal import Request, Signal


def of_edf(path: str, request: Request, *, is_bdf: bool) -> Signal:
    try:
        with warnings.catch_warnings(record=True, action="always") as remarks:
            recording = (edfio.read_bdf if is_bdf else edfio.read_edf)(Path(path), header_encoding="latin-1")
        duration, is_continuous = recording.duration, not recording.reserved.endswith("+D") or recording.is_continuous
        names = [f"{s.label} ({s.physical_dimension})" if s.physical_dimension else s.label for s in recording.signals]
        rates = [signal.sampling_frequency for signal in recording.signals]
    except MemoryError:
        raise
    except Exception as error:  # damage surfaces as almost any exception of edfio
        raise WavelatError(f"the {'BDF' if is_bdf else 'EDF'} file is damaged or incomplete ({brief(error)})") from None
    if not (names and duration):
        raise WavelatError("it holds no signal, at most annotations")
    if not (is_continuous or request.rate):
        raise WavelatError("the recording has pauses: give --rate to join its parts")
    if remarks:
        warn(f"the file does not end where its header says: the {duration:g} s that it holds are read")
    chosen, by_rate = chosen_channels(request.channel, names), defaultdict[float, list[str]](list)
    for place in chosen:
        by_rate[rates[place]].append(recording.signals[place].label)
    if len(by_rate) > 1:
        listed = "; ".join(f"{some_of(labels, 8)} at {rate:g} Hz" for rate, labels in by_rate.items())
        raise WavelatError(f"its channels have different rates: choose with --channel among {listed}")
    rate = rates[chosen[0]]

    def read(start: int, stop: int) -> Array:
        return np.stack([recording.signals[at].get_data_slice(start / rate, stop / rate) for at in chosen], axis=1)

    form = SignalForm(names=(*(names[place] for place in chosen),), time_name="time (s)")
    return Signal(read, round(duration * rate), len(chosen), form, rate)
