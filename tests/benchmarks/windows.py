"""rolling: more workers against one, many windows against few, and the cost of one window."""

import tempfile
from functools import partial

from common import alone, market, one_thread, peak_memory, seconds, table
from distributed import Client

import corrpotts as cp

WINDOW, STEP = 252, 21


def workers():
    rolling = partial(cp.rolling, market(300, WINDOW + 23 * STEP, common=0.2), rng=0)
    times = {f"workers={k}": seconds(partial(rolling, workers=k))[0] for k in (1, 2)}
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        rolling(step=10 * STEP, executor=client)  # the workers' imports are not the windows' cost
        times["2 Dask processes"] = seconds(partial(rolling, executor=client))[0]
    rows = [{"run": k, "time (s)": t, "ratio": times["workers=1"] / t} for k, t in times.items()]
    table("24 windows of 300 assets", rows)


def stored(count):
    with tempfile.TemporaryDirectory() as folder:
        cp.rolling(market(200, WINDOW + count - 1), step=1, rng=0, store=f"{folder}/store")
    return {"windows": count, "peak memory (MB)": peak_memory() / 1e6}


def memory():
    table("200 assets with store=", [alone(stored, count) for count in (20, 200)])


def window_cost(size):
    with one_thread():
        taken, _ = seconds(partial(cp.rolling, market(size, WINDOW, common=0.2), rng=0, workers=1))
    return {"N": size, "time (s)": taken, "peak memory (GB)": peak_memory() / 1e9}


def one_window():
    table("One window on one core", [alone(window_cost, size) for size in (500, 2000, 5000)])


PARTS = [workers, memory, one_window]
