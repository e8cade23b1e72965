"""What all figures share."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, NullFormatter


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
