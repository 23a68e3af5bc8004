"""Coefficients together with what is needed to make sense of them."""

from dataclasses import dataclass

from wavelat.base import checks
from wavelat.base.arrays import Array, as_coefs
from wavelat.errors import ParameterError, WavelatError
from wavelat.filterbank import FilterBank

NO_PHASE = "it holds magnitudes without phase: use griffinlim, or analyze again without --magnitude"


@dataclass(frozen=True, eq=False)
class Coefficients:
    """What a coefficient file holds. Use `dataclasses.replace` to put in an edited matrix.

    Attributes:
        coefs: (M+1, frames) or (audio channels, M+1, frames); real for magnitudes.
        bank: The `FilterBank` that made them.
        sample_rate: Of the audio, in hertz.
        length: The samples of the audio.
        subtype: The sample format of the source, by libsndfile's name.
        speakers: The speaker of each audio channel, such as "FL" or "LFE", by which `save` places it. None for
            plain mono and stereo, and if the source names none.

    Example:
        >>> import numpy as np
        >>> bank, x = FilterBank("cauchy:100", M=48), np.sin(np.arange(1000))
        >>> data = Coefficients(bank.analyze(x), bank, 8000, len(x))
        >>> data.frequencies.shape, np.allclose(data.synthesize(), x)
        ((49,), True)
    """

    coefs: Array
    bank: FilterBank
    sample_rate: float
    length: int
    subtype: str = "FLOAT"
    speakers: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.bank, FilterBank):
            raise ParameterError(f"bank must be a FilterBank, not {type(self.bank).__name__}")
        set_field = object.__setattr__
        set_field(self, "sample_rate", checks.sample_rate(checks.number("sample_rate", self.sample_rate, 1e-300)))
        set_field(self, "length", checks.integer("length", self.length, 1))
        set_field(self, "subtype", checks.plain(self.subtype))
        set_field(self, "coefs", as_coefs(self.coefs, self.bank.grid.shape(self.length)))
        if self.coefs.ndim > 3 or not self.coefs.size:
            raise WavelatError(f"coefs has the shape {self.coefs.shape}, but only audio channels may come first")

    @property
    def frequencies(self) -> Array:
        """Hertz, one per row."""
        return self.bank.frequencies(self.sample_rate)

    @property
    def times(self) -> Array:
        """Seconds, one per frame."""
        return self.bank.times(self.length, self.sample_rate)

    def synthesize(self) -> Array:
        """The signal, (length,) or (audio channels, length). Magnitudes are refused."""
        if self.coefs.dtype.kind != "c":
            raise WavelatError(NO_PHASE)
        return self.bank.synthesize(self.coefs, self.length)
