"""How far each cluster can be relied on."""

from bisect import bisect_right

import numpy as np
import xarray as xr

from corrpotts._result.access import labels_of

# In Jaccard overlap. Under a half, a cluster and its best match differ in most of their members.
LOOSE, STABLE = 0.5, 0.75
GRADES = ("doubtful", "loose", "stable")


def has_stability(result: xr.Dataset) -> bool:
    """Earlier versions did not measure it, and a store reads it as missing in their windows."""
    return "stability" in result and bool(result["stability"].notnull().any())


def grade(stability: float) -> str:
    """Of the figure as it is printed."""
    return GRADES[bisect_right((LOOSE, STABLE), round(stability, 2))]


def graded(result: xr.Dataset) -> dict[str, list[int]]:
    """The numbers of the clusters of each grade, the stable first."""
    found: dict[str, list[int]] = {name: [] for name in GRADES[::-1]}
    if has_stability(result):
        numbers, first, sizes = np.unique(labels_of(result), return_index=True, return_counts=True)
        values = result["stability"].to_numpy()[first]
        for number, value in zip(numbers[sizes > 1], values[sizes > 1], strict=True):
            found[grade(float(value))].append(int(number))
    return found
