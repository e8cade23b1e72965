"""Means and standard deviations that hold for any offset and unit."""

import numpy as np

from corrpotts._types import Floats


def centred(values: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """Deviations from each column's mean, 0 where missing, and the unit they are given in.

    The unit is a power of two, so dividing by it is exact, and squares cannot overflow.
    """
    weights = np.ones(len(values)) if weights is None else weights
    missing = np.isnan(values)
    largest = np.fmax(*(np.abs(f.reduce(values, axis=0, initial=0)) for f in (np.fmax, np.fmin)))
    unit = np.ldexp(1.0, np.frexp(largest)[1] - 1)
    x = values / unit
    if not missing.any():
        x -= x[:1].copy()
        x -= weights @ x / max(weights.sum(), 1e-300)
        return x, unit
    x -= x[missing.argmin(axis=0), np.arange(x.shape[1])]  # leaves a constant exactly 0
    x[missing] = 0
    x -= weights @ x / np.maximum(weights @ ~missing, 1e-300)
    x[missing] = 0
    return x, unit


def standard_deviation(values: Floats, weights: Floats | None) -> Floats:
    """Of each column's own rows, with Bessel's correction for the effective number of them."""
    x, unit = centred(values, weights)
    weights = np.ones(len(values)) if weights is None else weights
    present = ~np.isnan(values)
    total = weights @ present
    freedom = np.maximum(total - (weights**2 @ present) / total, 1e-12 * total)
    with np.errstate(over="ignore"):
        return unit * np.sqrt(weights @ (x * x) / freedom)


def effective_count(weights: Floats) -> float:
    """Kish's number of equally weighted rows that would give a mean of the same variance."""
    return float(weights.sum() ** 2 / (weights**2).sum())
