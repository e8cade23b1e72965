"""Clusters through time: lasting identities, and what becomes of them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from corrpotts._maths.partitions import match, without_singletons
from corrpotts._types import Bools, Ints


def carry_over(cluster: Ints, previous: Ints, unused: int) -> Ints:
    """Each asset's identity, or -1. `cluster` is -1 for an absent asset.

    A cluster inherits from its partner if they share more than half of the smaller of the two.
    """
    identity, present = np.full(len(cluster), -1), cluster >= 0
    labels, before = cluster[present], previous[present]
    if not len(labels):
        return identity
    partner, clustered = match(labels, before), without_singletons(labels)
    names = np.full(len(labels), -1)
    for label in np.unique(clustered[clustered >= 0]):
        now, then = labels == label, before == partner[label]
        if partner[label] >= 0 and 2 * (now & then).sum() > min(now.sum(), then.sum()):
            names[now] = partner[label]
        else:
            names[now], unused = unused, unused + 1
    identity[present] = names
    return identity


def turnover(identity: Ints, previous: Ints, in_both: Bools) -> float:
    counted = in_both & ((identity >= 0) | (previous >= 0))
    return float((identity != previous)[counted].mean()) if counted.any() else np.nan


def _without_counterpart(ours: Ints, theirs: Ints) -> Iterator[tuple[int, int, int]]:
    """Each identity in `ours` alone, where most of its members are in `theirs`, and its size."""
    for name in np.setdiff1d(ours[ours >= 0], theirs):
        places, counts = np.unique(theirs[ours == name], return_counts=True)
        most = 2 * counts.max() > counts.sum()
        yield int(name), int(places[counts.argmax()]) if most else -1, int(counts.sum())


def events(identity: Ints, times: pd.Index) -> pd.DataFrame:
    rows: list[tuple[Any, ...]] = []
    for time, before, now in zip(times[1:], identity[:-1], identity[1:], strict=True):
        for sides, kinds in [
            ((now, before), ("birth", "split")),
            ((before, now), ("death", "merge")),
        ]:
            for name, other, size in _without_counterpart(*sides):
                rows.append((time, kinds[other >= 0], name, other, size))
    return pd.DataFrame(rows, columns=["time", "event", "identity", "other", "size"])
