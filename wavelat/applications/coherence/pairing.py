"""Two signals over the times that both have."""

import math
from dataclasses import replace

import numpy as np

from wavelat.applications.cwt.settings import Series
from wavelat.base.arrays import Array
from wavelat.errors import WavelatError, some_of
from wavelat.io.continuous_file import Provenance
from wavelat.io.signals.form import SignalForm

_LEAST_SAMPLES = 8
_ROUNDING = 0.1  # of a step, by which a time such as 1871.08 may lie before its month


def paired(first: Series, second: Series | None, names: tuple[str, str]) -> tuple[Series, float]:
    """Return both as one series of (2, samples), and the time by which the second one's samples were taken later.

    Without a `second`, the `first` must have two channels. The `names` are for signals that have none of their own.
    """
    _require_channels(first, 1 if second else 2, names[0])
    pair, delay = _overlap(first, second, names) if second else (first, 0)
    form = pair.provenance.form or SignalForm()
    own = form.names or pair.provenance.speakers or ("channel 1", "channel 2")
    if pair.x.shape[-1] < _LEAST_SAMPLES:
        raise WavelatError(f"the two have only {pair.x.shape[-1]} samples in common, and {_LEAST_SAMPLES} are needed")
    for name, signal in zip(own, x := pair.x.reshape(2, -1), strict=True):
        if signal.min() == signal.max():
            raise WavelatError(f"{name} is constant, so it has no coherence with anything")
    return Series(x, pair.rate, Provenance(form=replace(form, names=tuple(own), axes=()))), delay


def _require_channels(series: Series, wanted: int, name: str, option: str = "--channel") -> None:
    if (count := math.prod(series.x.shape[:-1])) == wanted:
        return
    form = series.provenance.form
    listed = f" ({some_of(form.names, 8)})" if form and form.names and count > 1 else ""
    remedy = "give the other with --with" if count == 1 else f"choose {('one', 'two')[wanted - 1]} with {option}"
    raise WavelatError(f"coherence needs two series, but {name} has {count}{listed}: {remedy}")


def _overlap(first: Series, second: Series, names: tuple[str, str]) -> tuple[Series, float]:
    _require_channels(second, 1, names[1], "--with-channel")
    (x, y), rate = (series.x.ravel() for series in (first, second)), first.rate
    ours, theirs = forms = [series.provenance.form or SignalForm() for series in (first, second)]
    timed = [form for form in forms if form.time_name is not None]
    if len(timed) == 1 and (first if timed[0] is theirs else second).rate == 1:  # which is the rate if none is known
        rate = second.rate if timed[0] is theirs else first.rate
        second = replace(second, rate=rate)
    # Rates count as the same if the two drift apart by less than half a sample.
    if abs(second.rate / rate - 1) * min(len(x), len(y)) > 0.5 or (len(timed) == 2 and ours.unit != theirs.unit):
        rates = f"{ours.frequency(rate)} and {theirs.frequency(second.rate)}"
        raise WavelatError(f"{' and '.join(names)} have different rates, {rates}: bring them to one rate first")
    if len(timed) == 1 and len(x) != len(y) and timed[0].start:
        raise WavelatError(f"only one of {' and '.join(names)} has times, and their lengths differ: give both times")
    form, delay = timed[0] if len(timed) == 1 else ours, 0.0
    if len(timed) == 2 and ours.unit == "day" and (ours.dates is not None or theirs.dates is not None):
        dates, kept, others = np.intersect1d(
            _days(ours, len(x), rate), _days(theirs, len(y), rate), return_indices=True
        )
        form = replace(ours, dates=dates.astype("M8[us]"))
    else:
        shift = (theirs.start - ours.start) * rate if len(timed) == 2 else 0
        if ours.unit == "year" and len(timed) == 2:  # a month is the same, whether its first day or its middle names it
            shift = math.floor(theirs.start * rate + _ROUNDING) - math.floor(ours.start * rate + _ROUNDING)
        kept = np.arange(max(round(shift), 0), min(len(x), len(y) + round(shift)))
        others, delay = kept - round(shift), (shift - round(shift)) / rate
        form = replace(form, dates=None if form.dates is None else form.dates[kept])
    if not len(kept):
        spans = f"{names[0]} runs {_span(ours, x, rate)}, and {names[1]} {_span(theirs, y, rate)}"
        raise WavelatError(f"the series do not overlap: {spans}")
    own = [form.names[0] if form.names else name for form, name in zip(forms, names, strict=True)]
    gaps = (*ours.gaps, *((1, a, b) for _, a, b in theirs.gaps))
    form = replace(form, start=form.start + kept[0] / rate, names=names if own[0] == own[1] else (*own,), gaps=gaps)
    return Series(np.stack([x[kept], y[others]]), rate, Provenance(form=form)), delay


def _days(form: SignalForm, length: int, rate: float) -> Array:
    """Return the date of each sample. Days of trading skip the weekends, and each market has holidays of its own."""
    return (form.dates_at(form.start + np.arange(length) / rate) if form.dates is None else form.dates).astype("M8[D]")


def _span(form: SignalForm, signal: Array, rate: float) -> str:
    ends = form.start + np.array([0, len(signal) - 1]) / rate
    if not form.date_format:
        return f"from {ends[0]:.12g} to {ends[1]:.12g}"
    first, last = (form.dates_at(ends) if form.dates is None else form.dates[[0, -1]]).tolist()
    return f"from {first:{form.date_format}} to {last:{form.date_format}}"
