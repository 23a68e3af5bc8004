"""The hidden names under which outputs are written, and the removal of those that a killed process left behind."""

import hashlib
import os
import re
import shutil
import time
from contextlib import suppress
from functools import cache

_NAME = re.compile(r"\.wavelat-(?:[-0-9a-f]{12,}\.part(?:\.\w+)?|draft-[-0-9a-f]{12,})")
_ABANDONED_SECONDS = 24 * 3600  # longer than any writer pauses, and than the clocks of a shared disk differ


def draft_name(folder: str, key: str | None = None) -> str:
    """Return a hidden name in the `folder`. It is random, or always the same for one `key`.

    With a key, a run that repeats a killed one takes over its draft, and so leaves nothing behind.
    """
    digits = os.urandom(6).hex() if key is None else hashlib.sha256(os.fsencode(key)).hexdigest()[:16]
    return os.path.join(folder, f".wavelat-{digits}.part")


def remove(draft: str) -> None:
    """Remove a draft, which may be a file or a folder, or be gone already."""
    with suppress(OSError):
        shutil.rmtree(draft) if os.path.isdir(draft) else os.unlink(draft)


@cache
def remove_abandoned(folder: str) -> None:
    """Remove the old drafts in this absolute `folder`. It is searched once, or a batch would take quadratic time."""
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if _NAME.fullmatch(entry.name) and time.time() - entry.stat().st_mtime > _ABANDONED_SECONDS:
                remove(entry.path)
