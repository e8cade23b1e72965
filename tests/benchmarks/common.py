"""Data, clocks and tables for the benchmarks."""

import multiprocessing
import os
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import corrpotts as cp

PANELS = ("us_1989", "sp500_2003", "nasdaq_2013")
SPLIT = 0.35  # in sp500_2003, whose prices are not adjusted, a larger log return is a split

warnings.simplefilter("ignore", cp.CorrpottsWarning)


class NoData(Exception):
    pass


def real(name):
    folder = os.environ.get("CORRPOTTS_DATA")
    if not folder or not Path(folder, name).exists():
        raise NoData(name)
    return Path(folder, name)


def panel(name):
    """Log returns without gaps."""
    prices = cp.read(real(name) / "prices.csv.gz")
    prices = prices[prices.count(axis=1) > 0.9 * prices.shape[1]]
    if name == "eurostoxx_2000":  # each exchange has holidays of its own
        prices = prices.ffill()
    returns = np.log(prices.dropna(axis=1)).diff().iloc[1:]
    return returns.mask(returns.abs() >= SPLIT, 0.0) if name == "sp500_2003" else returns


def market(size, n_obs, common=0.0):
    """Simulated returns in sectors whose sizes fall with their rank."""
    shares = 1 / np.arange(3, 3 + round(size**0.5))
    sizes = np.diff(np.round(size * np.r_[0, shares.cumsum()] / shares.sum()))
    return cp.simulate(sizes[sizes > 0], 0.3, n_obs=n_obs, market=common, rng=0)["returns"].values


def seconds(call, repeats=1, clock=time.perf_counter):
    """The shortest time, and the last result."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = call()
        times.append(clock() - start)
    return min(times), result


def one_thread():
    return threadpool_limits(1)


def peak_memory():
    """Bytes, on Linux. `getrusage` would report the parent's peak too."""
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.split("VmHWM:")[1].split()[0])


def processes(count=None):
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


def alone(function, *arguments):
    """Call in a new process, so that the peak memory is the call's own."""
    with processes(1) as pool:
        return pool.submit(function, *arguments).result()


def table(title, rows):
    frame = pd.DataFrame(rows).fillna("")
    cells = frame.map(lambda x: f"{float(f'{x:.3g}'):,g}" if isinstance(x, float) else str(x))
    lines = [frame.columns, ["---"] * frame.shape[1], *cells.to_numpy()]
    print(title, "", *(f"| {' | '.join(line)} |" for line in lines), "", sep="\n", flush=True)
