"""A name for each cluster that no other has."""

from collections import Counter
from collections.abc import Mapping

import pandas as pd
import xarray as xr

from corrpotts._analysis.classes import MIXED, class_table


def distinct(classes: Mapping[int, str], members: Mapping[int, object]) -> dict[int, str]:
    """By number. If its class does not tell a cluster apart, a member or the number does."""
    uses = Counter([*classes.values(), MIXED])
    names = {
        number: f"{name} ({members[number]})" if name and uses[name] > 1 else name
        for number, name in classes.items()
    }
    uses = Counter([*names.values(), ""])
    return {
        number: name if uses[name] == 1 else f"{name or 'Cluster'} {number}"
        for number, name in names.items()
    }


def lasting_numbers(result: xr.Dataset) -> dict[int, int]:
    """A window of a history calls its clusters by their identities, as the timeline does."""
    if "identity" not in result:
        return {}
    return dict(
        zip(*(result[name].values.tolist() for name in ("cluster", "identity")), strict=True)
    )


def cluster_names(
    result: xr.Dataset, table: pd.DataFrame, classes: pd.Series | None
) -> dict[int, str]:
    """By number, for the rows of `table`, which is ``potts.clusters()``."""
    named: dict[int, str] = {}
    if classes is not None:
        named = dict(class_table(result, classes)[["cluster", "name"]].to_numpy())
    lasting = lasting_numbers(result)
    shown = {number: lasting.get(number, number) for number in table.index}
    names = distinct(
        {shown[number]: named.get(number, "") for number in shown},
        {shown[number]: typical[0] for number, typical in table["typical"].items()},
    )
    return {number: names[shown[number]] for number in shown}
