"""Refuse work that cannot fit in memory, before any of it is allocated."""

import psutil

from corrpotts._errors import OutOfMemoryError
from corrpotts._runtime.cgroups import memory_room

TRIVIAL = 2**25  # bytes; asking the system would cost more than a job of this size


def available() -> float:
    """The least of free memory, the control groups' limits and the process's own limits."""
    room = [psutil.virtual_memory().available, memory_room()]
    process = psutil.Process()
    for name, field in [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")]:
        if hasattr(psutil, name) and (cap := process.rlimit(getattr(psutil, name))[0]) > 0:
            room.append(cap - getattr(process.memory_info(), field, 0))
    return max(min(room), 0)


def check_memory(needed: float, what: str, cure: str) -> None:
    if needed > TRIVIAL and needed > (room := available()):
        raise OutOfMemoryError(
            f"{what} needs about {needed / 1e9:,.2f} GB of memory, and {room / 1e9:,.2f} GB "
            f"is available. {cure}"
        )
