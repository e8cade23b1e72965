"""clusters against known classes, by adjusted mutual information."""

import numpy as np
import pandas as pd
import peers
from classes import LABELLED, PLANTED, labelled_case, planted_case
from common import table
from sklearn.metrics import adjusted_mutual_info_score

import corrpotts as cp


def compare(name, cases):
    """Each case is rows × assets and the assets' classes, NaN where there is none."""
    scores = {}
    for seed, (rows, classes) in enumerate(cases):
        known = pd.notna(classes)
        rows, classes = rows[:, known], classes[known]
        count, filled = len(set(classes)), np.where(np.isnan(rows), np.nanmean(rows, axis=0), rows)
        found = {
            "`fit`": cp.fit(rows, rng=seed)["cluster"].values,
            "HDBSCAN": peers.hdbscan(filled),
            "Leiden": peers.leiden(filled),
            "`fit`, K": cp.fit(rows, n_clusters=count, rng=seed)["cluster"].values,
            "Ward, K": peers.ward(filled, count),
            "Ward on abs(C), K": peers.ward_on_sizes(filled, count),
            "Varimax, K": peers.varimax(filled, count),
        }
        for method, labels in found.items():
            scores.setdefault(method, []).append(adjusted_mutual_info_score(classes, labels))
    return {"data": name, **{method: round(np.mean(s), 3) for method, s in scores.items()}}


def planted():
    rows = [
        compare(name, (planted_case(*design, seed) for seed in range(5)))
        for name, *design in PLANTED
    ]
    table("200 assets in ten planted blocks, D = 250: means of 5 draws", rows)


def labelled():
    rows = [compare(name, [labelled_case(name)]) for name in LABELLED]
    mean = pd.DataFrame(rows).mean(numeric_only=True).round(3).to_dict()
    table("The sources' own classes", [*rows, {"data": "mean", **mean}])


PARTS = [planted, labelled]
