"""From files, folders and lists to the inputs of a batch."""

import os
from collections import Counter, deque
from collections.abc import Callable, Iterator
from operator import attrgetter
from pathlib import Path

from wavelat.base.atomic import STANDARD_STREAM, is_special
from wavelat.batch.record import History
from wavelat.batch.request import Batch
from wavelat.errors import Note, ParameterError, WavelatError, some_of
from wavelat.io.kinds import SIGNAL_SUFFIXES, is_among


def find_inputs(batch: Batch, accepted: frozenset[str]) -> list[tuple[str, str]]:
    """Return the files that the batch's inputs stand for, each with its stem. A sweep searches for them once."""
    inputs = batch.inputs
    if not inputs.found:
        if (*inputs.names, inputs.files_from).count(STANDARD_STREAM) > 1:
            raise ParameterError("standard input can be read only once: give - once")
        outputs = batch.table, batch.output, batch.plot, batch.residual, batch.set_folder
        finder = Finder(accepted | SIGNAL_SUFFIXES if batch.signals else accepted, *outputs)
        found = [item for name in inputs.names for item in finder.named(name)]
        found += [] if inputs.files_from is None else finder.listed(inputs.files_from)
        own = _own_outputs([path for path, _ in found], batch) if inputs.are_several else set()
        inputs.found += [(path, stem) for path, stem in found if path not in own]
        inputs.remarks += map(Note, finder.remarks())
        if own:
            inputs.remarks.append(
                Note(f"passed over what {batch.command} made of these inputs: {some_of(sorted(own))}")
            )
    return inputs.found


def _own_outputs(paths: list[str], batch: Batch) -> set[str]:
    """Return the `paths` that an earlier run of this command made from others of them, where this one writes too."""
    folders = {*map(os.path.abspath, (batch.output or "", *filter(None, (batch.residual, batch.set_folder))))}
    tops = tuple(os.path.join(folder, "") for folder in folders)
    full, typed, history = {os.path.abspath(path): path for path in paths}, {*batch.inputs.names}, History()

    def is_own(path: str) -> bool:
        entries = (mention.entry for mention in history.mentions(path) if mention.entry.record.folder in folders)
        return any(entry.run.command == batch.command and entry.input_path in full for entry in entries)

    return {path for place, path in full.items() if place.startswith(tops) and path not in typed and is_own(place)}


class Finder:
    """Finds the inputs that names stand for, each with its stem, and keeps what the user should hear of the rest."""

    def __init__(self, accepted: frozenset[str], *outputs: str | None) -> None:
        self._accepted, self._outputs = accepted, {os.path.realpath(name) for name in outputs if name}
        self._passed_over: Counter[str] = Counter()  # by extension
        self._special: list[str] = []  # pipes, sockets and devices
        self._repeated: list[str] = []  # links to folders that were searched under another name

    def remarks(self) -> Iterator[str]:
        """Yield a line for each kind of entry that was passed over."""
        if count := self._passed_over.total():
            kinds = [suffix or "no extension" for suffix, _ in self._passed_over.most_common()]
            files = f"{count} file{'s' * (count > 1)}"
            yield f"passed over {files} that this command does not take from a folder ({some_of(kinds)})"
        if self._special:
            yield f"passed over what is a pipe or a device, and no file: {some_of(self._special)}"
        if self._repeated:
            yield f"passed over what links to a folder that is searched already: {some_of(self._repeated)}"

    def named(self, name: str) -> list[tuple[str, str]]:
        if name == STANDARD_STREAM:
            return [(name, "stdin")]
        if not name:
            raise ParameterError("an input's name is empty")
        if not os.path.isdir(name):
            return [(name, Path(name).stem)]
        if not (files := self._in_folder(name)):
            raise WavelatError(f"{name}: the folder holds no file of a kind that this command reads")
        return files

    def listed(self, name: str) -> list[tuple[str, str]]:
        """Return the inputs of --files-from, each once: a list may repeat a song, or name it and its folder."""
        from wavelat.batch.lists import read_list

        found: dict[str, tuple[str, str]] = {}
        for entry, place in read_list(name):
            files = [(entry, os.path.splitext(place)[0])]
            if os.path.isdir(entry):
                files = [(path, str(place / stem)) for path, stem in self._in_folder(entry, is_listed=True)]
            for path, stem in files:
                found.setdefault(os.path.abspath(path), (path, stem))
        if not found:
            raise WavelatError(f"--files-from {name}: its folders hold no file of a kind that this command reads")
        return list(found.values())

    def walk(self, top: str, unreadable: Callable[[OSError], None] = lambda error: None) -> Iterator[str]:
        """Yield the files in and below a folder, in order. Hidden ones, and a folder of outputs inside, are left out.

        Each folder is searched once. Linked folders come last, so that a folder with two names gets its real one.
        """
        waiting = deque([top])
        searched = {str(parent) for parent in Path(os.path.realpath(top)).parents}  # a link to these is a loop
        while waiting:
            folder = waiting.popleft()
            if (real := os.path.realpath(folder)) in searched:
                self._repeated.append(folder)
                continue
            searched.add(real)
            try:
                with os.scandir(folder) as listing:
                    entries = sorted((item for item in listing if item.name[0] != "."), key=attrgetter("name"))
            except OSError as error:
                unreadable(error)
                continue
            folders: list[str] = []
            for entry in entries:
                if not _is_folder(entry):
                    if not entry.is_file(follow_symlinks=False) and is_special(entry.path):
                        self._special.append(entry.path)
                    else:
                        yield entry.path
                elif os.path.realpath(entry.path) not in self._outputs:
                    (waiting if entry.is_symlink() else folders).append(entry.path)
            waiting.extendleft(reversed(folders))

    def _in_folder(self, folder: str, is_listed: bool = False) -> list[tuple[str, str]]:
        """Return the inputs in a `folder` and below it.

        A folder that cannot be read becomes an input, which then fails alone, unless the command line names it.
        """
        start, found = len(os.path.join(folder, "")), []

        def unreadable(error: OSError) -> None:
            if error.filename == folder and not is_listed:
                raise error
            found.append((error.filename, error.filename[start:] or "folder"))

        for path in self.walk(folder, unreadable):
            stem, suffix = os.path.splitext(path[start:])
            if is_among(path, self._accepted) and not (
                suffix.lower() in SIGNAL_SUFFIXES and os.path.realpath(path) in self._outputs
            ):
                found.append((path, stem))
            else:
                self._passed_over[suffix.lower()] += 1
        return found


def _is_folder(entry: os.DirEntry[str]) -> bool:
    """Return whether the `entry` is a folder, or a link to one.

    A link may lead round in a circle, which makes the entry's own methods raise.
    """
    return os.path.isdir(entry.path) if entry.is_symlink() else entry.is_dir()
