"""the samplers against Metropolis, independent runs against each other, two threads against one."""

import time
from functools import partial

import numpy as np
from common import panel, seconds, table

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


def agreement():
    rows = []
    for name in ("us_1989", "sp500_2003"):
        sample = partial(cp.sample, panel(name), sweeps=1000, chains=1)
        taken, runs = zip(*(seconds(partial(sample, rng=k)) for k in range(4)), strict=True)
        energy = np.concatenate([run["energy"].values for run in runs])
        rows.append(
            {
                "panel": name,
                "β": f"{runs[0]['beta'][0]:g} to {runs[0]['beta'][-1]:g}",
                "replicas": runs[0].attrs["replicas"],
                "largest energy R-hat": f"{max(map(rhat, energy.swapaxes(0, 1))):.3f}",
                "longest run (s)": max(taken),
            }
        )
    table("Four separate runs of sample(data, sweeps=1000, chains=1)", rows)


def threads():
    sample = partial(cp.sample, cp.correlate(panel("us_1989")), beta=48, sweeps=2000, rng=0)
    one, two = (seconds(partial(sample, workers=k), 3)[0] for k in (1, 2))
    table("Four chains", [{"1 thread (s)": one, "2 threads (s)": two, "ratio": one / two}])


PARTS = [efficiency, agreement, threads]
