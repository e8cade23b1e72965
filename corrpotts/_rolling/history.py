"""Finished windows, gathered in order."""

from typing import Any

import numpy as np
import xarray as xr

from corrpotts._analysis.lineage import carry_over, turnover
from corrpotts._data.frames import row_name
from corrpotts._result.layout import dataset
from corrpotts._rolling.windows import Job
from corrpotts._runtime.memory import check_memory

KEPT_NOTES = 100


class History:
    """In memory."""

    def __init__(self, job: Job, ends: range, attrs: dict[str, Any]) -> None:
        self.job, self.ends = job, ends
        self.times = job.times[np.array(ends) - 1]
        self.attrs = {
            **attrs,
            "windows": 0,
            "identities": 0,
            "window_notes": "",
            "noted_windows": 0,
        }
        self.arrays: Any = self._open()

    @property
    def done(self) -> int:
        return int(self.attrs["windows"])

    def _open(self) -> Any:
        needed = 33.0 * len(self.ends) * len(self.job.assets) ** 2
        check_memory(
            needed, f"A history of {len(self.ends):,} windows", "Set store= or raise step."
        )
        return self.job.blank((len(self.ends),))

    def add(self, window: dict[str, Any], notes: list[str]) -> None:
        k, attrs = self.done, dict(self.attrs)
        before = self.arrays["identity"][k - 1] if k else window["identity"]
        window["identity"] = carry_over(window["cluster"], before, attrs["identities"])
        if k:
            in_both = window["present"] & self.arrays["present"][k - 1]
            window["turnover"] = turnover(window["identity"], before, in_both)
        for name, values in window.items():
            self.arrays[name][k] = values
        lines = attrs["window_notes"].splitlines()
        lines += [f"{row_name(self.times[k])}: {note}" for note in notes]
        attrs["window_notes"] = "\n".join(lines[:KEPT_NOTES])
        attrs["noted_windows"] += bool(notes)
        attrs["identities"] = max(attrs["identities"], int(window["identity"].max()) + 1)
        self._commit(attrs | {"windows": k + 1})

    def _commit(self, attrs: dict[str, Any]) -> None:
        self.attrs = attrs

    def _labelled(self, arrays: dict[str, Any], count: int) -> xr.Dataset:
        coords = {"time": self.times[:count], "asset": self.job.assets}
        return dataset(arrays, coords, self.attrs, front=("time",))

    def result(self) -> xr.Dataset:
        return self._labelled({name: a[: self.done] for name, a in self.arrays.items()}, self.done)
