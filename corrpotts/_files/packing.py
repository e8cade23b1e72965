"""Compressed files, which readers get unpacked."""

import bz2
import gzip
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from corrpotts._errors import InputError, listed

COMPRESSIONS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]": bz2, rb"\xfd7zXZ": lzma}
ZIP = b"PK\x03\x04"
WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.error)
HEAD = 1024  # bytes, which tell the format


def head_of(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(HEAD)


@contextmanager
def unpacked(file: Path) -> Iterator[Path]:
    """The file itself, or a temporary one with what it holds."""
    with ExitStack() as stack:

        def copied(stream: IO[bytes]) -> Path:
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "content")
            with stream, copy.open("wb") as target:
                shutil.copyfileobj(stream, target)
            return copy

        if not file.is_file():  # a pipe can be read only once
            file = copied(file.open("rb"))
        head = head_of(file)
        try:
            if library := next((v for k, v in COMPRESSIONS.items() if re.match(k, head)), None):
                file = copied(library.open(file))
            elif head.startswith(ZIP):
                with zipfile.ZipFile(file) as archive:
                    if name := _only_member(archive):
                        file = copied(archive.open(name))
        except InputError:
            raise
        except DAMAGE as error:
            raise InputError(f"The compressed file is truncated or damaged ({error}).") from error
        yield file


def is_npz(file: Path) -> bool:
    with zipfile.ZipFile(file) as archive:
        return all(name.endswith(".npy") for name in archive.namelist())


def _only_member(archive: zipfile.ZipFile) -> str | None:
    """None if the archive is a format of its own: a workbook, or numpy's arrays."""
    names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
    if WORKBOOK_PARTS.intersection(names) or all(name.endswith(".npy") for name in names):
        return None
    if len(names) != 1:
        raise InputError(
            f"The archive must hold one file, not {listed(names)}. Unpack it, and read the folder."
        )
    return names[0]
