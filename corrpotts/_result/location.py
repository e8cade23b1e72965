"""Where something is stored: on this disk, or at a URL that fsspec can reach."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from corrpotts._errors import InputError, require
from corrpotts._result.atomic import replacing
from corrpotts._types import PathLike

# One letter is a Windows drive. A `Path` made of a URL has lost one of its slashes.
URL = re.compile(r"([a-z][a-z0-9+]+(?:::[a-z0-9+]+)*):(//?)(.*)", re.DOTALL)


def as_url(path: PathLike) -> str | None:
    found = URL.fullmatch(os.fspath(path))
    if found is None:
        return None
    return found[0] if found[2] == "//" or found[1] == "file" else f"{found[1]}://{found[3]}"


class Location:
    """It names the same place in every process, whatever its working folder."""

    def __init__(self, path: PathLike) -> None:
        self.url = as_url(path)
        self.shown = self.url or os.fspath(path)
        if self.url is not None and "local" in self.files.protocol:
            path, self.url = self._parsed()[1], None
        self.path = Path(path).expanduser().absolute()  # of no use with a URL

    def __str__(self) -> str:
        return self.shown

    def _parsed(self) -> tuple[Any, str]:
        fsspec = require("fsspec", "dask")
        if self.url is None:
            return fsspec.filesystem("file", auto_mkdir=True), self.path.as_posix()
        try:
            return fsspec.core.url_to_fs(self.url)
        except (ValueError, ImportError) as error:
            raise InputError(f"Cannot reach {self}: {error}.") from error

    @property
    def files(self) -> Any:
        """Its fsspec file system, without the listings that others' writes may have outdated."""
        files = self._parsed()[0]
        files.invalidate_cache()
        return files

    def inside(self, key: str = "") -> str:
        """The path in `files` of the location, or of something in it."""
        return f"{self._parsed()[1].rstrip('/')}/{key}".rstrip("/")

    def joined(self, key: str) -> "Location":
        return Location(f"{self.url.rstrip('/')}/{key}" if self.url else self.path / key)

    def exists(self) -> bool:
        return self.files.exists(self.inside()) if self.url else self.path.exists()

    def is_folder(self) -> bool:
        return self.files.isdir(self.inside()) if self.url else self.path.is_dir()

    @contextmanager
    def reading(self) -> Iterator[Path]:
        """Yield the file, or a copy of it on this disk."""
        if self.url is None:
            yield self.path
            return
        with tempfile.TemporaryDirectory() as folder:
            self.files.get_file(self.inside(), f"{folder}/copy")
            yield Path(folder, "copy")

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yield a path to write to, which takes the file's place if the block succeeds."""
        if self.url is None:
            with replacing(self.path) as draft:
                yield draft
            return
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder, "draft")
            self.files.put_file(f"{folder}/draft", self.inside())
