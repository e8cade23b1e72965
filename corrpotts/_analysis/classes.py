"""Clusters named after the classes that the user knows, such as sectors."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._errors import InputError, listed
from corrpotts._files.classes import read_classes
from corrpotts._result.access import labels_of

MIXED = "Mixed"


def classes_of(labels: Any, assets: pd.Index) -> pd.Series:
    """Each asset's class as text, by its name as text; "" if it has none."""
    names = pd.Index(list(map(str, assets)), dtype=object)
    if isinstance(labels, str | os.PathLike):
        labels = read_classes(labels, set(names))
    elif isinstance(labels, xr.DataArray) and labels.ndim == 1:
        labels = labels.to_series()
    elif isinstance(labels, Mapping):
        labels = pd.Series(dict(labels), dtype=object)
    elif not isinstance(labels, pd.Series):
        if np.shape(labels) != names.shape:
            raise InputError(
                "labels takes a file, a Series or dict from asset to class, or one class for each "
                f"of the {len(names):,} assets."
            )
        labels = pd.Series(list(labels), names, dtype=object)
    texts = ["" if gap else str(value) for value, gap in zip(labels, labels.isna(), strict=True)]
    pairs = pd.DataFrame({"asset": list(map(str, labels.index)), "class": texts}, dtype=object)
    pairs = pairs[pairs["asset"].isin(names) & (pairs["class"] != "")].drop_duplicates()
    if not len(pairs):
        raise InputError(f"The labels give no class to any asset, such as {listed(names, 3)}.")
    if len(twice := pairs["asset"][pairs["asset"].duplicated()].unique()):
        raise InputError(f"The labels give more than one class to {listed(twice)}.")
    return pairs.set_index("asset")["class"].reindex(names, fill_value="")


def leading(classes: Iterable[str]) -> list[str]:
    """The class that holds two thirds of the members, else two that do; else one with a half."""
    counts = Counter(name for name in classes if name)
    top = sorted(counts, key=lambda name: (-counts[name], name))[:2]
    for names in (top[:1], top):
        if 3 * sum(counts[name] for name in names) >= 2 * counts.total():
            tied = len(counts) > 2 and sorted(counts.values())[-3] == counts[names[-1]]
            if not tied:
                return names
    return [name for name in top[:1] if 2 * counts[name] >= counts.total()]


def name_of(classes: Iterable[str]) -> str:
    classes = list(classes)
    return " + ".join(leading(classes)) or (MIXED if any(classes) else "")


def class_table(result: xr.Dataset, labels: Any) -> pd.DataFrame:
    clusters, assets = labels_of(result), result.get_index("asset")
    classes = classes_of(labels, assets).to_numpy(object)
    names, outside = np.full(len(assets), "", object), np.zeros(len(assets), bool)
    for members in pd.Series(clusters).groupby(clusters).indices.values():
        if len(members) > 1:
            names[members] = name_of(classes[members])
            if own := leading(classes[members]):
                outside[members] = [name not in ("", *own) for name in classes[members]]
    columns = {"cluster": clusters, "name": names, "class": classes, "outside": outside}
    return pd.DataFrame(columns, assets)
