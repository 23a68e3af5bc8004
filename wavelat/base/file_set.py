"""Several outputs that belong together, and so replace those of an earlier run together."""

import errno
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from wavelat.base import leftovers
from wavelat.base.atomic import atomic_output
from wavelat.base.scratch.partial_files import new_draft


@contextmanager
def file_set(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """A hidden folder to write the files `names` into. They move into `folder` if the block ends without an exception.

    A name that the block leaves out keeps its old file. All other old files go before the first new one comes, and
    the last name is the first to go and the last to come. So even SIGKILL mixes no runs.
    """
    check_replaceable(folder, names)
    with new_draft(folder) as draft:
        try:
            yield draft
            for name in names:
                _prepare(draft / name, folder / name)
            with leftovers.uninterrupted():
                try:
                    _move(draft, folder, names)
                except (KeyboardInterrupt, SystemExit):  # too late to keep the old set, so finish the new one
                    _move(draft, folder, names)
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
    """Calling this again finishes a call that was interrupted."""
    moves = [(draft / name, Path(os.path.realpath(folder / name))) for name in names if (draft / name).exists()]
    for _, target in reversed(moves):
        if target.is_file():
            target.unlink()
    for new, target in moves:
        if target.parent == folder.resolve() and not target.exists():
            new.replace(target)
        else:  # a pipe, or a link that may lead to another disk
            with new.open("rb") as source, atomic_output(target) as file:
                shutil.copyfileobj(source, file)
