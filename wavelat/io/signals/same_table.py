"""Writing a table again as it was read, with only the treated values changed."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.text import LongText
from wavelat.io.matrices import StoredMatrix
from wavelat.io.tables import csv_line, text_cell
from wavelat.io.text_tables.layout import BLANKS, Line, cells_of
from wavelat.io.text_tables.table import Table, parts_of

_SEPARATORS = {".csv": ",;", ".tsv": "\t"}  # that suit each extension


@dataclass(frozen=True)
class SameTable:
    text: LongText
    table: Table
    suffix: str  # of its file's name
    names: list[str]  # of all columns
    places: list[int]  # of the channels among those
    lines: Array  # for each sample the number of its line, or 0 if it has none
    read: Callable[[int, int], Array]  # the values as they were, as in `Signal`
    first: int = 0  # the sample at which the treated ones begin

    def written(self, values: StoredMatrix, suffix: str) -> Iterator[bytes]:
        """Yield the file with these `values`, (channels, samples), and without the rows that they leave out.

        If the `suffix` of its name calls for another separator, it has only the names and the rows.
        """
        own = self.table.layout.separator
        suited = _SEPARATORS.get(suffix, own) if suffix != self.suffix else own
        return self.text.encoded(self._pieces(values, None if own in suited else suited[0]))

    def _pieces(self, values: StoredMatrix, separator: str | None) -> Iterator[str]:
        sample_of = np.full(self.lines.max() + 2, -1, np.int32)
        sample_of[self.lines] = np.arange(len(self.lines), dtype=np.int32)
        if separator and any(self.names):
            yield csv_line([*map(text_cell, self.names)], separator)
        for part in parts_of(self.text.pieces()):
            samples = sample_of[np.minimum([line for line, _ in part], len(sample_of) - 1)]
            is_kept = (samples >= self.first) & (samples < self.first + values.shape[1])
            changed = self._changed(
                [line for line, kept in zip(part, is_kept, strict=True) if kept], samples[is_kept], values
            )
            if separator:
                yield "".join(csv_line(cells_of(text, self.table.layout.separator), separator) for text in changed)
            else:
                shown = (
                    (text, kept)
                    for (_, text), kept, sample in zip(part, is_kept, samples, strict=True)
                    if kept or sample < 0
                )
                yield "".join((next(changed) if kept else text) + "\n" for text, kept in shown)

    def _changed(self, lines: list[Line], samples: Array, values: StoredMatrix) -> Iterator[str]:
        if not lines:
            return
        low, stop = samples.min(), samples.max() + 1
        new = values.frames(low - self.first, stop - self.first)[0].T[samples - low]
        differs = new != self.read(low, stop)[samples - low]
        marks = [self.table.mark(place) or "." for place in self.places]
        columns = [
            [repr(value).replace(".", mark) if flag else "" for value, flag in zip(own, flags, strict=True)]
            for own, flags, mark in zip(new.T.tolist(), differs.T.tolist(), marks, strict=True)
        ]
        for (_, text), numbers in zip(lines, zip(*columns, strict=True), strict=True):
            yield self._line(text, numbers) if any(numbers) else text

    def _line(self, text: str, numbers: tuple[str, ...]) -> str:
        """Return the line with these `numbers` in the cells of the channels. An empty one leaves its cell as it is."""
        separator, has_quotes = self.table.layout.separator, '"' in text
        if separator == BLANKS:
            cells, joint = re.findall(r'\s*(?:"[^"]*"|\S+)', text), ""
        else:
            pattern = rf'[{separator}]( *"(?:[^"]|"")*" *(?=[{separator}]|$)|[^{separator}]*)'
            cells, joint = re.findall(pattern, separator + text) if has_quotes else text.split(separator), separator
        for place, new in zip(self.places, numbers, strict=True):
            if new:
                if place >= len(cells):  # a bridged value at the end of a short line
                    cells += [" " * (separator == BLANKS)] * (place + 1 - len(cells))
                old = cells[place]
                quoted = f'"{new}"' if (has_quotes and '"' in old) or separator in new else new
                cells[place] = old[: len(old) - len(old.lstrip(" \t\ufeff"))] + quoted
        return joint.join(cells)
