"""Finished windows, gathered in order."""

import math
from typing import Any

import numpy as np
import xarray as xr

from corrpotts._analysis.lineage import carry_over, turnover
from corrpotts._data.frames import row_name
from corrpotts._result.layout import assets_digest, dataset, missing_value
from corrpotts._rolling.windows import Job, Task, Window
from corrpotts._runtime.memory import check_memory

KEPT_NOTES = 100
UNSTARTED = {"windows": 0, "identities": 0, "window_notes": "", "noted_windows": 0}


def window_ends(first: int, rows: int, step: int, latest: bool, after: int = 0) -> list[int]:
    """Every `step` rows from `first`, and with `latest` the newest row if it is beyond `after`."""
    ends = list(range(first, rows + 1, step))
    return [*ends, rows] if latest and rows > max(ends, default=after) else ends


def padded(array: Any, shape: tuple[int, ...]) -> Any:
    """At least of this shape."""
    if (shape := tuple(map(max, array.shape, shape))) == array.shape:
        return array
    wider = np.full(shape, missing_value(array.dtype), array.dtype)
    wider[tuple(map(slice, array.shape))] = array
    return wider


class History:
    """Gives each window its identities. A subclass says where the windows are kept."""

    job: Job
    attrs: dict[str, Any]
    tasks: list[Task]  # the windows to fit, in order
    previous: dict[str, Any] | None = None  # `identity` and `present` of the last that had assets

    @property
    def done(self) -> int:
        return int(self.attrs["windows"])

    def add(self, task: Task, window: Window) -> None:
        found, attrs, previous = window.variables, dict(self.attrs), self.previous
        before = np.full(len(found["cluster"]), -1) if previous is None else previous["identity"]
        found["identity"] = carry_over(found["cluster"], before, attrs["identities"])
        if previous is not None:
            in_both = found["present"] & previous["present"]
            found["turnover"] = turnover(found["identity"], before, in_both)
        lines = attrs["window_notes"].splitlines()
        lines += [f"{row_name(self.job.times[task.end - 1])}: {note}" for note in window.notes]
        attrs["window_notes"] = "\n".join(lines[-KEPT_NOTES:])
        attrs["noted_windows"] += bool(window.notes)
        attrs["identities"] = max(attrs["identities"], int(found["identity"].max()) + 1)
        self._keep(task, window, attrs | {"windows": task.number + 1})
        if found["present"].any():
            self.previous = {name: found[name] for name in ("identity", "present")}

    def _keep(self, task: Task, window: Window, attrs: dict[str, Any]) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """No more windows will come, whether or not all have."""

    def result(self) -> xr.Dataset:
        raise NotImplementedError


class MemoryHistory(History):
    def __init__(self, job: Job, attrs: dict[str, Any], latest: bool) -> None:
        ends = window_ends(job.window, len(job.times), attrs["step"], latest)
        shapes = [(v.itemsize, *v.shape[1:]) for v in job.blank((0,)).values()]
        needed = float(len(ends) * sum(map(math.prod, shapes)))
        check_memory(needed, f"A history of {len(ends):,} windows", "Set store= or raise step.")
        self.job, self.attrs = job, attrs | UNSTARTED | {"assets": assets_digest(job.assets)}
        self.tasks = [Task(*pair) for pair in enumerate(ends)]
        self.arrays = job.blank((len(ends),))

    def _keep(self, task: Task, window: Window, attrs: dict[str, Any]) -> None:
        for name, given in window.variables.items():
            values = np.asarray(given)
            if name not in self.arrays:
                shape = (len(self.tasks), *values.shape)
                self.arrays[name] = np.full(shape, missing_value(values.dtype), values.dtype)
            self.arrays[name] = array = padded(self.arrays[name], (0, *values.shape))
            array[task.number, ...][tuple(map(slice, values.shape))] = values[()]
        self.attrs = attrs

    def result(self) -> xr.Dataset:
        last_rows = [task.end - 1 for task in self.tasks[: self.done]]
        coords = {"time": self.job.times[last_rows], "asset": self.job.assets}
        arrays = {name: array[: self.done] for name, array in self.arrays.items()}
        return dataset(arrays, coords, self.attrs, front=("time",))
