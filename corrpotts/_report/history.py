"""What the page says of a rolling history as a whole."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from corrpotts import plot
from corrpotts._analysis.classes import name_of
from corrpotts._data.frames import row_name
from corrpotts._report.pictures import picture
from corrpotts.plot._axes import name_windows

MOST_LIVES, MOST_EVENTS, USUAL = 30, 100, 5
WIDE, LOW = (7.5, 6.0), (4.8, 2.6)


def _counts(history: xr.Dataset, ax: Axes) -> None:
    counts = [len(np.unique(row[row >= 0])) for row in history["identity"].to_numpy()]
    ax.plot(np.where(history["n_obs"].notnull(), counts, np.nan), ".-")
    ax.set(title="Number of clusters", ylim=(0, 1.1 * max(counts) + 1))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    name_windows(ax, history.get_index("time"), 3)


def _turnover(history: xr.Dataset, ax: Axes) -> None:
    ax.bar(range(history.sizes["time"]), history["turnover"].fillna(0))
    ax.set(title="Assets that changed cluster", ylim=(0, 1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    name_windows(ax, history.get_index("time"), 3)


def _life(history: xr.Dataset, inside: Any, classes: pd.Series | None) -> dict[str, Any]:
    """`inside` is over (time, asset)."""
    windows, stays = np.flatnonzero(inside.any(axis=1)), inside.sum(axis=0)
    usual = np.argsort(-stays, kind="stable")[: round(stays.sum() / len(windows))]
    first, last = map(row_name, history.get_index("time")[windows[[0, -1]]])
    return {
        "name": "" if classes is None else name_of(classes.iloc[usual]),
        "usual": list(map(str, history.get_index("asset")[usual[:USUAL]])),
        "size": len(usual),
        "windows": len(windows),
        "first": first,
        "last": last,
    }


def through_time(history: xr.Dataset, classes: pd.Series | None) -> dict[str, Any]:
    identity = history["identity"].transpose("time", "asset").to_numpy()
    history = history.assign(identity=(("time", "asset"), identity))  # read from a store once
    names, cover = np.unique(identity[identity >= 0], return_counts=True)
    events = history.potts.events()
    latest = events.tail(MOST_EVENTS)[::-1].to_dict("records")
    main = names[np.argsort(-cover, kind="stable")[:MOST_LIVES]].tolist()
    named = {*main, *(event[key] for event in latest for key in ("identity", "other"))} - {-1}
    return {
        "timeline": picture(plot.timeline, history, WIDE),
        "counts": picture(_counts, history, LOW),
        "turnover": picture(_turnover, history, LOW),
        "main": main,
        "lives": {name: _life(history, identity == name, classes) for name in named},
        "n_lives": len(names),
        "events": [event | {"time": row_name(event["time"])} for event in latest],
        "n_events": len(events),
    }
