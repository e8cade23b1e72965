"""Tables that describe one partition, and the transitions of a run."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from corrpotts._maths.structure import Structure
from corrpotts._models.gaussian import Gaussian
from corrpotts._types import Floats, Ints

TYPICAL_MEMBERS = 5
PROMINENCE = (0.1, 0.6)  # the least and most of its height that a peak is asked to stand out by


# For a cluster's members: the sum of their correlations, and each one's sum of couplings.
Sums = Callable[[Ints], tuple[float, Floats]]


def sums_of_matrices(sample: Floats, couplings: Floats, signs: Floats) -> Sums:
    def sums(members: Ints) -> tuple[float, Floats]:
        block, own = np.ix_(members, members), signs[members]
        return own @ sample[block] @ own, own * (couplings[block] @ own)

    return sums


def sums_of_structure(fitted: Structure, signs: Floats) -> Sums:
    def sums(members: Ints) -> tuple[float, Floats]:
        common, loading = signs[members] @ fitted.common[members], np.abs(fitted.loading[members])
        noise = fitted.noise[members]
        share = loading / np.sqrt(noise + loading**2)
        return common @ common + loading.sum() ** 2 + noise.sum(), 1 + share * (share.sum() - share)

    return sums


def cluster_table(labels: Ints, sums: Sums, assets: pd.Index) -> pd.DataFrame:
    names, sizes = np.unique(labels, return_counts=True)  # a selection leaves gaps
    groups = np.split(np.argsort(labels, kind="stable"), np.cumsum(sizes)[:-1])
    groups, n = [group for group in groups if len(group) > 1], sizes[sizes > 1].astype(float)
    found = [sums(group) for group in groups]
    total, c = np.array([(whole, each.sum()) for whole, each in found]).reshape(-1, 2).T
    rho = Gaussian().cluster_correlation(n, c)
    central = (np.argsort(-each, kind="stable")[:TYPICAL_MEMBERS] for _, each in found)
    columns = {
        "size": n.astype(int),
        "correlation": (total - n) / (n * n - n),
        "block_sum": c,
        "coupling": rho / (1 - rho),
        "typical": [assets[group[k]].tolist() for group, k in zip(groups, central, strict=True)],
    }
    return pd.DataFrame(columns, index=pd.Index(names[sizes > 1].astype(int), name="cluster"))


def _power_law(x: Floats, y: Floats) -> list[float]:
    x, y = x[y > 0], y[y > 0]
    if len(x) < 3 or not np.ptp(x):
        return [np.nan] * 3
    (slope, intercept), covariance = np.polyfit(np.log(x), np.log(y), 1, cov=True)
    return [slope, np.sqrt(covariance[0, 0]), np.exp(intercept)]


def power_laws(table: pd.DataFrame) -> pd.DataFrame:
    n, c = table["size"].to_numpy(float), table["block_sum"].to_numpy()
    fits = [_power_law(np.arange(1.0, len(n) + 1), np.sort(n)[::-1]), _power_law(n, c)]
    laws = pd.Index(["size_by_rank", "block_sum_by_size"], name="law")
    return pd.DataFrame(fits, laws, ["exponent", "standard_error", "prefactor"])


def transitions(signals: dict[str, Floats], betas: Floats, ess: Floats) -> pd.DataFrame:
    from scipy.signal import find_peaks  # as slow to import as the rest of scipy together

    order, rows = np.argsort(betas), []
    # Three standard errors of the difference between two sampled variances.
    needed = np.clip(3 * np.sqrt(4 / np.fmax(ess[order], 1)), *PROMINENCE)
    for name, values in signals.items():
        values = values[order]
        for k in find_peaks(values, 0.01 * values.max(), prominence=needed * values)[0]:
            rows.append((name, *betas[order][[k, k - 1, k + 1]], values[k]))
    return pd.DataFrame(rows, columns=["signal", "beta", "lower", "upper", "height"])
