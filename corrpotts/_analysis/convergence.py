"""Rank-normalised split R-hat and bulk effective sample size, after Vehtari et al. (2021)."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from corrpotts._types import Floats

MAX_RHAT = 1.05
MIN_ESS = 100
MIN_SWEEPS = 8
ROUNDING = 1e-9  # relative; running sums make equal energies differ by less


class Verdict(NamedTuple):
    rhat: float
    ess: float
    converged: bool
    frozen: bool


def _halves(trace: Floats) -> Floats:
    half = trace.shape[1] // 2
    return np.concatenate([trace[:, :half], trace[:, -half:]])


def _normal_scores(trace: Floats) -> Floats:
    values, place = np.unique(trace.ravel(), return_inverse=True)
    level = np.append(0, np.cumsum(np.diff(values) > ROUNDING * max(1, np.abs(values).max())))
    ties = np.bincount(level[place])
    ranks = (np.cumsum(ties) - (ties - 1) / 2)[level[place]]
    return ndtri((ranks - 3 / 8) / (trace.size + 1 / 4)).reshape(trace.shape)


def _plain_rhat(z: Floats) -> float:
    if not np.ptp(z, axis=1).any():
        return np.inf if np.ptp(z) else 1.0
    within, length = z.var(axis=1, ddof=1).mean(), z.shape[1]
    return float(np.sqrt((length - 1) / length + z.mean(axis=1).var(ddof=1) / within))


def rhat(trace: Floats) -> float:
    """Of a trace over (chain, sweep): 1 if it is constant, infinite if each chain is on its own."""
    halves = _halves(trace)
    folded = np.abs(halves - np.median(halves))
    return max(_plain_rhat(_normal_scores(halves)), _plain_rhat(_normal_scores(folded)))


def ess(trace: Floats) -> float:
    z = _normal_scores(_halves(trace))
    if not np.ptp(z):
        return float(z.size)
    length = z.shape[1]
    power = np.abs(np.fft.rfft(z - z.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[:length] / length
    total = covariance[0] + z.mean(axis=1).var(ddof=1)
    correlation = 1 - (covariance[0] * length / (length - 1) - covariance) / total
    correlation[0] = 1
    # Geyer's rule: sums of adjacent lags are positive and fall, and what follows is noise.
    pairs = correlation[: length - length % 2].reshape(-1, 2).sum(axis=1)
    kept = min(np.logical_and.accumulate(pairs > 0).sum(), max((length - 3) // 2, 1))
    # The next even lag counts once, as in Stan, which steadies the sum for alternating chains.
    time = 2 * np.minimum.accumulate(pairs[:kept]).sum() - 1 + max(correlation[2 * kept], 0)
    return float(z.size / max(time, 1 / np.log10(z.size)))


def judge(energy: Floats, *others: Floats) -> Verdict:
    """From label-free traces over (chain, sweep)."""
    if energy.shape[1] < MIN_SWEEPS:
        return Verdict(np.nan, np.nan, converged=False, frozen=False)
    traces = [energy, *(trace.astype(float) for trace in others)]
    worst, least = max(map(rhat, traces)), min(map(ess, traces))
    still = np.ptp(energy, axis=1).max() <= ROUNDING * max(1, np.abs(energy).max())
    if still and not any(np.ptp(trace, axis=1).any() for trace in others):
        # One motionless chain cannot tell the only state from one of many.
        return Verdict(worst, least, converged=worst == 1 and len(energy) > 1, frozen=True)
    apart = worst > 1.2 and np.median([rhat(chain[None]) for chain in energy]) <= MAX_RHAT
    apart = apart and rhat(energy) > 1.2
    return Verdict(worst, least, worst <= MAX_RHAT and least >= MIN_ESS, bool(apart))
