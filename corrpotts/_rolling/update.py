"""What a run has to add to a store, worked out before anything is written."""

import json
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from corrpotts._data.frames import row_name
from corrpotts._errors import InputError, counted, listed, warn
from corrpotts._plugins.settings import changed_settings
from corrpotts._result.cube import Contents
from corrpotts._rolling import seen
from corrpotts._rolling.history import window_ends
from corrpotts._rolling.labels import as_keys
from corrpotts._rolling.windows import Job, Task


@dataclass(frozen=True)
class Update:
    job: Job  # with the places that its assets have in the store
    tasks: list[Task]
    new_assets: pd.Index
    table: pd.DataFrame  # the rows that the store will have seen
    end: int  # the row that the last stored window stops before
    overhang: int  # by how many rows that is past the last of the regular steps
    restated: list[str] = field(default_factory=list)


def first_update(job: Job, step: int, latest: bool) -> Update:
    ends = window_ends(job.window, len(job.times), step, latest)
    tasks = [Task(*pair) for pair in enumerate(ends)]
    return Update(job, tasks, job.assets, seen.table_of(job, ends[-1]), job.window, 0)


def next_update(
    contents: Contents, stored: dict[str, Any], job: Job, attrs: dict[str, Any], latest: bool
) -> Update:
    def refusal(cause: str, cure: str = "Name a new store.") -> InputError:
        return InputError(f"The store {contents.cube.location} was made with {cause}. {cure}")

    before, now = json.loads(stored["settings"]), json.loads(attrs["settings"])
    if changed := changed_settings(before, now, job.options, contents.first_release):
        raise refusal(f"other settings ({listed(f'{k} was {before.get(k)}' for k in changed)})")

    width = contents.widths[-1][1]
    places = as_keys(contents.cube.labels("asset", width).to_index()).get_indexer(
        as_keys(job.assets)
    )
    if (new := places < 0).all():
        raise refusal("other assets, none of which is in the data")
    places[new] = width + np.arange(new.sum())
    job = replace(job, places=places, width=width + int(new.sum()))

    times = contents.cube.labels("time", contents.windows).to_index()
    stops = _stops(times, job, stored)
    if not (end := stops[-1]):
        raise refusal(f"other data: this has no {row_name(times[-1])}, where its last window ends")
    overhang, step = stored.get("overhang", 0), stored["step"]
    ends = window_ends(end + step - overhang, len(job.times), step, latest, after=end)
    if ends and ends[0] < job.window:
        raise InputError(
            f"The window to {row_name(job.times[ends[0] - 1])} needs {job.window} rows, and the "
            f"data has {ends[0]} up to there. Let it start earlier."
        )

    lost = [k for k in range(contents.windows) if contents.survey(k)[0]]
    table = seen.table_of(job, max(ends, default=end))
    if contents.first_release:
        whole = {k: stop for k, stop in enumerate(stops) if stop >= job.window}
        found = seen.changes_since_first_release(contents, stored, job, whole)
    elif (earlier := _seen(contents, stored)) is not None:
        found = seen.changes(earlier, job, end)
        table = seen.with_absent(table, earlier)
    else:
        found = seen.Changes([])
    where = "; ".join(found.where)
    if found.another_table:
        raise refusal(f"other data: most of the values differ, such as {where}")
    if where and not latest:
        raise refusal(
            f"other data: rows that its windows have seen are changed: {where}",
            "Name a new store, or keep those windows as they are and go on, with latest=True.",
        )
    if where:
        warn(f"Past data was restated: {where}. The stored windows stay as they are.")
    if found.backfilled:
        warn(f"The stored windows stay without {listed(found.backfilled)}, whose values are new.")
    restated = [f"Found on {row_name(job.times[-1])}: {where}."] if where else []
    tasks = [*_refits(contents, job, lost, stops, times)]
    tasks += [Task(*pair) for pair in enumerate(ends, contents.windows)]
    return Update(job, tasks, job.assets[new], table, end, overhang, restated)


def _stops(times: pd.Index, job: Job, stored: dict[str, Any]) -> list[int]:
    """For each stored window the row of the table that it stops before; 0 if there is none."""
    rows, keys = as_keys(job.times), as_keys(times)
    last_with = {key: row + 1 for row, key in enumerate(rows)}
    stops = [last_with.get(key, 0) for key in keys]
    # Where labels repeat, the row that a window had when it was made is the better guess.
    regular = [job.window + k * stored["step"] for k in range(len(keys))]
    for k, guess in enumerate([*regular[:-1], stored.get("end", regular[-1])]):
        if guess <= len(rows) and rows[guess - 1] == keys[k]:
            stops[k] = guess
    return stops


def _seen(contents: Contents, stored: dict[str, Any]) -> pd.DataFrame | None:
    try:
        table = seen.read_seen(contents.cube, stored["seen"])
        # A killed run may have left columns for assets that the store never took.
        return table.loc[:, table.columns < contents.widths[-1][1]]
    except InputError:
        warn(
            f"The store {contents.cube.location} has lost its copy of the past rows, so this run "
            "cannot tell whether they were restated."
        )
        return None


def _refits(
    contents: Contents, job: Job, lost: list[int], stops: list[int], times: pd.Index
) -> list[Task]:
    """The lost windows whose rows and assets the table still has."""
    tasks = []
    for k in lost:
        width = contents.width(k)
        needed = np.arange(width)
        if contents.written("present", k):
            needed = needed[contents.cube.read("present", k, width)]
        if stops[k] >= job.window and np.isin(needed, job.places).all():
            tasks.append(Task(k, stops[k], width))
    if tasks:
        warn(
            f"The store {contents.cube.location} has lost part of {counted(len(tasks), 'window')}, "
            f"to {listed(row_name(times[task.number]) for task in tasks)}. Fitting anew."
        )
    return tasks
