"""Ranks with ties and gaps, in the form that the Kendall and Spearman kernels walk."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats, Ints


class Ranks(NamedTuple):
    """One row for each series."""

    order: Ints  # its observed days, by ascending value
    ends: Ints  # for each place in `order`, where its run of equal values ends
    rank: Ints  # by day, how many values are smaller; -1 if missing
    observed: Ints  # how many days it has


def rank_columns(values: Floats) -> Ranks:
    days, size = values.shape
    order, ends, rank = np.full((3, size, days), -1, np.intc)
    observed = (~np.isnan(values)).sum(axis=0, dtype=np.intc)
    for i, count in enumerate(observed):
        column = np.ascontiguousarray(values[:, i])
        order[i] = np.argsort(column)  # NaN sorts last
        ordered = column[order[i, :count]]
        edges = np.r_[0, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1, count]
        lengths = np.diff(edges)
        ends[i, :count] = np.repeat(edges[1:], lengths)
        rank[i, order[i, :count]] = np.repeat(edges[:-1], lengths)
    return Ranks(order, ends, rank, observed)


def from_rows(row: Callable[[int], Floats], size: int, workers: int) -> Floats:
    """The symmetric matrix whose entries left of the diagonal are `row(i)`."""
    matrix = np.eye(size)

    def fill(i: int) -> None:
        matrix[i, :i] = matrix[:i, i] = row(i)

    thread_map(fill, range(size - 1, 0, -1), workers)
    return matrix
