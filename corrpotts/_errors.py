"""Errors, warnings, and the record of what was done to the data."""

import errno
import functools
import importlib
import inspect
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import Any, TypeVar

T = TypeVar("T")

INSIDE = ("corrpotts", "contextlib", "functools")  # which wrap entry points and cached properties

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class InputError(ValueError):
    """The data, a file or an option cannot be used. The message says why, and what to do."""

    __module__ = "corrpotts"


class OutOfMemoryError(InputError, MemoryError):
    """An `InputError` that code which expects a `MemoryError` catches too."""


class CorrpottsWarning(UserWarning):
    """Something was done to the data, or a result deserves less trust than usual."""

    __module__ = "corrpotts"


def entry_point(function: Callable[..., T], module: str | None = None) -> Callable[..., T]:
    """Explain a lack of memory that no check foresaw. Pickle finds the outcome in `module`."""

    @functools.wraps(function)
    def explaining(*args: Any, **kwargs: Any) -> T:
        try:
            return function(*args, **kwargs)
        except (MemoryError, OSError, RuntimeError) as error:
            if not _lacks_memory(error):
                raise
            traceback.clear_frames(error.__traceback__)  # a notebook would keep their arrays
            raise OutOfMemoryError(
                f"There is not enough memory for {function.__qualname__}"
                f"{f' ({error})' if str(error) else ''}. Use fewer assets, rows or workers, or "
                "give the process more memory."
            ) from error

    explaining.__module__ = module or function.__module__
    return explaining


def _lacks_memory(error: Exception) -> bool:
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM
    if isinstance(error, RuntimeError):  # each thread reserves memory for its stack
        return str(error) == "can't start new thread"
    return not isinstance(error, InputError)


def entry_points(cls: type[T]) -> type[T]:
    """Make each public method of a class an `entry_point`."""
    for name, member in list(vars(cls).items()):
        if inspect.isfunction(member) and not name.startswith("_"):
            setattr(cls, name, entry_point(member))
    return cls


def warn(message: str) -> None:
    """Warn, pointing at the first caller outside the package."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in INSIDE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CorrpottsWarning, stacklevel=level)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings instead of showing them; `catch_warnings` would take all."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


class Notes:
    """Remarks on the data, each warned of once, that travel with it into the result."""

    KEY = "corrpotts_notes"  # in the `attrs` of a DataFrame

    def __init__(self, earlier: object = "") -> None:
        self._lines = earlier.splitlines() if isinstance(earlier, str) else []

    def add(self, message: str) -> None:
        if message not in self._lines:
            self._lines.append(message)
            warn(message)

    def __str__(self) -> str:
        return "\n".join(self._lines)


def listed(items: Iterable[object], limit: int = 8) -> str:
    names = [str(item) for item in items]
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module}, which comes with corrpotts's '{extra}' extra: "
            f"run pip install '.[{extra}]' in the corrpotts checkout."
        ) from error
