"""Labellings: reading them, numbering them, comparing them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from corrpotts._errors import InputError, listed
from corrpotts._kernels.blocks import overlaps
from corrpotts._types import Ints


def _as_series(labels: Any) -> Any:
    if isinstance(labels, dict):
        return pd.Series(labels)
    return labels.to_series() if hasattr(labels, "dims") and labels.ndim == 1 else labels


def as_labels(labels: Any, assets: pd.Index | None = None) -> Ints:
    """Integers from 0. Labels that have names are matched to `assets` by them."""
    labels = _as_series(labels)
    if isinstance(labels, pd.Series) and assets is not None and not labels.index.equals(assets):
        if labels.index.is_unique and assets.isin(labels.index).all():
            labels = labels.reindex(assets)
        elif not any(np.array_equal(x, np.arange(len(x))) for x in (labels.index, assets)):
            raise InputError(
                f"There is no single label for {listed(assets.difference(labels.index))}."
            )
    array = np.asarray(labels)
    if array.ndim != 1 or not len(array) or (assets is not None and len(array) != len(assets)):
        count = "" if assets is None else f" of the {len(assets)}"
        raise InputError(
            f"Give one label for each{count} assets, not an array of shape {array.shape}."
        )
    codes = pd.factorize(array)[0]
    unlabelled = codes < 0  # each stands alone
    codes[unlabelled] = codes.max() + 1 + np.arange(unlabelled.sum())
    return codes.astype(np.intc)


def by_size(labels: Ints) -> Ints:
    """Renumber so that 0 is the largest cluster; equal sizes go by their first member."""
    _, first, inverse, size = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    return np.argsort(np.lexsort((first, -size))).astype(np.intc)[inverse]


def compact(labels: Ints) -> Ints:
    """Along the last axis, labels below its length, as kernels need and a selection may lack."""
    if labels.min() >= 0 and labels.max() < labels.shape[-1]:
        return labels
    order = np.argsort(labels, axis=-1)
    ordered = np.take_along_axis(labels, order, -1)
    steps = np.diff(ordered, prepend=ordered[..., :1]) != 0
    compacted = np.empty_like(labels)
    np.put_along_axis(compacted, order, steps.cumsum(axis=-1), -1)
    return compacted


def overlap(labels_a: Any, labels_b: Any) -> float:
    """Measure how far one grouping of the assets is kept in another.

    The result is the share of the pairs that are together in `labels_a` which are also together in
    `labels_b`. So the order of the arguments matters. It is 0 if `labels_a` has no pairs.

    Parameters
    ----------
    labels_a, labels_b : sequence, Series or DataArray
        A label of any kind for each asset. If both have an index, assets are matched by name.

    Examples
    --------
    >>> import corrpotts as cp
    >>> cp.overlap([0, 0, 1, 1], [5, 5, 5, 5]), round(cp.overlap([5, 5, 5, 5], [0, 0, 1, 1]), 3)
    (1.0, 0.333)
    """
    first = _as_series(labels_a)
    a = as_labels(first)
    b = as_labels(labels_b, first.index if isinstance(first, pd.Series) else pd.RangeIndex(len(a)))
    return float(overlaps(a[None], b[None])[0])


def mean_overlap(a: Ints, b: Ints) -> float:
    """Over all leading dimensions, which broadcast."""
    rows = (x.reshape(-1, x.shape[-1]) for x in np.broadcast_arrays(a, b))
    return float(overlaps(*(np.array(x, np.intc, order="C") for x in rows)).mean())


def persistence(spin: Ints, lag: int, most: int = 64) -> float:
    """χ(τ) of spins over (chain, sweep, asset), from at most `most` starting sweeps."""
    starts = np.unique(np.linspace(0, spin.shape[1] - 1 - lag, most).astype(int))
    return mean_overlap(spin[:, starts], spin[:, starts + lag])


def spread(spin: Ints, most: int) -> Ints:
    """About `most` samples as rows, evenly from each chain of (chain, sweep, asset)."""
    each = min(max(most // len(spin), 1), spin.shape[1])
    sweeps = np.linspace(spin.shape[1] - 1, 0, each).astype(int)
    return np.ascontiguousarray(spin[:, sweeps].reshape(-1, spin.shape[2]), np.intc)


def match(labels: Ints, reference: Ints) -> Ints:
    """For each label the reference label that it is paired with for most overlap, or -1.

    Singletons, and references below 0, are left out.
    """
    used = (np.bincount(labels)[labels] > 1) & (reference >= 0)
    ours, row = np.unique(labels[used], return_inverse=True)
    theirs, column = np.unique(reference[used], return_inverse=True)
    shared = np.zeros((len(ours), len(theirs)))
    np.add.at(shared, (row, column), 1)
    rows, columns = linear_sum_assignment(shared, maximize=True)
    real = shared[rows, columns] > 0
    partner = np.full(len(labels), -1)
    partner[ours[rows[real]]] = theirs[columns[real]]
    return partner


def without_singletons(labels: Ints) -> Ints:
    """Singletons become -1."""
    return np.where(np.bincount(labels)[labels] > 1, labels, -1)


def adjusted_rand(a: Ints, b: Ints) -> float:
    together_a, together_b = (float((n * (n - 1)).sum()) for n in map(np.bincount, (a, b)))
    chance = together_a * together_b / (len(a) * (len(a) - 1))
    best = (together_a + together_b) / 2
    return (mean_overlap(a, b) * together_a - chance) / (best - chance) if best > chance else 1.0
