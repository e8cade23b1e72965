"""A file for HDF5 to write to. HDF5 crashes the process if it closes one whose write has failed."""

import io
from pathlib import Path
from typing import Any

LARGEST_KEPT = 2**22  # bytes of one write. Larger ones are plain values, which are not read back.


class ShieldedFile(io.FileIO):
    """Takes every write, and raises the first failure only when the block that opened it ends.

    HDF5 reads its own records back, and crashes on wrong ones. So from that failure on, they are
    kept in memory.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self._failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error.with_traceback(None)
        if 0 < len(rest) <= LARGEST_KEPT:
            self._unwritten.append((self.tell(), bytes(rest)))
        self.seek(len(rest), io.SEEK_CUR)
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        """HDF5 takes the whole buffer as read, so what lies beyond the end is 0."""
        view, start = memoryview(buffer).cast("B"), self.tell()
        found = super().readinto(view) or 0
        view[found:] = bytes(len(view) - found)
        for at, data in self._unwritten:
            first, last = max(at, start), min(at + len(data), start + len(view))
            if first < last:
                view[first - start : last - start] = data[first - at : last - at]
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0

    def __exit__(self, *raised: Any) -> None:
        super().__exit__(*raised)
        if self._failure:
            raise self._failure from None
