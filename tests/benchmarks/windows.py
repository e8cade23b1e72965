"""rolling: more workers against one, many windows against few, and the cost of one window."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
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


def files_in(folder):
    return {path: path.stat() for path in Path(folder).rglob("*") if path.is_file()}


def evening_cost(workers, size=5000, window=500):
    rng = np.random.default_rng(0)
    data = market(size, window + 1, common=0.2)
    data += rng.normal(size=(window + 1, 30)) @ rng.normal(0, 0.06, (30, size))  # styles
    options = {"window": window, "horizon": 21, "dense": False, "latest": True, "rng": 0}
    with tempfile.TemporaryDirectory() as folder:
        update = partial(cp.rolling, store=f"{folder}/store", workers=workers, **options)
        update(data[:-1])
        before, cpu = files_in(folder), time.process_time()
        taken, history = seconds(partial(update, data))
        cpu, after = time.process_time() - cpu, files_in(folder)
        factors = history.isel(time=-1).potts.factor_model().sizes["factor"]
    sizes = [sum(file.st_size for file in files.values()) for files in (before, after)]
    new = [f for p, f in after.items() if p not in before or f.st_mtime != before[p].st_mtime]
    return {
        "threads": workers,
        "factors": factors,
        "time (s)": taken,
        "CPU (s)": cpu,
        "growth (MB)": (sizes[1] - sizes[0]) / 1e6,
        "written (MB)": sum(file.st_size for file in new) / 1e6,
        "peak memory (GB)": peak_memory() / 1e9,
    }


def evening():
    rows = [alone(evening_cost, count) for count in (1, 2)]
    table("One more day in a store of 5,000 assets: 500 rows, horizon=21, dense=False", rows)


PARTS = [workers, memory, one_window, evening]
