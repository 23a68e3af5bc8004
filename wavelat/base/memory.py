"""The memory guard, and how the command allocates."""

import gc
import os
import sys
import warnings
from contextlib import suppress

from wavelat.base import cgroups, checks
from wavelat.errors import WavelatError

_OVERRIDE = "WAVELAT_MEMORY_GB"
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h


def free_memory() -> int:
    """Bytes that this process can still allocate: the least that the system, ulimit and its cgroups allow."""
    import psutil

    memory = psutil.virtual_memory()
    # macOS compresses or swaps out all but its wired pages when asked for more, and makes swap space as it needs it.
    wired = getattr(memory, "wired", None)
    free = [memory.available + _free_swap() if wired is None else memory.total - wired]
    process = psutil.Process()
    used = process.memory_info()
    if hasattr(process, "rlimit"):
        # The data size leaves out libraries, mapped files and address space that is only reserved.
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            limit = process.rlimit(kind)[0]
            if limit != psutil.RLIM_INFINITY:
                free.append(limit - size)
    free.extend(cgroups.rooms(used.rss))
    return max(0, min(free))


def peak_memory() -> int:
    """Return the most bytes that this process has held."""
    if sys.platform == "win32":
        import psutil

        return int(psutil.Process().memory_info().peak_wset)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _free_swap() -> int:
    import psutil

    with warnings.catch_warnings(action="ignore"), suppress(OSError, RuntimeError):  # some systems do not tell
        return int(psutil.swap_memory().free)
    return 0


def require_memory(size: float, work: str, remedy: str) -> None:
    """Refuse work of `size` bytes now, rather than have the system kill it later."""
    if size <= 2**27:
        return
    stated = os.environ.get(_OVERRIDE, "").strip()
    if size > (free := 1e9 * checks.number(_OVERRIDE, stated, 0) if stated else free_memory()):
        raise WavelatError(
            f"{work} needs {size / 1e9:.1f} GB of memory and {free / 1e9:.1f} GB are free: {remedy} "
            f"(or set {_OVERRIDE} to what may be used)"
        )


def tune_for_command() -> None:
    """Make the work that is about to begin quicker. This changes the whole process, so only commands call it.

    `cli.runner` does so for a workload, and a command that does its work itself must do so too.

    The objects of start-up all stay, so the garbage collector, which was off meanwhile, need never look at them.
    And glibc is to keep freed blocks of a few megabytes. By default they go back to the system, and the page faults
    of the next block cost more than the arithmetic on it.
    """
    if not gc.isenabled():
        gc.freeze()
        gc.enable()
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError):  # another C library
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 2**25)
            mallopt(_M_TRIM_THRESHOLD, 2**26)
