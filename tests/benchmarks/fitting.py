"""the time of fit against bahc, and how it grows."""

from functools import partial

from common import alone, market, panel, peak_memory, seconds, table
from peers import bahc

import corrpotts as cp

SHAPES = [(10, 500), (100, 500), (500, 250), (500, 2500), (2000, 250), (2000, 2500), (5000, 2500)]


def against_bahc():
    data = panel("us_1989")
    ours = seconds(partial(cp.fit, data, rng=0), 3)[0]
    peer = seconds(partial(bahc, data.to_numpy(), bootstraps=100), 3)[0]
    table("us_1989", [{"fit (s)": ours, "bahc, 100 bootstraps (s)": peer, "ratio": ours / peer}])


def cost(size, n_obs):
    cp.fit(market(10, 50))
    taken, _ = seconds(partial(cp.fit, market(size, n_obs, common=0.2), rng=0))
    return {"N": size, "D": n_obs, "time (s)": taken, "peak memory (GB)": peak_memory() / 1e9}


def growth():
    table("A simulated market, every core", [alone(cost, *shape) for shape in SHAPES])


PARTS = [against_bahc, growth]
