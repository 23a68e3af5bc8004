"""The memory guard."""

from wavelat.base import cgroups
from wavelat.errors import WavelatError


def free_memory() -> int:
    """Bytes that this process can still allocate: the least that the system, ulimit and its cgroups allow."""
    import psutil

    free = [psutil.virtual_memory().available]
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


def require_memory(size: float, work: str, remedy: str) -> None:
    """Refuse work of `size` bytes now, rather than have the system kill it later."""
    if size > 2**27 and size > (free := free_memory()):
        raise WavelatError(f"{work} needs {size / 1e9:.1f} GB of memory and {free / 1e9:.1f} GB are free: {remedy}")
