"""Several outputs that belong together, and so replace those of an earlier run together."""

import errno
import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from wavelat.base import leftovers
from wavelat.base.atomic import atomic_output, prepare_to_replace, replace_file, require_writable


def replace_set(draft: Path, folder: Path, names: Sequence[str], obsolete: Sequence[str] = ()) -> None:
    """Move the files `names` from the folder `draft` into `folder`, and the `obsolete` ones out of it.

    All old files go before the first new one comes, and the last name is the first to go and the last to come. So even
    SIGKILL mixes no runs. If a file cannot be moved, as on Windows while another program has it open, the old set is
    put back.
    """
    check_replaceable(folder, [*names, *obsolete])
    for name in names:
        prepare_to_replace(draft / name, folder / name)
    with leftovers.uninterrupted():
        try:
            _move(draft, folder, [*obsolete, *names])
        except (KeyboardInterrupt, SystemExit):  # too late to keep the old set, so finish the new one
            _move(draft, folder, [*obsolete, *(name for name in names if (draft / name).exists())])
            raise


def check_replaceable(folder: Path, names: Sequence[str]) -> None:
    require_writable(folder)
    for path in (folder / name for name in names):
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
        require_writable(path)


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
