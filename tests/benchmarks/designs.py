"""how often fit goes wrong on planted data whose design is drawn at random."""

import numpy as np
import pandas as pd
import truths
from common import processes, table
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score

import corrpotts as cp

LOADINGS = [(0.6, 0.6), (0.4, 0.8), (0.5, 0.95)]
MARKETS = [(0, 0), (0.5, 0.5), (0.3, 1.2), (0.1, 0.4), (1, 2), (-0.8, 0.8)]


def wandering_volatility(rng, case):
    shocks = 0.08 * rng.normal(size=(len(case[0]), 1)) + 0.04 * rng.normal(size=case[0].shape)
    return case[0] * np.exp(lfilter([1], [1, -0.98], shocks, axis=0)), case[1]


def holes(rng, case):
    return np.where(rng.random(case[0].shape) < 0.25, np.nan, case[0]), case[1]


TWISTS = [
    truths.second_market,
    lambda rng, case: truths.smoothed(case, feedback=0.6),
    truths.stormy,
    wandering_volatility,
]
GAPS = {
    "none": lambda rng, case: case,
    "a quarter of the cells": holes,
    "late listings": truths.listed_late,
    "listings of 10 rows and up": truths.newly_listed,
    "listings and delistings": truths.coming_and_going,
}


def outcome(gaps, seed):
    rng = np.random.default_rng(1000 + seed)
    sizes = rng.integers(4, rng.choice([12, 40, 90]), rng.choice([0, 1, 2, 3, 5, 10]))
    lone, rows = rng.choice([10, 30, 100, 200]), rng.choice([120, 250, 600, 1500, 4000])
    shape = rng.choice(LOADINGS), rng.choice(MARKETS), rng.choice([0, 0, 0.4])
    case = truths.sectors(rng, sizes, lone, rows, *shape)
    for twist in TWISTS:
        case = twist(rng, case) if rng.random() < 0.2 else case
    values, truth = GAPS[gaps](rng, case)
    found = cp.fit(values, dense=False, rng=seed, workers=1)["cluster"].values
    false, long = truths.clustered(found)[truth < 0], np.isnan(values).mean(axis=0) < 0.5
    members = long & (truth >= 0)
    missed = adjusted_rand_score(truth[members], found[members]) < 0.8
    return false.mean() > 0.03 and false.sum() > 2, missed if rows >= 600 else np.nan


def failures(draws=100):
    rows = []
    with processes() as pool:
        for gaps in GAPS:
            found = pd.DataFrame(pool.map(outcome, [gaps] * draws, range(draws)), dtype=float)
            false, spoilt = (f"{share:.0%}" for share in found.mean())
            rows.append({"gaps": gaps, "with false clusters": false, "with spoilt ones": spoilt})
    table(f"Of {draws} designs; for spoilt clusters, of those with 600 rows or more", rows)


PARTS = [failures]
