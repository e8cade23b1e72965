"""rolling: more workers against one, many windows against few, and the cost of one window."""

import tempfile
from functools import partial

from common import alone, market, one_thread, peak_memory, seconds, table
from distributed import Client

import corrpotts as cp

WINDOW, STEP = 252, 21


def workers():
    data = market(443, WINDOW + 9 * STEP, common=0.2)
    rolling, warm = partial(cp.rolling, data, rng=0), partial(cp.rolling, data[:, :20])
    warm()  # imports are not the windows' cost
    times = {"threads": [seconds(partial(rolling, workers=k))[0] for k in (1, 2)], "Dask": []}
    for count in (1, 2):
        with Client(n_workers=count, threads_per_worker=1, dashboard_address=None) as client:
            warm(executor=client)
            times["Dask"].append(seconds(partial(rolling, executor=client))[0])
    rows = [{"on": k, "one (s)": a, "two (s)": b, "ratio": a / b} for k, (a, b) in times.items()]
    table("Ten windows of 443 assets", rows)


def stored(count):
    with tempfile.TemporaryDirectory() as folder:
        cp.rolling(market(200, WINDOW + count - 1), step=1, rng=0, store=f"{folder}/store")
    return {"windows": count, "peak memory (MB)": peak_memory() / 1e6}


def memory():
    table("200 assets with store=", [alone(stored, count) for count in (20, 200)])


def window_cost(size):
    cp.rolling(market(10, WINDOW))
    with one_thread():
        taken, _ = seconds(partial(cp.rolling, market(size, WINDOW, common=0.2), rng=0, workers=1))
    return {"N": size, "time (s)": taken, "peak memory (GB)": peak_memory() / 1e9}


def one_window():
    table("One window on one core", [alone(window_cost, size) for size in (500, 2000, 5000)])


PARTS = [workers, memory, one_window]
