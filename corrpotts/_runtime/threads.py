"""Threads. BLAS rounds differently on each thread count, so it gets one and we split the work."""

import functools
import numbers
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  # loads its own BLAS, which the controller has to see
from threadpoolctl import ThreadpoolController

from corrpotts._runtime.cgroups import core_quota
from corrpotts._runtime.options import whole

T = TypeVar("T")
R = TypeVar("R")

_controller = functools.cache(ThreadpoolController)
_lock = threading.Lock()
_limit = ExitStack()
_users = 0


class cached_property(functools.cached_property[R]):
    """Without the lock that Python 3.11 shares among all instances, for which threads queue."""

    def __init__(self, function: Callable[[Any], R]) -> None:
        super().__init__(function)
        self.lock = nullcontext()


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return int(min(len(affinity(0)) if affinity else os.cpu_count() or 1, core_quota()))


def resolve_workers(workers: int | None, worthwhile: bool = True) -> int:
    """None or -1 is every core and -2 all but one, as in joblib, unless the job is too small."""
    if workers is None:
        workers = -1
    if not (isinstance(workers, numbers.Integral) and workers < 0):
        return whole("workers", workers)
    return max(usable_cores() + 1 + int(workers), 1) if worthwhile else 1


@contextmanager
def serial_blas() -> Iterator[None]:
    """The limit is global to the process, so the last thread to leave lifts it."""
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()


def thread_map(
    function: Callable[[T], R],
    items: Iterable[T],
    workers: int,
    on_error: Callable[[], Any] = lambda: None,
) -> list[R]:
    """Results in order. On an error or Ctrl-C, `on_error` can tell running calls to return."""
    items = list(items)
    if min(workers, len(items)) <= 1:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(workers, thread_name_prefix="corrpotts")
    try:
        return list(pool.map(function, items))
    except BaseException:
        on_error()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def aside(job: Callable[[int], R], workers: int, at_once: bool) -> Iterator[Callable[[], R]]:
    """Gives a function that returns `job(its workers)`.

    With several workers, and if memory allows both `at_once`, the job runs on half of them while
    the block goes on. So the parts of each that cannot be split still overlap.
    """
    if workers < 2 or not at_once:
        yield lambda: job(workers)
        return
    with ThreadPoolExecutor(1, thread_name_prefix="corrpotts") as pool:
        yield pool.submit(job, workers // 2).result
