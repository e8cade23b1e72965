"""Tables with known classes. A case is rows × assets and each asset's class, or NaN."""

import pandas as pd
from common import PANELS, panel, real

import corrpotts as cp

WEAK_BLOCKS = [40, 30, 30, 20, 20, 20, 10, 10, 10, 10]
PLANTED = [
    ("weak blocks, ρ = 0.1", WEAK_BLOCKS, 1 / 9, 0),
    ("the same under a market", WEAK_BLOCKS, 1 / 9, 0.3),
    ("ρ = 0.2, with 100 lone assets", WEAK_BLOCKS + [1] * 100, 1 / 4, 0),
]
LABELLED = (*PANELS, "nci60", "spi", "adjectives", "fmri_200")
UNKNOWN = ["", "n/a"]


def planted_case(sizes, g, common, seed):
    drawn = cp.simulate(sizes, g, n_obs=250, market=common, rng=seed)
    return drawn["returns"].values, drawn["cluster"].values


def labelled_case(name):
    data = panel(name) if name in PANELS else pd.read_csv(real(name) / "values.csv.gz")
    classes = pd.read_csv(
        real(name) / "labels.csv", index_col="asset", keep_default_na=False, na_values=UNKNOWN
    )
    return data.to_numpy(float), classes["label"].reindex(data.columns).values
