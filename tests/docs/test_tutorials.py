"""Each tutorial prints what it shows, draws its pictures, and is right in what it makes of them."""

import re
from pathlib import Path

import numpy as np
from helpers import quiet
from manual import TUTORIALS, follow
from scipy.ndimage import label

pytestmark = quiet


def followed(name):
    names, text = follow(TUTORIALS / name), (TUTORIALS / name).read_text(encoding="utf-8")
    assert all(Path(picture).exists() for picture in re.findall(r"\]\((\w+\.png)\)", text))
    return names


def assert_separate_clusters(result, groups):
    numbers = [set(result["cluster"].sel(asset=group).values) for group in groups]
    assert all(len(found) == 1 for found in numbers)
    assert len(set.union(*numbers)) == len(groups)


def test_the_risk_model():
    names = followed("risk-model.md")
    industries = ["MRK PFE", "KO PEP", "AAPL MSFT", "CVX XOM", "BAC JPM"]
    assert_separate_clusters(names["result"], [pair.split() for pair in industries])
    assert names["shares"]["common 0"] > 0.5
    ratio = names["ratio"]
    assert f"{ratio.idxmax():%Y-%m}" in ("2020-02", "2020-03")
    assert ratio.max() > 2
    assert ratio.median() < 1
    assert (ratio["2020-04":] < 1).all()


def test_the_table_of_measurements():
    names = followed("measurements.md")
    kinds = [["radius", "perimeter", "area"], ["compactness", "concavity"], ["texture"]]
    groups = [[f"{how} {what}" for how in ("mean", "worst") for what in kind] for kind in kinds]
    assert_separate_clusters(names["result"], groups)
    assert names["found"]["correlation"].idxmax("cluster").item() == names["size"]


def test_the_grid():
    names = followed("grid.md")
    clusters = names["clustered"].to_numpy()
    numbers = np.unique(clusters[np.isfinite(clusters)])
    patches = [label(clusters == number, np.ones((3, 3)))[1] for number in numbers]
    assert patches.count(1) > len(patches) / 2
    assert (names["maps"]["loading"] < 0).any()
