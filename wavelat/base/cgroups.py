"""The memory limits of Linux control groups, as containers, SLURM and systemd set them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath


@dataclass(frozen=True)
class _Names:
    """What a version of cgroups calls its files, and the lines of memory.stat."""

    limit: str
    usage: str
    cache: tuple[str, ...]  # counted as used, but given up before anything is killed
    inherited_limit: str | None = None  # covers the parents that a container does not show


# By the type of their file system.
_VERSIONS = {
    "cgroup2": _Names("memory.max", "memory.current", ("active_file", "inactive_file", "slab_reclaimable")),
    "cgroup": _Names(
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
        "hierarchical_memory_limit",
    ),
}
_USUAL_MOUNTS = (("cgroup2", "/", "/sys/fs/cgroup"), ("cgroup", "/", "/sys/fs/cgroup/memory"))


def rooms(own_use: int, root: Path = Path("/")) -> Iterator[int]:
    """The bytes left under each limit on this process: that of its group, and those of the group's parents.

    `own_use` stands in where a group does not say what it uses. `root` holds proc/ and sys/.
    """
    for folder, names in _groups(root):
        statistics = _statistics(folder / "memory.stat")
        usage = _number(folder / names.usage)
        used = own_use if usage is None else max(0, usage - sum(statistics.get(key, 0) for key in names.cache))
        for limit in (_number(folder / names.limit), statistics.get(names.inherited_limit or "")):
            if limit is not None:
                yield limit - used


def _groups(root: Path) -> Iterator[tuple[Path, _Names]]:
    own = _own_paths(root)
    for version, shown, mount_point in [*_mounts(root)] or _USUAL_MOUNTS:
        path = own.get(version, PurePosixPath("/"))
        # A container often has its own group mounted as the top, and nothing above it.
        if path.is_relative_to(shown) and ".." not in path.parts:
            below = path.relative_to(shown)
            for level in (below, *below.parents):
                yield root / mount_point.lstrip("/") / level, _VERSIONS[version]


def _own_paths(root: Path) -> dict[str, PurePosixPath]:
    """By version. The lines read "4:memory:/slurm/job_1" for version 1, and "0::/user.slice" for 2."""
    paths = {}
    for controllers, path in re.findall(r"(?m)^\d+:([^:\n]*):(.*)$", _text(root / "proc/self/cgroup")):
        if not controllers or "memory" in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    return paths


def _mounts(root: Path) -> Iterator[tuple[str, str, str]]:
    """The version, the group that it shows, and the place of each mount that can limit memory."""
    line = r"(?m)^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)$"
    for shown, mount_point, version, options in re.findall(line, _text(root / "proc/self/mountinfo")):
        if version == "cgroup2" or "memory" in options.split(","):
            yield version, _unescaped(shown), _unescaped(mount_point)


def _unescaped(path: str) -> str:
    """mountinfo writes blanks and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)


def _statistics(path: Path) -> dict[str, int]:
    return {key: int(value) for key, value in re.findall(r"(?m)^(\w+) (\d+)$", _text(path))}


def _number(path: Path) -> int | None:
    """None for a missing file, and for "max"."""
    text = _text(path).strip()
    return int(text) if text.isdecimal() else None


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(errors="surrogateescape")
    return ""
