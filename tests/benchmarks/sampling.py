"""the samplers against Metropolis, independent runs against each other, two threads against one."""

import time
from functools import partial

import numpy as np
import pandas as pd
from common import panel, real, seconds, table

import corrpotts as cp
from corrpotts._analysis.convergence import ess, rhat


def efficiency():
    matrix, rows = cp.correlate(panel("us_1989")), []
    for sampler, sweeps, thin in [
        ("metropolis", 4000, 20),
        ("heatbath", 3000, 1),
        ("auto", 3000, 1),
    ]:
        options = {"sampler": sampler, "sweeps": sweeps, "thin": thin, "rng": 0, "workers": 1}
        taken, run = seconds(
            partial(cp.sample, matrix, beta=48, **options), clock=time.process_time
        )
        size = min(ess(run[name].values[:, 0]) for name in ("energy", "largest_cluster"))
        rows.append({"sampler": sampler, "effective samples per CPU second": size / taken})
    for row in rows:
        row["ratio"] = (
            row["effective samples per CPU second"] / rows[0]["effective samples per CPU second"]
        )
    table("us_1989 at β = 48, four chains, warm-up included", rows)


def series(name):
    if name == "fmri_200":
        return pd.read_csv(real(name) / "values.csv.gz")
    if name == "sp500_members":  # in a turbulent stretch, so more correlated than the others
        prices = cp.read(real(name) / "prices.csv.gz").loc["2015-07":"2016-09"]
        return np.log(prices.dropna(axis=1)).diff().iloc[1:]
    return panel(name)


def agreement(names=("fmri_200", "us_1989", "sp500_2003", "sp500_members", "nasdaq_2013")):
    rows = []
    for name in names:
        sample = partial(cp.sample, series(name), sweeps=1000, chains=1, workers=1)
        timed = [seconds(partial(sample, rng=k), clock=time.process_time) for k in range(3)]
        taken, runs = zip(*timed, strict=True)
        row = {
            "panel": name,
            "N": runs[0].sizes["asset"],
            "β": f"{runs[0]['beta'][0]:g} to {runs[0]['beta'][-1]:g}",
            "replicas": runs[0].attrs["replicas"],
        }
        for trace in ("energy", "n_clusters", "largest_cluster"):
            values = np.concatenate([run[trace].values for run in runs], dtype=float)
            row[trace] = f"{max(map(rhat, values.swapaxes(0, 1))):.3f}"
        rows.append(row | {"CPU seconds a run": np.mean(taken)})
    table("The largest R-hat among three runs of sample(data, sweeps=1000, chains=1)", rows)


def threads():
    sample = partial(cp.sample, cp.correlate(panel("us_1989")), beta=48, sweeps=2000, rng=0)
    one, two = (seconds(partial(sample, workers=k), 3)[0] for k in (1, 2))
    table("Four chains", [{"1 thread (s)": one, "2 threads (s)": two, "ratio": one / two}])


PARTS = [efficiency, agreement, threads]
