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
LABELLED = (
    *PANELS,
    "world_indices",
    "fred_md",
    "aus_retail",
    "spi",
    "adjectives",
    "dospert",
    "epi",
)
LABELLED += ("nci60", "yeast", "metabolites", "fmri_200", "us_stations")
UNKNOWN = ["", "n/a"]


def planted_case(sizes, g, common, seed):
    drawn = cp.simulate(sizes, g, n_obs=250, market=common, rng=seed)
    return drawn["returns"].values, drawn["cluster"].values


def labelled_case(name):
    values = real(name) / "values.csv.gz"
    data = pd.read_csv(values) if values.exists() else panel(name)
    classes = pd.read_csv(
        real(name) / "labels.csv", index_col="asset", keep_default_na=False, na_values=UNKNOWN
    )
    classes = classes["label"].reindex(data.columns).dropna()
    return data[classes.index].to_numpy(float), classes.values
