"""how time and memory grow with the number of assets."""

from functools import partial

import numpy as np
from common import alone, market, peak_memory, seconds, table

import corrpotts as cp

BETA, SWEEPS, BLOCK = 200, 200, 500


def sweep_cost(size):
    data = market(size, 1599)
    cp.sample(data[:, :20], sweeps=10)
    before = peak_memory()
    sample = partial(cp.sample, cp.correlate(data), beta=BETA, chains=1, warmup=100, rng=0)
    short, long = (seconds(partial(sample, sweeps=k), 3)[0] for k in (10, 10 + SWEEPS))
    return {
        "N": size,
        "sweep (ms)": 1000 * (long - short) / SWEEPS,
        "memory (MB)": (peak_memory() - before) / 1e6,
    }


def sweeps():
    rows = [alone(sweep_cost, size) for size in (443, 1400, 4430)]
    growth = {key: np.log10(rows[-1][key] / rows[0][key]) for key in list(rows[0])[1:]}
    table(f"Simulated sectors at β = {BETA}", [*rows, {"N": "exponent", **growth}])


def large_ground_state(size):
    x = market(size, 500)
    x = np.ascontiguousarray(((x - x.mean(axis=0)) / x.std(axis=0) / np.sqrt(len(x))).T)
    matrix = np.empty((size, size))
    for start in range(0, size, BLOCK):
        np.matmul(x[start : start + BLOCK], x.T, out=matrix[start : start + BLOCK])
    taken, _ = seconds(lambda: cp.ground_state(cp.from_matrix(matrix, n_obs=500), effort=0, rng=0))
    return {"N": size, "time (s)": taken, "peak memory / matrix": peak_memory() / matrix.nbytes}


def large():
    table("from_matrix, then ground_state(effort=0)", [alone(large_ground_state, 20_000)])


PARTS = [sweeps, large]
