"""Pictures with a row for each asset."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.patches import Rectangle
from scipy.cluster.hierarchy import leaves_list

from corrpotts._analysis.hierarchy import cluster_linkage
from corrpotts._analysis.outline import cluster_means, cluster_tree, groups_of, is_matrix_free
from corrpotts._errors import InputError
from corrpotts._result.access import expect, in_order, labels_of, matrix_of, one_window
from corrpotts._result.stored import signs_of
from corrpotts._types import Floats, Ints
from corrpotts.plot._axes import drawable, name_windows, prepared, shortened

NAMED_UP_TO, MOST_CLUSTERS = 32, 1000
UNCLUSTERED = (0.9, 0.9, 0.9)
PALETTE = colormaps["tab20"](np.r_[0:14:2, 16:20:2, 1:14:2, 17:20:2])[:, :3]  # without its greys


def _name_assets(axis: Axis, assets: pd.Index, rotation: int = 0, noun: str = "assets") -> None:
    if len(assets) > NAMED_UP_TO:
        axis.set_ticks([])
        axis.set_label_text(f"{len(assets):,} {noun}")
        return
    names = [shortened(name, 24) for name in assets]
    axis.set_ticks(range(len(names)), names, fontsize=7, rotation=rotation, parse_math=False)


def _means(result: xr.Dataset, ax: Axes | None) -> Axes:
    groups = dict(list(groups_of(labels_of(result)).items())[:MOST_CLUSTERS])
    if not groups:
        raise InputError("A fit with dense=False is drawn by its clusters, and this one has none.")
    members, order = list(groups.values()), np.zeros(1, int)
    if len(groups) > 1:
        order = leaves_list(cluster_tree(result.potts.linkage(), members))
    values = cluster_means(result, [members[k] for k in order])
    ax, high = prepared(ax, title="Mean correlation of clusters"), np.abs(values).max()
    image = ax.imshow(values, "RdBu_r", vmin=-high, vmax=high)
    ax.figure.colorbar(image, ax.inset_axes((1.03, 0, 0.04, 1)))
    for axis in (ax.xaxis, ax.yaxis):
        _name_assets(axis, pd.Index(groups)[order], noun="clusters")
    return ax


def matrix(result: xr.Dataset, *, variable: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw a matrix as a heat map, with similar assets side by side and each cluster outlined.

    A fit with ``dense=False`` has no matrix of assets. It is drawn with a cell for each pair of
    clusters, up to the 1,000 largest, which shows their members' mean correlation.

    Parameters
    ----------
    result : xarray.Dataset
    variable : str, optional
        Which matrix to draw: "correlation", which is the cleaned one and the default,
        "sample_correlation" or "coassignment". Both correlations of a result get the same order and
        colours, so that you can compare them.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import corrpotts as cp
    >>> result = cp.fit(cp.simulate([8, 8], 1.0, rng=0)["returns"], rng=0)
    >>> cp.plot.matrix(result, variable="sample_correlation").get_title()
    'Sample correlation'
    """
    expect(result, "asset")
    if is_matrix_free(result) and variable in (None, "correlation"):
        return _means(result, ax)
    drawable(result, variable or "sample_correlation", "sample_correlation")
    result = one_window(result)
    best = "correlation" if "correlation" in result else "sample_correlation"
    values, guide = matrix_of(result, variable or best), matrix_of(result, best)
    labels = labels_of(result) if "spin" in result else np.arange(len(guide))
    signs = signs_of(result)
    order = leaves_list(cluster_linkage(guide * np.outer(signs, signs), labels))
    if variable == "coassignment":
        colours, low, high = "Blues", 0.0, 1.0
    else:
        scaled = values if variable == "covariance" else matrix_of(result, "sample_correlation")
        high = float(np.quantile(np.abs(scaled[np.triu_indices(len(scaled), 1)]), 0.995)) or 1.0
        colours, low = "RdBu_r", -high
    title = result[variable or best].attrs.get("long_name", variable or best)
    ax = prepared(ax, title=title.capitalize())
    image = ax.imshow(values[np.ix_(order, order)], colours, vmin=low, vmax=high)
    bar = ax.inset_axes((1.03, 0, 0.04, 1))
    ax.figure.colorbar(image, bar, extend="both" if low else "neither")
    _, starts, sizes = np.unique(labels[order], return_index=True, return_counts=True)
    for start, size in zip(starts, sizes, strict=True):
        if size > max(1, len(order) / 150):
            ax.add_patch(Rectangle((start - 0.5,) * 2, size, size, fill=False, linewidth=0.5))
    _name_assets(ax.xaxis, result.get_index("asset")[order], rotation=90)
    _name_assets(ax.yaxis, result.get_index("asset")[order])
    if len(order) > NAMED_UP_TO:  # name each cluster that has room, by the member in its middle
        roomy = sizes >= max(2, len(order) / NAMED_UP_TO)
        middles = np.sort(starts[roomy] + sizes[roomy] // 2)
        names = list(map(shortened, result.get_index("asset")[order[middles]]))
        ax.set_yticks(middles, names, fontsize=7, parse_math=False)
    return ax


@dataclass(frozen=True)
class Bands:
    """A history as an image, in which each asset lies in the band of its usual cluster."""

    image: Floats  # (asset, time, colour)
    order: Ints  # the asset in each row
    spans: list[tuple[int, int, int]]  # from the top: a band's identity, first row and size
    colours: dict[int, Floats]  # by identity

    @classmethod
    def of(cls, history: xr.Dataset) -> Self:
        identity, present = (
            history[v].transpose("asset", "time").to_numpy() for v in ("identity", "present")
        )
        names, codes, counts = np.unique(identity, return_inverse=True, return_counts=True)
        # The clusters that cover most get the most distinct colours, and the top rows.
        ranks = np.argsort(np.argsort(np.where(names < 0, 0, -counts), kind="stable"))
        rank = ranks[codes.reshape(identity.shape)]
        image = np.where(identity[..., None] < 0, UNCLUSTERED, PALETTE[rank % len(PALETTE)])
        image[~present] = 1
        usual = np.array(
            [
                np.bincount(row[kept], minlength=1).argmax() if kept.any() else len(names)
                for row, kept in zip(rank, identity >= 0, strict=True)
            ]
        )
        order = np.lexsort((*rank.T[::-1], -(rank == usual[:, None]).sum(axis=1), usual))
        identities = names[np.argsort(ranks)].tolist()
        runs = zip(*np.unique(usual[order], return_index=True, return_counts=True), strict=True)
        spans = [(identities[band], start, size) for band, start, size in runs if band < len(names)]
        colours = {name: PALETTE[k % len(PALETTE)] for k, name in enumerate(identities)}
        return cls(image[order], order, spans, colours)


def timeline(history: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw each asset's cluster in each window of a history from `rolling`.

    A cluster keeps its colour through time. An asset is grey where it is in no cluster, and white
    where it is absent.

    Examples
    --------
    >>> import corrpotts as cp
    >>> data = cp.simulate([4, 3], 2.0, n_obs=300, rng=0)["returns"]
    >>> ax = cp.plot.timeline(cp.rolling(data, window=100, step=100, rng=0))
    """
    expect(history, "identity", "present", history=True)
    history = history if "time" in history.dims else history.expand_dims("time")
    history = in_order(history)
    bands = Bands.of(history)
    ax = prepared(ax, title="Clusters through time", xlabel="end of the window")
    ax.imshow(bands.image, aspect="auto", interpolation="nearest")
    name_windows(ax, history.get_index("time"))
    assets = history.get_index("asset")[bands.order]
    _name_assets(ax.yaxis, assets)
    if len(assets) > NAMED_UP_TO:  # name each band that has room, by its steadiest members
        places, texts = [], []
        for identity, start, size in bands.spans:
            if size >= max(2, len(assets) / 50):
                places.append(start + (size - 1) / 2)
                texts.append(f"{identity}: {', '.join(map(shortened, assets[start : start + 2]))}")
        ax.set_yticks(places, texts, fontsize=7, parse_math=False)
    return ax
