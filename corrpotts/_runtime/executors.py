"""Tasks on a user's Dask client or concurrent.futures executor, sharing data that travels once."""

import pickle
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any

from corrpotts._errors import InputError
from corrpotts._runtime.threads import resolve_workers, serial_blas

_held: dict[str, Any] = {}  # shared data by key, in whichever process this is
_delivered: list[str] = []  # keys that came with a task: nobody will come to remove them
KEPT_DELIVERIES = 2
_unpacking = threading.Lock()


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


def _call_on_worker(
    function: Callable[[Any, Any], Any], key: str, item: Any, shared: Any = None
) -> Any:
    """On a Dask worker, with what the courier has brought."""
    from distributed import get_worker

    courier: Any = get_worker().plugins.get(key)
    if courier is None:
        return _call(function, key, item, shared)
    with _unpacking:
        if isinstance(courier.parcel, bytes):
            try:
                courier.parcel = pickle.loads(courier.parcel)
            except (ImportError, AttributeError) as error:
                raise InputError(
                    f"A Dask worker cannot load what the run needs ({error}). Install the same "
                    "corrpotts and plugins on every worker."
                ) from error
    with serial_blas():
        return function(courier.parcel, item)


def _courier(shared: Any) -> Any:
    """A worker plugin, since unlike scattered data it also reaches workers that restart.

    It holds only bytes, because a plugin that fails to load keeps every new worker from starting.
    """
    from distributed import WorkerPlugin
    from distributed.protocol.pickle import dumps

    class Courier(WorkerPlugin):  # it travels by value, so it needs no corrpotts either
        def __init__(self, parcel: bytes) -> None:
            self.parcel = parcel

    return Courier(dumps(shared))


def _clean_up(action: Callable[..., Any], *arguments: Any) -> None:
    """A worker or a connection that is lost by now must not cost the finished result."""
    with suppress(Exception):
        action(*arguments)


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
                    running.append((item, self._submit(function, self._key, item)))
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
                                self._submit(function, self._key, item, self._shared),
                            )
                    continue
                running.popleft()
                yield outcome
        finally:
            for _, future in running:
                _clean_up(future.cancel)


@contextmanager
def share(executor: Any, shared: Any) -> Iterator[Remote]:
    key = f"corrpotts-{uuid.uuid4().hex}"
    with ExitStack() as stack:
        _held[key] = shared
        stack.callback(_held.pop, key, None)
        if hasattr(executor, "register_plugin") and hasattr(executor, "submit"):
            # First, since the scheduler keeps a plugin even if it then fails to hand it out.
            stack.callback(_clean_up, executor.unregister_scheduler_plugin, key)
            stack.callback(_clean_up, executor.unregister_worker_plugin, key)
            executor.register_plugin(_janitor(key, executor.id), name=key)
            with suppress(OSError):  # a worker has died; any that missed it gets it with a task
                executor.register_plugin(_courier(shared), name=key)
            submit = partial(executor.submit, _call_on_worker, pure=False)
            yield Remote(submit, key, shared, lambda: max(sum(executor.nthreads().values()), 1))
        elif isinstance(executor, Executor):
            slots = getattr(executor, "_max_workers", None) or resolve_workers(None)
            yield Remote(lambda *task: executor.submit(_call, *task), key, shared, lambda: slots)
        else:
            raise InputError(
                "executor must be a Dask client or a concurrent.futures executor, "
                f"not {type(executor).__name__}."
            )
