"""One call of an entry point for each value of the dimensions that are left over."""

import inspect
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import xarray as xr

from corrpotts._errors import InputError, collect_warnings, counted, listed, warn
from corrpotts._plugins.contracts import Mapping, Model, Sampler
from corrpotts._plugins.registry import resolve
from corrpotts._runtime.executors import share
from corrpotts._runtime.memory import check_memory
from corrpotts._runtime.progress import progress_bar
from corrpotts._runtime.seeds import resolve_seed
from corrpotts._runtime.threads import resolve_workers

PLUGINS: dict[str, Any] = {"model": Model, "mapping": Mapping, "sampler": Sampler}
SHOWN = 5  # different warnings


@dataclass(frozen=True)
class Part:
    name: str
    table: xr.DataArray
    weights: Any


def _call(shared: tuple[Any, dict[str, Any]], part: Part) -> tuple[str, Any, list[str]]:
    entry, options = shared
    try:
        with collect_warnings() as warned:
            result = entry.__wrapped__(part.table, **options | {"weights": part.weights})
    except InputError as error:
        raise InputError(f"For {part.name}: {error}") from error
    return part.name, result, warned


def for_each(entry: Any, parts: Iterable[Part], count: int, options: dict[str, Any]) -> list[Any]:
    """All get one seed, so that each result is the one that its table would give alone."""
    options, known = dict(options), inspect.signature(entry).parameters
    if files := [name for name in ("store", "checkpoint") if options.get(name) is not None]:
        raise InputError(
            f"A {files[0]} holds one run: select one value of each dimension that is left over."
        )
    for name, kind in PLUGINS.items():  # instances reach workers that never registered them
        if isinstance(options.get(name), str) and options[name] not in ("auto", "market"):
            options[name] = resolve(kind, options[name])
    executor, workers = options.pop("executor", None), resolve_workers(options.get("workers"))
    progress = options.get("progress") if "progress" in known else False
    own = {"rng": resolve_seed(options.get("rng")), "progress": False, "weights": None}
    own["workers"] = max(workers // count, 1) if executor is None else 1
    options |= {name: value for name, value in own.items() if name in known}

    results: list[Any] = []
    warned: dict[str, list[str]] = {}
    with ExitStack() as stack:
        if executor is None:  # even for one worker, or Ctrl-C would only cut one table's run short
            executor = stack.enter_context(ThreadPoolExecutor(min(workers, count), "corrpotts"))
        outcomes: Any = stack.enter_context(share(executor, (entry, options))).map(_call, parts)
        stack.callback(outcomes.close)
        bar = stack.enter_context(progress_bar(count, "Tables", progress))
        for name, result, messages in outcomes:
            if not results:
                check_memory(2.0 * count * result.nbytes, f"{count:,} results", "Select fewer.")
            results.append(result)
            for message in messages:
                warned.setdefault(message, []).append(name)
            bar.update()
    for message, names in list(warned.items())[:SHOWN]:
        warn(message if len(names) == count else f"For {listed(names, limit=3)}: {message}")
    if len(warned) > SHOWN:
        warn(f"There were {counted(len(warned) - SHOWN, 'more warning')}; see the result's notes.")
    return results
