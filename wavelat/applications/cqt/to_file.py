"""From a recording to the file of its view or of its features, in constant memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from wavelat.applications.cqt.blocks import view_blocks
from wavelat.applications.cqt.features import Features
from wavelat.base.atomic import scratch_folder
from wavelat.base.progress import Progress
from wavelat.config.view_keys import AUTO
from wavelat.io.spool import Spool
from wavelat.io.view_file import ViewHeader, write_view
from wavelat.sources.source import Source
from wavelat.views.settings import ViewSettings


class WrittenView(NamedTuple):
    header: ViewHeader
    shape: tuple[int, ...]  # of the matrix in the file
    matrix: Spool  # the view itself, before the steps of the features


@contextmanager
def view_to_file(
    source: Source,
    output: str,
    settings: ViewSettings,
    features: Features,
    progress: Progress,
    *,
    values: bool,
    chroma: bool,
) -> Iterator[WrittenView]:
    """Write the `output`, with the complex `values` and the `chroma` if wanted. The matrix can be read in the block."""
    scratch = scratch_folder(output) if settings["tuning"] == AUTO else None
    with view_blocks(source, settings, progress, values=values, scratch=scratch) as view:
        mixed = (block.mean(axis=0, keepdims=True) for block in view.blocks)
        matrix = features.spool(mixed if features.format == "csv" else view.blocks, output)
    with matrix:
        header = ViewHeader(view.measure, view.length, source.channels, "single", chroma, values, source.speakers)
        bins, shape = view.measure.bins, header.shape
        if features.is_plain:
            write_view(output, header, matrix)
        elif features.format == "npy":  # which records nothing
            shape = features.write(output, matrix, {}, {}, ())
        else:
            axes = {"frequencies": bins.frequencies, "times": bins.times(view.length)}
            names = (f"{hertz:.{3 if bins.fmin > 1 else 12}f}" for hertz in bins.frequencies)
            shape = features.write(output, matrix, header.description(), axes, names)
        yield WrittenView(header, shape, matrix)
