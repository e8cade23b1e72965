"""the clusters that fit finds where there are none, and whether its probabilities come true."""

import numpy as np
import pandas as pd
from common import table
from sklearn.metrics import adjusted_rand_score
from truths import CASES, clustered, placed_right, sectors

import corrpotts as cp

DRAWS = 10
EDGES = [0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1]


def false_clusters():
    rows = []
    for name, case in CASES.items():
        false, found = [], []
        for k in range(DRAWS):
            values, truth = case(np.random.default_rng(100 + k))
            labels, members = cp.fit(values, rng=k)["cluster"].values, truth >= 0
            false.append(clustered(labels)[~members].mean())
            found.append(adjusted_rand_score(truth[members], labels[members]))
        recovered = f"{np.mean(found):.2f}" if members.any() else ""
        rows.append({"data": name, "lone, clustered": f"{np.mean(false):.1%}", "found": recovered})
    table(f"Means of {DRAWS} draws", rows)


def calibration():
    cases = {"coassignment": [], "confidence, clustered": [], "confidence, alone": []}
    for k in range(2 * DRAWS):
        rng = np.random.default_rng(100 + k)
        values, truth = sectors(rng, [40, 30, 20, 20, 10], 60, 250, (0.25, 0.45), (0.4, 0.9))
        result = cp.fit(values, rng=k)
        pairs, labels = np.triu_indices(len(truth), 1), result["cluster"].values
        together = ((truth[:, None] == truth) & (truth >= 0))[pairs]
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


PARTS = [false_clusters, calibration]
