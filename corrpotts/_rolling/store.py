"""Finished windows in a Zarr store. A window counts once the attributes say so, and not before."""

import json
import uuid
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from corrpotts._analysis.lineage import carry_over, turnover
from corrpotts._errors import InputError, Notes
from corrpotts._result.commit import ROOT, WRITER, commit, is_store, read_attrs, store_attrs
from corrpotts._result.cube import DAMAGED, Contents, Cube
from corrpotts._result.layout import PAIR, plain
from corrpotts._result.lazy import open_store
from corrpotts._result.location import Location
from corrpotts._result.remembered import Remembered
from corrpotts._result.storage import check_version
from corrpotts._rolling import seen, upkeep
from corrpotts._rolling.history import KEPT_NOTES, UNSTARTED, History
from corrpotts._rolling.labels import as_stored
from corrpotts._rolling.outlet import Outlet
from corrpotts._rolling.update import Update, first_update, next_update
from corrpotts._rolling.windows import Job, Task, Window

LAST_WRITTEN = "n_obs"  # of a window fitted anew: until it is there, the window is still lost


def stored_attrs(location: Location) -> dict[str, Any] | None:
    """None if there is no store yet, or none with a window."""
    if (attrs := store_attrs(location)) is not None and is_store(attrs):
        check_version(attrs, location)
        return attrs if attrs["windows"] else None
    if not location.exists() or (
        location.is_folder()  # which may hold what a run left that was killed at once
        and all(
            path == location.inside(WRITER) or path.endswith(".partial")
            for path in location.files.ls(location.inside(), detail=False)
        )
    ):
        return None
    raise InputError(f"{location} exists and is not the store of a rolling run. Name another.")


