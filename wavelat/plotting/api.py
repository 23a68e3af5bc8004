"""The public function that draws."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavelat.base import checks, notes
from wavelat.base.progress import Progress, no_progress
from wavelat.errors import ParameterError
from wavelat.plotting.figure import label_times
from wavelat.plotting.pooling import AXES, COLUMNS, DB_RANGE, Excerpt, picture_of
from wavelat.plotting.scalogram import draw_scalogram, scalogram_figure
from wavelat.plotting.suited import best_picture
from wavelat.sources.arguments import SourceLike, opened, requested
from wavelat.sources.transform_request import Defaults
from wavelat.transform.interface import Transform


def plot(
    source: SourceLike,
    sr: float | None = None,
    ax: Axes | None = None,
    *,
    transform: str | Transform = "wavelet",
    start: float | str | None = None,
    duration: float | str | None = None,
    freq_min: float | str | None = None,
    freq_max: float | str | None = None,
    db_range: float = DB_RANGE,
    axis: str = "auto",
    progress: Progress = no_progress,
) -> Figure:
    """Draw the scalogram that `wavelat plot` draws.

    Args:
        source: A signal, (samples,) or (channels, samples); `Coefficients`; a view from `cqt`; or the path of a file
            of any of these.
        sr: The sample rate of a signal.
        ax: Matplotlib axes to draw into, in seconds and hertz. By default a new figure is made, without pyplot.
        transform: A `FilterBank` or `STFT` for audio. With "wavelet", the filters suit the picture.
        start: The left edge, in seconds.
        duration: The most seconds to show.
        freq_min: The bottom of the picture, in hertz or as a note.
        freq_max: Its top.
        db_range: How far below the peak the colours reach. By default only 40 dB for a signal below 4 kHz.
        axis: "notes", "hz", or "auto": notes for a view or a bank with bins, within the range of music.
        progress: Called with the name of a stage and its finished share, from 0 to 1.

    Returns:
        The matplotlib `Figure`. A notebook shows it, and its `savefig` writes it.

    Example:
        >>> import numpy as np
        >>> plot(np.sin(0.3 * np.arange(8000)), 8000).axes[0].get_ylabel()
        'Frequency (Hz)'
    """
    if not isinstance(ax, Axes | None):
        raise ParameterError(f"ax must be matplotlib axes, not {type(ax).__name__}")
    excerpt = Excerpt(
        None if start is None else checks.seconds("start", start),
        None if duration is None else checks.seconds("duration", duration, 1e-6),
        None if freq_min is None else notes.frequency("freq_min", freq_min, 1e-18),
        None if freq_max is None else notes.frequency("freq_max", freq_max, 1e-18),
        checks.choice("axis", axis, AXES),
    )
    given_range = None if db_range is DB_RANGE else checks.number("db_range", db_range, 1, 300)
    # With fewer pixels than columns, short events would drop out. The colour bar takes a fifth of the width.
    columns = COLUMNS if ax is None else min(max(int(0.75 * ax.bbox.width), 1), COLUMNS)
    is_named = not isinstance(transform, str) or transform != "wavelet"
    request = requested(transform, Defaults()) if is_named else None
    with opened(source, sr, request, counted=True, views=True) as (recording, _):
        picture = (picture_of if is_named else best_picture)(recording, excerpt, progress, columns)
    if ax is None:
        return scalogram_figure(picture, "", given_range)
    draw_scalogram(ax, picture, given_range or picture.db_range)
    label_times(ax, picture.timeline, picture.rate)
    return ax.figure.figure  # the whole figure, also from within a subfigure
