"""The memory guard on made-up trees of /proc and /sys."""

import subprocess
import sys
from pathlib import Path

import pytest
from support import needs_linux

from wavelat.base import cgroups, memory

UNLIMITED = 9223372036854771712  # as version 1 says it
V2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
CPU = "33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
V1 = "36 32 0:33 {} {} rw,relatime - cgroup cgroup rw,memory\n"

TREES = {
    "systemd, limited by a parent that others use too": (
        {
            "proc/self/cgroup": "0::/user.slice/app:1.scope\n",
            "proc/self/mountinfo": V2,
            "sys/fs/cgroup/user.slice/memory.max": 1000,
            "sys/fs/cgroup/user.slice/memory.current": 900,
            "sys/fs/cgroup/user.slice/memory.stat": "file 500\nshmem 200\nactive_file 100\ninactive_file 200\n",
            "sys/fs/cgroup/user.slice/app:1.scope/memory.max": "max",
            "sys/fs/cgroup/user.slice/app:1.scope/memory.current": 50,
            "sys/fs/cgroup/other.slice/memory.max": 1,
        },
        400,
    ),
    "SLURM on version 1, beside an empty version 2": (
        {
            "proc/self/cgroup": "5:cpu,cpuacct:/\n4:memory:/slurm/job_7/step_0\n1:name=systemd:/x\n0::/x\n",
            "proc/self/mountinfo": CPU + V1.format("/", r"/my\040groups") + V2,
            "my groups/memory.limit_in_bytes": UNLIMITED,
            "my groups/slurm/job_7/memory.limit_in_bytes": 2000,
            "my groups/slurm/job_7/memory.usage_in_bytes": 800,
            "my groups/slurm/job_7/memory.stat": "inactive_file 1\ntotal_inactive_file 300\n",
            "my groups/slurm/job_7/step_0/memory.limit_in_bytes": UNLIMITED,
        },
        1500,
    ),
    "Docker on version 1, with a limit above what it shows": (
        {
            "proc/self/cgroup": "4:memory:/docker/abc\n",
            "proc/self/mountinfo": V1.format("/docker/abc", "/sys/fs/cgroup/memory"),
            "sys/fs/cgroup/memory/memory.limit_in_bytes": UNLIMITED,
            "sys/fs/cgroup/memory/memory.usage_in_bytes": 100,
            "sys/fs/cgroup/memory/memory.stat": "hierarchical_memory_limit 700\n",
        },
        600,
    ),
    "a container with no list of mounts": ({"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": 500}, 490),
    "a group outside the mount": (
        {"proc/self/cgroup": "0::/../b\n", "proc/self/mountinfo": V2, "sys/fs/cgroup/memory.max": 500},
        None,
    ),
    "no Linux": ({}, None),
}


@pytest.mark.parametrize("name", TREES)
def test_the_room_under_the_tightest_limit(name):
    files, room = TREES[name]
    for path, content in files.items():
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(f"{content}\n")
    assert min(cgroups.rooms(10, Path()), default=None) == room


def test_the_guard_heeds_it(monkeypatch):
    monkeypatch.setattr(cgroups, "rooms", lambda own_use: [5000, 1234])
    assert memory.free_memory() == 1234


@needs_linux
@pytest.mark.parametrize(("kind", "mapped_counts"), [("RLIMIT_DATA", False), ("RLIMIT_AS", True)])
def test_each_ulimit_is_held_against_its_own_size(kind, mapped_counts):
    script = f"""
import mmap, re, resource
from wavelat.base.memory import free_memory
free_memory()
line = "VmSize" if {mapped_counts} else "VmData"
reserved = mmap.mmap(-1, 2**30, prot=mmap.PROT_READ)
used = 1024 * int(re.search(line + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
resource.setrlimit(resource.{kind}, (used + 10**8,) * 2)
print(free_memory())
"""
    assert int(subprocess.check_output([sys.executable, "-c", script])) == pytest.approx(10**8, rel=0.05)