class StoredHistory(History):
    def __init__(
        self,
        job: Job,
        attrs: dict[str, Any],
        latest: bool,
        location: Location,
        stored: dict[str, Any] | None,
        labels: xr.Dataset | None = None,
    ) -> None:
        self.cube, self.writer = Cube(location, "r+"), uuid.uuid4().hex
        try:
            if stored is None:
                update, contents = first_update(job, attrs["step"], latest), None
                self._stop_unless(stored_attrs(location) is None)
                self.attrs = upkeep.create(self.cube, job, attrs | UNSTARTED)
            else:
                contents = Contents(self.cube, stored)
                update, self.attrs = next_update(contents, stored, job, attrs, latest), stored
            self.job, self.tasks, self._update = update.job, update.tasks, update
            self._labels, job = Remembered.of(self.attrs), update.job
            if labels is not None:
                self._labels = self._labels.updated(labels, job.assets, job.places, job.width)
            kept = self._labels.attrs()
            relabelled = not kept.items() <= self.attrs.items()
            changed = update.tasks or update.restated or len(update.new_assets) or relabelled
            if changed or self._has_spare_rows() or read_attrs(location, ROOT) is None:
                with ExitStack() as on_failure:
                    on_failure.callback(self.close)
                    self._prepare(update, contents, attrs | kept)
                    on_failure.pop_all()
        except OSError as error:
            raise InputError(f"Cannot write {location}: {error}.") from error

    def _prepare(self, update: Update, contents: Contents | None, now: dict[str, Any]) -> None:
        """Nothing that this writes counts until it is committed, and no window changes."""
        cube, job, done = self.cube, self.job, self.done
        new = [task for task in self.tasks if not task.refit_among]
        times = as_stored(cube, "time", job.times[[task.end - 1 for task in new]])
        names = as_stored(cube, "asset", update.new_assets)
        self._stop_unless(store_attrs(cube.location) == self.attrs)  # as when it was planned
        commit(cube.location, self.attrs | {"writer": self.writer})
        restated = [*self.attrs.get("restated", "").splitlines(), *update.restated][-KEPT_NOTES:]
        attrs = self.attrs | now | ({"restated": "\n".join(restated)} if restated else {})
        attrs |= {"seen": seen.write_seen(cube, update.table)}
        attrs |= {"end": update.end, "overhang": update.overhang}
        if contents is not None and contents.first_release:
            # At once, since that format's only count of the assets is the length of an array.
            self._commit(attrs := upkeep.upgrade(cube, contents, attrs))
        upkeep.append_labels(cube, "time", done, times)
        for name in job.asset_dims:
            upkeep.append_labels(cube, name, job.width - len(names), names)
        since, widths = json.loads(attrs["variables"]), json.loads(attrs["widths"])
        self._gone, self._widened = set(contents.gone if contents else ()), set[str]()
        self._length = done + len(new)
        for name in since.keys() - self._gone:
            cube.grow(name, {"time": self._length} | dict.fromkeys(PAIR, job.width))
        for name, like in job.blank((0,)).items():
            self._provide(name, like, since)
        widths += [[done, job.width]] * bool(len(names))
        self._commit(attrs | {"widths": json.dumps(widths), "variables": json.dumps(since)})
        seen.forget_others(cube, self.attrs["seen"])
        ready = tuple(name for name in since if name not in self._gone)
        self.job = replace(job, outlet=Outlet(cube.location, self.writer, ready, job.width))
        self.previous = self._before(done)

    def _provide(self, name: str, like: Any, since: dict[str, int]) -> None:
        if name not in since or name in self._gone:
            upkeep.add_variable(self.cube, name, like, self._length)
            since.setdefault(name, self.done)
            self._gone.discard(name)
        elif not self.cube.has_room(name, like.shape[1:]):
            self._widened.add(name)
            self.cube.widen(name, like.shape[1:], [self._width(k) for k in range(self.done)])

    def _width(self, k: int) -> int:
        return [width for first, width in json.loads(self.attrs["widths"]) if first <= k][-1]

    def _read(self, name: str, k: int, missing: Any) -> Any:
        """Over all the store's assets; None if it is lost."""
        try:
            values = self.cube.read(name, k, self._width(k))
        except InputError:
            return None
        return np.pad(values, (0, self.job.width - len(values)), constant_values=missing)

    def _before(self, index: int) -> dict[str, Any] | None:
        for k in reversed(range(index)):
            identity, present = self._read("identity", k, -1), self._read("present", k, False)
            if identity is not None and present is not None and present.any():
                return {"identity": identity, "present": present}
        return None

    def add(self, task: Task, window: Window) -> None:
        if not task.refit_among:
            return super().add(task, window)
        found, k = window.variables, task.number
        own, before = self._read("identity", k, -1), self._before(k)
        after = self._read("identity", k + 1, -1) if k + 1 < self.done else None
        # A cluster takes the identity that it had, or else one from the windows on either side.
        identity = np.full(self.job.width, -1)
        for guide in [own, None if before is None else before["identity"], after]:
            if guide is not None:
                named = carry_over(found["cluster"], guide, self.attrs["identities"])
                free = (named < self.attrs["identities"]) & ~np.isin(named, identity)
                identity = np.where((identity < 0) & free, named, identity)
        found["identity"] = carry_over(found["cluster"], identity, self.attrs["identities"])
        if before is not None:
            in_both = found["present"] & before["present"]
            found["turnover"] = turnover(found["identity"], before["identity"], in_both)
        count = max(self.attrs["identities"], int(found["identity"].max()) + 1)
        self._commit(self.attrs | {"identities": count})
        self.cube.erase(LAST_WRITTEN, k, task.refit_among)
        self._commit(self.attrs | self._write(task, window))
        self.previous = self._before(self.done)

    def _write(self, task: Task, window: Window) -> dict[str, Any]:
        """What its worker has not written. Returns the attribute that lists the variables."""
        self._stop_unless(self._holds_token())
        since = json.loads(self.attrs["variables"])
        for name, values in window.variables.items():
            self._provide(name, np.asarray(values)[None][:0], since)
        for name in self._widened.intersection(window.written):  # its worker may not have known
            keys = self.cube.window_keys(name, task.number, self.job.width)
            self.cube.pad(name, task.number, self.job.width, [*filter(self.cube.has, keys)])
        for name in sorted(since.keys() - {*window.written, *self._gone}, key=LAST_WRITTEN.__eq__):
            width = task.refit_among or self.job.width
            self.cube.write(name, task.number, window.variables.get(name), width)
        return {"variables": json.dumps(since)}

    def _keep(self, task: Task, window: Window, attrs: dict[str, Any]) -> None:
        overhang = (self._update.overhang + task.end - self._update.end) % attrs["step"]
        self._commit(attrs | self._write(task, window) | {"end": task.end, "overhang": overhang})

    def _holds_token(self) -> bool:
        return (store_attrs(self.cube.location) or {}).get("writer") == self.writer

    def _stop_unless(self, alone: bool) -> None:
        if not alone:
            raise InputError(
                f"Another run has taken over the store {self.cube.location}, or it is gone. Only "
                "one at a time may write to it."
            )

    def _commit(self, attrs: dict[str, Any]) -> None:
        self._stop_unless(self._holds_token())
        attrs = plain(attrs) | {"writer": self.writer}
        commit(self.cube.location, attrs)
        self.attrs = attrs

    def _has_spare_rows(self) -> bool:
        """Room for windows that a run never fitted, which other readers than ours would show."""
        return self.cube.array("time").shape[0] > self.done

    def close(self) -> None:
        """Cut the arrays to what is committed. If this run cannot, the next one does."""
        with suppress(*DAMAGED):
            attrs = store_attrs(self.cube.location) or {}
            if attrs.get("writer") == self.writer:
                self.attrs = attrs  # Ctrl-C may have come in the middle of a commit
                width = max((n for _, n in json.loads(attrs["widths"])), default=0)
                for name in [*json.loads(attrs["variables"]), *self.job.asset_dims, "time"]:
                    self.cube.grow(name, {"time": self.done} | dict.fromkeys(PAIR, width))

    def result(self) -> xr.Dataset:
        history = open_store(self.cube.location, self.attrs)
        notes = Notes(history.attrs.get("notes"))
        return self._labels.onto(history, notes).assign_attrs(notes=str(notes))
