"""fit with no N × N matrix, beside MiniBatchKMeans, which is told the number of clusters."""

import time
from functools import partial

import numpy as np
from common import alone, one_thread, peak_memory, seconds, table
from sklearn.cluster import MiniBatchKMeans
from sklearn.metrics import adjusted_rand_score

import corrpotts as cp

ROWS = 400


def planted(size):
    """Clusters of uneven size with signed loadings, a market, and a tenth of lone series."""
    rng, count = np.random.default_rng(0), size // 125
    shares = rng.lognormal(0, 0.8, count)
    truth = np.where(rng.random(size) < 0.1, -1, rng.choice(count, size, p=shares / shares.sum()))
    loading = rng.uniform(0.45, 0.75, size) * rng.choice([-1, 1], size) * (truth >= 0)
    draw = partial(rng.standard_normal, dtype=np.float32)
    values, exposure = draw((ROWS, size)), rng.uniform(0.3, 0.8, size)
    for row in values:  # one at a time, so that the peak memory is the fit's
        row[:] = row * np.sqrt(1 - loading**2) + draw(count)[truth] * loading + draw() * exposure
    return values, truth


def cost(size):
    values, truth = planted(size)
    timed, members = partial(seconds, clock=time.process_time), truth >= 0
    dense = False if size < 10**5 else None  # at which it has to switch by itself
    theirs = index = np.nan
    with one_thread():
        unit = timed(lambda: values @ values.T, 3)[0]
        ours, result = timed(partial(cp.fit, values, dense=dense, rng=0, workers=1))
        memory, peer = peak_memory(), MiniBatchKMeans(size // 125, random_state=0)
        if size <= 10**5:
            theirs, found = timed(partial(peer.fit_predict, (values / values.std(axis=0)).T))
            index = adjusted_rand_score(truth[members], found[members])
    labels = result["cluster"].values
    return {
        "N": size,
        "CPU (s)": ours,
        "in products X Xᵀ": ours / unit,
        "peak (GB)": memory / 1e9,
        "adjusted Rand index": adjusted_rand_score(truth[members], labels[members]),
        "lone, clustered": f"{(np.bincount(labels)[labels] > 1)[~members].mean():.2%}",
        "k-means CPU (s)": theirs,
        "its index": index,
    }


def growth():
    rows = [alone(cost, size) for size in (10**4, 10**5, 10**6)]
    table(f"{ROWS} rows in float32, one thread", rows)


PARTS = [growth]
