"""Tables that describe one partition, and the transitions of a run."""

import numpy as np
import pandas as pd

from corrpotts._kernels.blocks import cluster_sums
from corrpotts._models.gaussian import Gaussian
from corrpotts._types import Floats, Ints

TYPICAL_MEMBERS = 5
PROMINENCE = (0.1, 0.6)  # the least and most of its height that a peak is asked to stand out by


def typical_first(couplings: Floats, members: Ints) -> Ints:
    return members[np.argsort(-couplings[np.ix_(members, members)].sum(axis=1), kind="stable")]


def cluster_table(
    labels: Ints, sample: Floats, couplings: Floats, assets: pd.Index
) -> pd.DataFrame:
    names, labels = np.unique(labels, return_inverse=True)  # a selection leaves gaps
    labels = labels.astype(np.intc)
    n, c = cluster_sums(couplings, labels)
    found = np.flatnonzero(n > 1)
    n, c, total = n[found], c[found], cluster_sums(sample, labels)[1][found]
    rho = Gaussian().cluster_correlation(n, c)
    members = [typical_first(couplings, np.flatnonzero(labels == s)) for s in found]
    columns = {
        "size": n.astype(int),
        "correlation": (total - n) / (n * n - n),
        "block_sum": c,
        "coupling": rho / (1 - rho),
        "typical": [assets[group[:TYPICAL_MEMBERS]].tolist() for group in members],
    }
    return pd.DataFrame(columns, index=pd.Index(names[found].astype(int), name="cluster"))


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
