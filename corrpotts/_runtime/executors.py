"""Tasks on a user's Dask client or concurrent.futures executor, sharing data that travels once."""

import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from typing import Any

from corrpotts._errors import InputError
from corrpotts._runtime.threads import resolve_workers, serial_blas

_held: dict[str, Any] = {}  # shared data by key, in whichever process this is
_delivered: list[str] = []  # keys that came with a task: nobody will come to remove them
KEPT_DELIVERIES = 2


class _NotHere(Exception):
    """The worker has yet to be sent the shared data."""


def _call(function: Callable[[Any, Any], Any], key: str, item: Any, shared: Any = None) -> Any:
    if shared is not None and key not in _held:
        _held[key] = shared
        _delivered.append(key)
        while len(_delivered) > KEPT_DELIVERIES:
            del _held[_delivered.pop(0)]
    if shared is None and (shared := _held.get(key)) is None:
        raise _NotHere
    with serial_blas():
        return function(shared, item)


def _hold(key: str, shared: Any) -> None:
    _held[key] = shared


def _release(key: str) -> None:
    _held.pop(key, None)


def _courier(key: str, shared: Any) -> Any:
    """A worker plugin, since unlike scattered data it also reaches workers that restart."""
    from distributed import WorkerPlugin

    class Courier(WorkerPlugin):
        def setup(self, worker: Any) -> None:
            _hold(key, shared)

        def teardown(self, worker: Any) -> None:
            _release(key)

    return Courier()


def _janitor(key: str, owner: str) -> Any:
    """A scheduler plugin that removes the courier once its client is gone, however that ended."""
    from distributed import SchedulerPlugin

    class Janitor(SchedulerPlugin):  # it travels by value, so the scheduler needs no corrpotts
        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                scheduler.remove_plugin(key)
                if key in scheduler.worker_plugins:
                    scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, key)

    return Janitor()


class Remote:
    def __init__(
        self, submit: Callable[..., Any], key: str, shared: Any, slots: Callable[[], int]
    ) -> None:
        self._submit, self._key, self._shared, self._slots = submit, key, shared, slots

    def map(self, function: Callable[[Any, Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """Yield `function(shared, item)` in order, with few in flight to bound memory."""
        waiting = iter(items)
        running: deque[tuple[Any, Any]] = deque()
        try:
            while True:
                for item in islice(waiting, max(2 * self._slots() - len(running), 0)):
                    running.append((item, self._submit(_call, function, self._key, item)))
                if not running:
                    return
                try:
                    outcome = running[0][1].result()
                except _NotHere:
                    # Later tasks are likely to have been turned away too, and should not wait.
                    for k, (item, future) in enumerate(list(running)):
                        if future.done() and isinstance(future.exception(), _NotHere):
                            running[k] = (
                                item,
                                self._submit(_call, function, self._key, item, self._shared),
                            )
                    continue
                running.popleft()
                yield outcome
        finally:
            for _, future in running:
                future.cancel()


@contextmanager
def share(executor: Any, shared: Any) -> Iterator[Remote]:
    key = f"corrpotts-{uuid.uuid4().hex}"
    with ExitStack() as stack:
        _hold(key, shared)
        stack.callback(_release, key)
        if hasattr(executor, "register_plugin") and hasattr(executor, "submit"):
            executor.register_plugin(_janitor(key, executor.id), name=key)
            stack.callback(executor.unregister_scheduler_plugin, key)
            executor.register_plugin(_courier(key, shared), name=key)
            stack.callback(executor.unregister_worker_plugin, key)
            submit = partial(executor.submit, pure=False)
            yield Remote(submit, key, shared, lambda: max(sum(executor.nthreads().values()), 1))
        elif isinstance(executor, Executor):
            slots = getattr(executor, "_max_workers", None) or resolve_workers(None)
            yield Remote(executor.submit, key, shared, lambda: slots)
        else:
            raise InputError(
                "executor must be a Dask client or a concurrent.futures executor, "
                f"not {type(executor).__name__}."
            )
