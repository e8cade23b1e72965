"""One run at a time on a store."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from corrpotts._errors import InputError
from corrpotts._result.commit import SPARE, WRITER, write_attrs
from corrpotts._result.location import Location


@contextmanager
def sole_writer(location: Location) -> Iterator[None]:
    """The operating system holds the lock, and frees it however the process ends.

    An object store has no such lock, nor has a folder that is read-only or on a file system without
    them. There a run can only notice another, by the token in the store's attributes.
    """
    import filelock

    with ExitStack() as stack:
        try:
            if not location.url:
                (folder := location.path / WRITER).mkdir(parents=True, exist_ok=True)
                stack.enter_context(filelock.FileLock(folder / "lock", blocking=False))
                if not location.joined(SPARE).exists():  # or Zarr would warn of a stray folder
                    write_attrs(location, SPARE, {})
        except filelock.Timeout:
            raise InputError(
                f"Another run is writing to the store {location}. Try again when it has ended."
            ) from None
        except (OSError, NotImplementedError):
            pass
        yield
