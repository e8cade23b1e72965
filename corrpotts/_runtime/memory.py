"""Refuse work that cannot fit in memory, before any of it is allocated."""

from contextlib import suppress
from pathlib import Path

import psutil

from corrpotts._errors import InputError

TRIVIAL = 2**25  # bytes; asking the system would cost more than a job of this size
CGROUP = Path("/sys/fs/cgroup")
CGROUP_FILES = [  # the limit, and the statistics with the key of what cannot be reclaimed
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
]


def available() -> float:
    """The least of free memory, the container's limit and the process's own limits."""
    room = [psutil.virtual_memory().available]
    for limit, statistics, key in CGROUP_FILES:
        with suppress(OSError, ValueError, KeyError):
            used = dict(line.split() for line in (CGROUP / statistics).read_text().splitlines())
            room.append(int((CGROUP / limit).read_text()) - int(used[key]))
    process = psutil.Process()
    for name, field in [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")]:
        if hasattr(psutil, name) and (cap := process.rlimit(getattr(psutil, name))[0]) > 0:
            room.append(cap - getattr(process.memory_info(), field, 0))
    return max(min(room), 0)


def check_memory(needed: float, what: str, cure: str) -> None:
    if needed > TRIVIAL and needed > (room := available()):
        raise InputError(
            f"{what} needs about {needed / 1e9:,.2f} GB of memory, and {room / 1e9:,.2f} GB "
            f"is available. {cure}"
        )
