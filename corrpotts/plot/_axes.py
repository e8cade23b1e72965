"""What all figures share."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from corrpotts._analysis.outline import is_matrix_free
from corrpotts._data.frames import row_name
from corrpotts._errors import InputError
from corrpotts._result.access import expect


def drawable(result: xr.Dataset, *names: str) -> None:
    """As `expect`, with the reason where a fit made no matrices and ran no chains."""
    if isinstance(result, xr.Dataset) and is_matrix_free(result) and names[0] not in result:
        raise InputError(
            f"This needs {names[0]}, which a fit with dense=False does not make. Fit with "
            "dense=True, on fewer assets if need be."
        )
    expect(result, *names)


def shortened(name: object, most: int = 14) -> str:
    text = str(name)
    return text if len(text) <= most else text[: most - 1] + "…"


def name_windows(ax: Axes, times: pd.Index, steps: int = 5) -> None:
    ticks = np.array(MaxNLocator(steps, integer=True).tick_values(0, max(len(times) - 1, 1)), int)
    ticks = ticks[(ticks >= 0) & (ticks < len(times))]
    ax.set_xticks(ticks, [row_name(time) for time in times[ticks]], fontsize=8, parse_math=False)


def prepared(ax: Axes | None, **labels: Any) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # it picks a backend, which a caller with axes does not need

        ax = pyplot.subplots(layout="constrained")[1]
    ax.set(**labels)
    return ax


def plain_log_ticks(*axes: Axis) -> None:
    """1, 2, 5 rather than powers of ten, which label nothing on a short range."""
    for axis in axes:
        low, high = axis.get_view_interval()
        steps = (
            (1,)
            if high > 500 * low
            else (1, 2, 5)
            if high > 4 * low
            else (1, 1.5, 2, 3, 4, 5, 6, 8)
        )
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
