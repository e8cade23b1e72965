"""the clusters that fit finds where there are none, and whether its probabilities come true."""

import numpy as np
import pandas as pd
from classes import LABELLED, labelled_case
from common import table
from sklearn.metrics import adjusted_rand_score
from truths import CASES, clustered, placed_right, sectors

import corrpotts as cp

DRAWS = 10
EDGES = [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1]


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


def held(result, later):
    """Of the pairs and of the clustered assets that are over 0.9 sure: how many, and how many hold.

    Then the squared errors of the probabilities, and of the clusters taken as certain.
    """
    labels, upper = result["cluster"].values, np.triu_indices(len(later), 1)
    stated = result["coassignment"].values[upper]
    together, again = ((each[:, None] == each)[upper] for each in (labels, later))
    bulk = pd.Series(later).groupby(labels).transform(lambda x: x.mode().iloc[0]).to_numpy()
    sure, stays = clustered(labels) & (result["confidence"].values > 0.9), later == bulk
    counts = [(stated > 0.9).sum(), again[stated > 0.9].sum(), sure.sum()]
    counts.append((sure & stays & clustered(later)).sum())
    return np.array([*counts, ((stated - again) ** 2).sum(), (together != again).sum()])


def replication():
    rows = []
    for name in LABELLED:
        values = labelled_case(name)[0]
        side = np.arange(len(values)) * 20 // len(values) % 2
        usable = np.all([np.nanstd(values[side == k], axis=0) > 0 for k in (0, 1)], axis=0)
        one, other = (cp.fit(values[side == k][:, usable], rng=0) for k in (0, 1))
        sums = held(one, other["cluster"].values) + held(other, one["cluster"].values)
        pairs, pairs_held, assets, assets_held, soft, hard = sums
        rows.append(
            {
                "data": name,
                "sure pairs": int(pairs),
                "that hold": pairs_held / pairs,
                "sure assets": int(assets),
                "that stay": assets_held / assets,
                "Brier ratio": soft / hard if hard >= 50 else np.nan,  # else nothing can be gained
            }
        )
    means = pd.DataFrame(rows)[["that hold", "that stay", "Brier ratio"]].mean()
    table("Each half of the rows predicts the other", [*rows, {"data": "mean", **means}])


PARTS = [false_clusters, calibration, replication]
