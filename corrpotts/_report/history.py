"""What the page says of a rolling history as a whole."""

import io
import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.image import imsave
from matplotlib.ticker import MaxNLocator, PercentFormatter

from corrpotts._analysis.classes import name_of
from corrpotts._data.frames import row_name
from corrpotts._report import pictures
from corrpotts._report.names import distinct
from corrpotts._report.wording import Noun
from corrpotts.plot._assets import Bands
from corrpotts.plot._axes import name_windows

MOST_LIVES, MOST_EVENTS, USUAL = 30, 100, 5
LOW = (4.8, 2.6)  # inches
DATES = 7  # under the timeline; a phone shows the first and the last
MOST_LINES = 1500  # of the timeline's image, which is more than a screen shows


def _counts(history: xr.Dataset, ax: Axes) -> None:
    counts = [len(np.unique(row[row >= 0])) for row in history["identity"].to_numpy()]
    ax.plot(np.where(history["n_obs"].notnull(), counts, np.nan), ".-")
    ax.set(title="Number of clusters", ylim=(0, 1.1 * max(counts) + 1))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    name_windows(ax, history.get_index("time"), 3)


def _turnover(noun: Noun, history: xr.Dataset, ax: Axes) -> None:
    ax.bar(range(history.sizes["time"]), history["turnover"].fillna(0))
    ax.set_title(f"Share of {noun.many} that changed cluster", parse_math=False)
    ax.set_ylim(0, 1)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    name_windows(ax, history.get_index("time"), 3)


def _timeline(bands: Bands, times: pd.Index) -> dict[str, Any]:
    """An image without text, and where its labels go, as shares of its height and width."""
    size, image = len(bands.order), io.BytesIO()
    imsave(image, bands.image[:: math.ceil(size / MOST_LINES)], format="png")
    largest = sorted(bands.spans, key=lambda span: -span[2])
    middles = [(number, (start + n / 2) / size) for number, start, n in largest]
    ticks = np.unique(np.linspace(0, len(times) - 1, DATES).round().astype(int))
    return {
        "image": pictures.encoded(image.getvalue()),
        "rows": pictures.with_room(middles),
        "dates": [(row_name(times[k]), (k + 0.5) / len(times)) for k in ticks],
    }


def _life(history: xr.Dataset, inside: Any, classes: pd.Series | None) -> dict[str, Any]:
    """`inside` is over (time, asset)."""
    windows, stays = np.flatnonzero(inside.any(axis=1)), inside.sum(axis=0)
    usual = np.argsort(-stays, kind="stable")[: round(stays.sum() / len(windows))]
    first, last = map(row_name, history.get_index("time")[windows[[0, -1]]])
    return {
        "class": "" if classes is None else name_of(classes.iloc[usual]),
        "usual": list(map(str, history.get_index("asset")[usual[:USUAL]])),
        "size": len(usual),
        "windows": len(windows),
        "first": first,
        "last": last,
    }


def through_time(history: xr.Dataset, classes: pd.Series | None, noun: Noun) -> dict[str, Any]:
    identity = history["identity"].transpose("time", "asset").to_numpy()
    history = history.assign(identity=(("time", "asset"), identity))  # read from a store once
    numbers, cover = np.unique(identity[identity >= 0], return_counts=True)
    events, bands = history.potts.events(), Bands.of(history)
    latest = events.tail(MOST_EVENTS)[::-1].to_dict("records")
    main = numbers[np.argsort(-cover, kind="stable")[:MOST_LIVES]].tolist()
    timeline = _timeline(bands, history.get_index("time"))
    named = {*main, *(event[key] for event in latest for key in ("identity", "other"))} - {-1}
    named |= {number for number, _ in timeline["rows"]}
    lives = {number: _life(history, identity == number, classes) for number in named}
    names = distinct(
        {number: life["class"] for number, life in lives.items()},
        {number: life["usual"][0] for number, life in lives.items()},
    )
    for number, life in lives.items():
        name = names[number].removesuffix(f" {number}")  # the page puts the number in front
        life |= {"name": name, "colour": to_hex(tuple(bands.colours[number]))}
    return {
        "timeline": timeline,
        "counts": pictures.picture(_counts, history, LOW),
        "turnover": pictures.picture(partial(_turnover, noun), history, LOW),
        "main": main,
        "lives": lives,
        "n_lives": len(numbers),
        "events": [event | {"time": row_name(event["time"])} for event in latest],
        "n_events": len(events),
    }
