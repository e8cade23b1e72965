"""clusters against known classes, by adjusted Rand index / adjusted mutual information."""

import numpy as np
import pandas as pd
import peers
from common import PANELS, panel, real, table
from scipy.cluster.hierarchy import fcluster
from sklearn.metrics import adjusted_mutual_info_score, adjusted_rand_score

import corrpotts as cp

WEAK_BLOCKS = [40, 30, 30, 20, 20, 20, 10, 10, 10, 10]


def compare(name, cases):
    """Each case is rows × assets and the assets' classes, NaN where there is none."""
    scores = {}
    for rows, classes in cases:
        known, result = pd.notna(classes), cp.fit(rows, rng=0)
        count = len(set(classes[known]))
        found = {
            "`fit`": result["cluster"].values,
            "HDBSCAN": peers.hdbscan(rows),
            "Leiden": peers.leiden(rows),
            "`linkage()`, K given": fcluster(result.potts.linkage(), count, "maxclust"),
            "Ward, K given": peers.ward(rows, count),
        }
        for method, labels in found.items():
            pair = (classes[known], pd.factorize(labels[known])[0])
            both = adjusted_rand_score(*pair), adjusted_mutual_info_score(*pair)
            scores.setdefault(method, []).append(both)
    means = {key: "{:.2f} / {:.2f}".format(*np.mean(s, axis=0)) for key, s in scores.items()}
    return {"data": name, **means}


def planted():
    rows = []
    for name, sizes, g, common in [
        ("weak blocks, ρ = 0.1", WEAK_BLOCKS, 1 / 9, 0),
        ("the same under a market", WEAK_BLOCKS, 1 / 9, 0.3),
        ("ρ = 0.2, with 100 lone assets", WEAK_BLOCKS + [1] * 100, 1 / 4, 0),
    ]:
        drawn = (cp.simulate(sizes, g, n_obs=250, market=common, rng=k) for k in range(20))
        rows.append(compare(name, ((d["returns"].values, d["cluster"].values) for d in drawn)))
    table("200 assets in ten planted blocks, D = 250: means of 20 draws", rows)


def labelled():
    rows = []
    for name in (*PANELS, "nci60"):
        data = cp.read(real(name) / "values.csv.gz") if name == "nci60" else panel(name)
        classes = pd.read_csv(
            real(name) / "labels.csv", index_col="asset", keep_default_na=False, na_values=[""]
        )
        rows.append(
            compare(name, [(data.to_numpy(), classes["label"].reindex(data.columns).values)])
        )
    table("The sources' own sectors and cancer types", rows)


PARTS = [planted, labelled]
