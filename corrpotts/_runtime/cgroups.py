"""The limits that Linux control groups put on this process: its own group's, and each parent's."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

ROOT, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
MEMORY_FILES = [  # the limit, and the key of what cannot be reclaimed, in versions 2 and 1
    ("memory.max", "anon"),
    ("memory.limit_in_bytes", "total_rss"),
]
CPU_FILES = [["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]]  # a quota and its period


def _folders(controller: str) -> Iterator[Path]:
    """Some may not exist: in a container the root is often its own group, under the host's name."""
    yield from (ROOT, ROOT / controller)
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                folder = ROOT / controller if controllers else ROOT
                for part in Path(group).parts[1:]:
                    folder /= part
                    yield folder


def memory_room() -> float:
    """In bytes; infinite without a limit."""
    room = math.inf
    for folder in _folders("memory"):
        for limit, key in MEMORY_FILES:
            with suppress(OSError, ValueError, KeyError):  # no limit reads "max"
                most = int((folder / limit).read_text())
                used = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                room = min(room, most - int(used[key]))
    return room


def core_quota() -> float:
    """In whole cores, rounded up; infinite without a limit."""
    cores = math.inf
    for folder in _folders("cpu"):
        for names in CPU_FILES:
            with suppress(OSError, ValueError):
                words = " ".join((folder / name).read_text() for name in names).split()
                quota, period = map(int, words)
                if quota > 0:  # no limit reads "max", or -1
                    cores = min(cores, math.ceil(quota / period))
    return cores
