"""A file for HDF5 to write to. HDF5 crashes the process if it closes one whose write has failed."""

import io
from pathlib import Path
from typing import Any


class ShieldedFile(io.FileIO):
    """Takes every write, and raises the first failure only when the block that opened it ends."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self._failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error.with_traceback(None)
        return len(whole)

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
