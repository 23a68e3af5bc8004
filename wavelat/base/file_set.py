"""Several outputs that belong together, and so replace those of an earlier run together."""

import errno
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from wavelat.base import leftovers
from wavelat.base.atomic import atomic_output, replace_file
from wavelat.base.partial_files import new_draft


@contextmanager
def file_set(folder: Path, names: Sequence[str], obsolete: Sequence[str] = ()) -> Iterator[Path]:
    """A hidden folder to write the files `names` into. They move into `folder` if the block ends without an exception.

    A name that the block leaves out keeps its old file. All other old files, and the `obsolete` ones, go before the
    first new one comes, and the last name is the first to go and the last to come. So even SIGKILL mixes no runs.
    If a file cannot be moved, as on Windows while another program has it open, the old set is put back.
    """
    check_replaceable(folder, [*names, *obsolete])
    with new_draft(folder) as draft:
        try:
            yield draft
            for name in names:
                _prepare(draft / name, folder / name)
            replaced = [*obsolete, *(name for name in names if (draft / name).exists())]
            with leftovers.uninterrupted():
                try:
                    _move(draft, folder, replaced)
                except (KeyboardInterrupt, SystemExit):  # too late to keep the old set, so finish the new one
                    _move(draft, folder, [name for name in replaced if name in obsolete or (draft / name).exists()])
                    raise
        except OSError as error:
            if error.filename and Path(error.filename).parent == draft:
                error.filename = str(folder / Path(error.filename).name)
            raise


def check_replaceable(folder: Path, names: Sequence[str]) -> None:
    for path in (folder, *(folder / name for name in names)):
        if path != folder and path.is_dir():
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
        if path.exists() and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))


def _prepare(new: Path, old: Path) -> None:
    if new.exists() and old.exists():
        with new.open("r+b") as file:
            os.fsync(file.fileno())  # a power cut must not cost the old file as well as the new
        with suppress(OSError):
            shutil.copymode(old, new)


def _move(draft: Path, folder: Path, names: Sequence[str]) -> None:
    """Put the old files of these `names` aside, and those of the `draft` in their place."""
    (aside := draft / ".old").mkdir(exist_ok=True)
    moves = [(draft / name, Path(os.path.realpath(folder / name))) for name in names]
    here, undoings = folder.resolve(), []
    try:
        for new, target in reversed(moves):
            if not new.exists():  # of a link that is obsolete, only the link goes
                target = here / new.name
            if target.parent == here and target.is_file():
                replace_file(target, aside / new.name, named=target)
                undoings.append((aside / new.name, target))
        for new, target in moves:
            if new.exists() and target.parent == here and not target.exists():
                replace_file(new, target)
                undoings.append((target, new))
            elif new.exists():  # a pipe, or a link that may lead to another disk
                with new.open("rb") as source, atomic_output(target) as file:
                    shutil.copyfileobj(source, file)
    except OSError:
        for moved, place in reversed(undoings):
            with suppress(OSError):
                moved.replace(place)
        raise
