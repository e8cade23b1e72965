"""Series whose clusters are known, for the tests and the benchmarks. -1 labels a lone asset."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

WEAK = [40, 30, 30, 20, 20, 20, 10, 10, 10, 10]


def sectors(rng, sizes, lone, rows, loadings=(0.6, 0.6), market=(0, 0), opposed=0.0):
    """Loadings and exposures to the market are uniform over their ranges."""
    truth = np.repeat([*range(len(sizes)), -1], [*sizes, lone])
    loading = np.where(truth < 0, 0, rng.uniform(*loadings, len(truth)))
    loading *= np.where(rng.random(len(truth)) < opposed, -1, 1)
    factors = rng.standard_normal((rows, len(sizes) + 1))
    values = np.sqrt(1 - loading**2) * rng.standard_normal((rows, len(truth)))
    values += factors[:, truth] * loading + factors[:, -1:] * rng.uniform(*market, len(truth))
    return values, truth


def smoothed(case, kernel=(1.0,), feedback=0.0):
    return lfilter(kernel, [1, -feedback], case[0], axis=0), case[1]


def stormy(rng, case):
    return case[0] / np.sqrt(rng.chisquare(3, (len(case[0]), 1))), case[1]


def second_market(rng, case):
    rows, size = case[0].shape
    return case[0] + np.outer(rng.standard_normal(rows), rng.normal(0, 0.5, size)), case[1]


def listed_late(rng, case):
    first = rng.integers(0, 0.8 * len(case[0]), len(case[1])) * (rng.random(len(case[1])) < 0.4)
    return np.where(np.arange(len(case[0]))[:, None] < first, np.nan, case[0]), case[1]


def newly_listed(rng, case):
    """Over half of the assets have from 10 rows to all, spread evenly in the logarithm."""
    rows, size = case[0].shape
    length = np.where(rng.random(size) < 0.6, 10 * (rows / 10) ** rng.random(size), rows)
    return np.where(np.arange(rows)[:, None] < rows - length, np.nan, case[0]), case[1]


def coming_and_going(rng, case):
    """No asset has over 0.7 of the rows, so the oldest and the newest never meet."""
    rows, size = case[0].shape
    age = np.arange(rows)[:, None] - rng.integers(-rows // 2, rows - 60, size)
    return np.where((age >= 0) & (age < 0.7 * rows), case[0], np.nan), case[1]


def unrelated(values):
    return values, np.full(values.shape[1], -1)


def _usual(rng, rows=500, **options):
    return sectors(rng, [25, 20, 15, 10], 40, rows, **options)


CASES = {
    "Gaussian noise": lambda r: unrelated(r.standard_normal((250, 150))),
    "Cauchy noise": lambda r: unrelated(r.standard_cauchy((100, 150))),
    "noise with stormy rows": lambda r: stormy(r, unrelated(r.standard_normal((200, 100)))),
    "rare events": lambda r: unrelated(1.0 * (r.random((400, 80)) < 0.04)),
    "monthly sums of daily noise": lambda r: smoothed(sectors(r, [], 80, 500), np.ones(21)),
    "a market alone": lambda r: sectors(r, [], 80, 1500, market=(0.3, 1.2)),
    "sectors under a market": lambda r: _usual(r, market=(0.6, 0.6)),
    "the same with 5,000 rows": lambda r: _usual(r, 5000, loadings=(0.3, 0.9), market=(0.3, 1.2)),
    "one sector under a market": lambda r: sectors(r, [20], 60, 800, market=(0.3, 1.2)),
    "one sector of most assets": lambda r: sectors(r, [70, 10], 20, 500, loadings=(0.4, 0.8)),
    "two markets": lambda r: second_market(r, _usual(r, 1000, market=(0.4, 1))),
    "one sector of half under a market": lambda r: sectors(
        r, [39], 30, 600, (0.5, 0.9), (0.5, 0.5)
    ),
    "a faint market": lambda r: sectors(r, [], 100, 250, market=(0.1, 0.4)),
    "a market of both signs": lambda r: _usual(r, 250, market=(-0.8, 0.8)),
    "large sectors under it": lambda r: sectors(r, [40, 35, 30], 30, 1500, market=(-0.8, 0.8)),
    "opposed members": lambda r: _usual(r, market=(0.4, 1), opposed=0.4),
    "stormy rows": lambda r: stormy(r, _usual(r, market=(0.4, 1))),
    "long memory": lambda r: smoothed(_usual(r, 1500, market=(0.4, 1)), feedback=0.7),
    "late listings": lambda r: listed_late(r, _usual(r, 1000, market=(0.4, 1))),
}


def clustered(labels):
    return np.bincount(labels)[labels] > 1


def placed_right(labels, truth):
    """With the bulk of its own planted cluster; or, if it is reported alone, planted alone."""
    bulk = pd.Series(truth).groupby(labels).transform(lambda x: x.mode().iloc[-1]).to_numpy()
    return np.where(clustered(labels), (bulk == truth) & (truth >= 0), truth < 0)
