"""The clusters of one result and their members, as the page lists them."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._analysis.classes import class_table
from corrpotts._analysis.outline import groups_of
from corrpotts._errors import listed
from corrpotts._report.names import cluster_names, lasting_numbers
from corrpotts._report.words import INFLATED
from corrpotts._result.access import labels_of
from corrpotts._types import Ints

# These keep the page to about 2 MB, however many assets there are.
MOST_CLUSTERS, MOST_MEMBERS, MOST_LONE = 300, 5000, 1000


@dataclass(frozen=True)
class Cluster:
    number: int
    shown: int  # its number on the page: in a window of a history, its identity
    title: str  # no other cluster has the same
    positions: Ints  # of all its members, by falling loading
    members: list[dict[str, Any]]  # those that are listed
    figures: dict[str, Any]  # its row of `potts.clusters`, and its `share` of the variance
    caution: str

    @property
    def typical(self) -> list[str]:
        return list(map(str, self.figures["typical"]))

    @property
    def caption(self) -> str:
        """The number comes first, since names that are cut short may look alike."""
        return f"{self.shown} · {self.title if self.has_class else self.typical[0]}"

    @property
    def has_class(self) -> bool:
        return self.title != f"Cluster {self.shown}"


def asset_table(result: xr.Dataset, labels: Any) -> pd.DataFrame:
    """A row for each asset, with whichever columns this kind of result has."""
    table = pd.DataFrame({"asset": list(map(str, result.get_index("asset")))}, dtype=object)
    if "spin" in result:
        table["cluster"] = labels_of(result)
        if labels is not None:
            classes = class_table(result, labels).reset_index(drop=True)
            table = table.join(classes.drop(columns="cluster"))
    for name in ("loading", "confidence", "variance_inflation", "extreme_row"):
        # The older windows of a store have nothing for a variable that came later.
        if name in result and result[name].notnull().all():
            table[name] = result[name].to_numpy()
    return table


def _shared_extreme(members: pd.DataFrame) -> str:
    if "extreme_row" not in members:
        return ""
    wild = members[members["variance_inflation"] >= INFLATED]
    shared = wild[wild["extreme_row"].duplicated(keep=False)]
    if not len(shared):
        return ""
    row = Counter(shared["extreme_row"]).most_common(1)[0][0]
    names = listed(shared["asset"][shared["extreme_row"] == row], 4)
    effect = "distorts their sample correlation"
    if 2 * len(shared) > len(members):
        effect = "may be all that makes this cluster"
    return f"{names} share an extreme value at {row}, which {effect}."


def clusters_of(
    result: xr.Dataset, assets: pd.DataFrame, classes: pd.Series | None
) -> list[Cluster]:
    """The largest first."""
    if "cluster" not in assets:
        return []
    groups = list(groups_of(assets["cluster"].to_numpy()).items())[:MOST_CLUSTERS]
    everyone = sum(len(positions) for _, positions in groups) <= MOST_MEMBERS
    table, lasting = result.potts.clusters(), lasting_numbers(result)
    rows, names, clusters = table.to_dict("index"), cluster_names(result, table, classes), []
    for number, positions in groups:
        members, figures = assets.iloc[positions], rows[number]
        if "loading" in members:
            figures["share"] = (members["loading"] ** 2).sum() / len(assets)
            positions = positions[np.argsort(-members["loading"].to_numpy(), kind="stable")]
            members = members.sort_values("loading", key=abs, ascending=False, kind="stable")
        shown = members if everyone else members.head(MOST_MEMBERS // len(groups))
        records, caution = shown.to_dict("records"), _shared_extreme(members)
        clusters.append(
            Cluster(
                number,
                lasting.get(number, number),
                names[number],
                positions,
                records,
                figures,
                caution,
            )
        )
    return clusters


def lone_assets(assets: pd.DataFrame) -> pd.DataFrame:
    if "cluster" not in assets:
        return assets.head(0)
    return assets[~assets["cluster"].duplicated(keep=False)]


def outsiders(assets: pd.DataFrame) -> pd.DataFrame:
    return assets[assets["outside"]].sort_values("cluster") if "outside" in assets else assets[:0]
