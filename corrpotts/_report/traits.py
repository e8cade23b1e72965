"""The heat map of clusters against traits."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_hex

from corrpotts._report.contents import Cluster
from corrpotts._report.words import DISCOVERY

MOST_ROWS, MOST_COLUMNS = 60, 30
FAINTEST_LIMIT = 0.5  # of the colour scale, so that a table of weak correlations looks weak
DEPTH = 0.6  # of the colours that are used; black text can be read on all of them


def heat_map(associations: xr.Dataset, clusters: list[Cluster]) -> dict[str, Any]:
    """If there are too many clusters or traits, those with the strongest evidence, in order."""
    found = associations.sel(cluster=[cluster.number for cluster in clusters])
    r, p, q = (
        found[name].transpose("cluster", "trait").to_numpy()
        for name in ("correlation", "p_value", "q_value")
    )
    rows, columns = (
        np.sort(np.argsort(np.fmin.reduce(p, axis), kind="stable")[:most])
        for axis, most in ((1, MOST_ROWS), (0, MOST_COLUMNS))
    )
    limit = max(np.nan_to_num(np.abs(r)).max(), FAINTEST_LIMIT)

    def cell(i: int, j: int) -> dict[str, Any] | None:
        if np.isnan(q[i, j]):
            return None
        colour = to_hex(colormaps["RdBu_r"](0.5 + DEPTH * r[i, j] / (2 * limit)))
        return {"r": r[i, j], "q": q[i, j], "found": q[i, j] < DISCOVERY, "colour": colour}

    return {
        "names": [str(name) for name in found.get_index("trait")[columns]],
        "rows": [(clusters[i], [cell(i, j) for j in columns]) for i in rows],
        "whole": len(rows) * len(columns) == associations["q_value"].size,
    }
