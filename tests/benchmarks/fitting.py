"""the time of fit in eigendecompositions of its matrix, and how it grows."""

import time
import tracemalloc
from functools import partial

import numpy as np
from common import alone, market, one_thread, panel, peak_memory, real, seconds, table

import corrpotts as cp


def untidy(size, n_obs):
    """With faint factors across the sectors, so that every candidate is needed, as on real data."""
    rng = np.random.default_rng(0)
    styles = rng.normal(size=(n_obs, 12)) @ rng.normal(0, 0.1, (12, size))
    return market(size, n_obs, common=0.2) + styles


def against_eigh():
    rows, stocks = [], panel("us_1989").to_numpy()
    prices = cp.read(real("us_1989_ragged") / "prices.csv.gz")
    ragged = cp.to_returns(prices, on_invalid="drop")
    ragged = ragged.loc[:, ragged.std() > 0].to_numpy()
    cp.fit(market(10, 50))
    for name, values in [
        ("us_1989", stocks),
        ("its last year", stocks[-252:]),
        ("sp500_2003", panel("sp500_2003").to_numpy()),
        ("nasdaq_2013", panel("nasdaq_2013").to_numpy()),
        ("simulated", untidy(1600, 1000)),
        ("us_1989_ragged", ragged),
    ]:
        with one_thread():
            unit = seconds(
                partial(np.linalg.eigh, np.corrcoef(np.nan_to_num(values).T)), 3, time.process_time
            )[0]
            ours = seconds(partial(cp.fit, values, rng=0, workers=1), 2, time.process_time)[0]
            one, two = (seconds(partial(cp.fit, values, rng=0, workers=n), 3)[0] for n in (1, 2))
        row = {"data": name, "N": values.shape[1], "D": len(values), "CPU (s)": ours}
        rows.append({**row, "in eigh calls": ours / unit, "gain from two threads": one / two})
    table("A default fit", rows)


def cost(size, n_obs):
    values = untidy(size, n_obs)
    cp.fit(market(10, 50))
    taken = seconds(partial(cp.fit, values, rng=0))[0]
    tracemalloc.start()
    cp.fit(values, rng=0)
    matrices = tracemalloc.get_traced_memory()[1] / 8 / size**2
    memory = {"peak memory (GB)": peak_memory() / 1e9, "in matrices": matrices}
    return {"N": size, "D": n_obs, "time (s)": taken, **memory}


def growth():
    table("A simulated market, every core", [alone(cost, 5000, 1000)])


PARTS = [against_eigh, growth]
