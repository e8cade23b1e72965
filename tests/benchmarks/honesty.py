"""what fit finds in noise, and whether its probabilities come true."""

import numpy as np
import pandas as pd
from common import table

import corrpotts as cp

SHAPES = [(10, 30), (50, 1000), (200, 250), (500, 60)]
DRAWS = 10
EDGES = [0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1]
NOISES = {
    "Gaussian": lambda rng, shape: rng.standard_normal(shape),
    "Student-t(3), independent": lambda rng, shape: rng.standard_t(3, shape),
    "Student-t(3), one scale a row": lambda rng, shape: (
        rng.standard_normal(shape) / np.sqrt(rng.chisquare(3, (shape[0], 1)))
    ),
}


def clustered(labels):
    return np.bincount(labels)[labels] > 1


def noise():
    rows = []
    for name, draw in NOISES.items():
        for mapping in ("pearson", "kendall"):
            row = {"noise": name, "mapping": mapping}
            for size, n_obs in SHAPES:
                found = []
                for k in range(DRAWS):
                    values = draw(np.random.default_rng(k), (n_obs, size))
                    result = cp.fit(values, mapping=mapping, rng=k)
                    error = result["correlation"].values[np.triu_indices(size, 1)]
                    found.append([clustered(result["cluster"].values).mean(), np.mean(error**2)])
                share, square = np.mean(found, axis=0)
                row[f"{size} × {n_obs}"] = f"{share:.1%} / {np.sqrt(square):.3f}"
            rows.append(row)
    table(f"Assets clustered / RMS correlation left, by N × D: means of {DRAWS} draws", rows)


def placed_right(labels, truth):
    """With the bulk of its own planted cluster; or, if it is reported alone, planted alone."""
    bulk = pd.Series(truth).groupby(labels).transform(lambda x: x.mode().iloc[0])
    return np.where(clustered(labels), bulk == truth, ~clustered(truth))


def calibration():
    cases = {"coassignment": [], "confidence, clustered": [], "confidence, alone": []}
    for k in range(2 * DRAWS):
        drawn = cp.simulate([40, 30, 30, 20, 20, 20] + [1] * 40, 0.09, n_obs=250, rng=k)
        result, truth = cp.fit(drawn["returns"], rng=k), drawn["cluster"].values
        pairs, labels = np.triu_indices(len(truth), 1), result["cluster"].values
        together = (truth[:, None] == truth)[pairs]
        cases["coassignment"].append(np.c_[result["coassignment"].values[pairs], together])
        placed = np.c_[result["confidence"].values, placed_right(labels, truth)]
        cases["confidence, clustered"].append(placed[clustered(labels)])
        cases["confidence, alone"].append(placed[~clustered(labels)])
    columns = {}
    for name, parts in cases.items():
        frame = pd.DataFrame(np.vstack(parts), columns=["stated", "true"])
        bins = frame.groupby(pd.cut(frame["stated"], EDGES, include_lowest=True), observed=False)
        columns[name] = [
            f"{b['stated'].mean():.2f} → {b['true'].mean():.2f} ({len(b):,})" if len(b) else ""
            for _, b in bins
        ]
    table("Mean stated probability → share that is true (cases)", columns)


PARTS = [noise, calibration]
