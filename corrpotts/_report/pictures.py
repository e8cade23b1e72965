"""The page's pictures. The tree and the matrix leave their names to HTML, where they stay text."""

import base64
import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.image import imsave
from scipy.cluster.hierarchy import dendrogram, leaves_list

from corrpotts import plot
from corrpotts._analysis.outline import cluster_means, cluster_tree, is_matrix_free
from corrpotts._report.contents import Cluster
from corrpotts._result.access import matrix_of
from corrpotts._types import Floats

SIZE, DPI = (4.8, 3.9), 130
LEAVES = 80
MOST_CELLS = 600  # a side; beyond it a cell is too small to point at
NAMED_ROWS = 45  # names that fit beside the matrix

Draw = Callable[..., Any]
T = TypeVar("T")


def encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()


def picture(draw: Draw, result: xr.Dataset, size: tuple[float, float] = SIZE) -> str:
    figure, image = Figure(size, DPI, layout="constrained"), io.BytesIO()
    draw(result, ax=figure.add_subplot())
    figure.savefig(image, format="png")
    return encoded(image.getvalue())


def with_room(labels: list[tuple[T, float]]) -> list[tuple[T, float]]:
    """Those that no earlier one is in the way of. A place is a share of the picture's height."""
    kept: list[tuple[T, float]] = []
    for label, place in labels:
        if all(abs(place - other) >= 1 / NAMED_ROWS for _, other in kept):
            kept.append((label, place))
    return kept


def tree(linkage: Floats, clusters: list[Cluster]) -> dict[str, Any]:
    """The leaves from the top, and an SVG path on a canvas 100 wide and 10 high for each leaf."""
    clusters = clusters[:LEAVES]
    top = cluster_tree(linkage, [cluster.positions for cluster in clusters])
    drawn = dendrogram(top, no_plot=True)
    depth, across = 100 - 98 * np.array(drawn["dcoord"]) / top[-1, 2], drawn["icoord"]
    path = "".join(
        f"M{x[0]:.1f} {y[0]:.1f}H{x[1]:.1f}V{y[3]:.1f}H{x[3]:.1f}"
        for x, y in zip(depth, across, strict=True)
    )
    return {"leaves": [clusters[k] for k in drawn["leaves"]], "path": path}


def matrix(
    result: xr.Dataset, assets: pd.DataFrame, clusters: list[Cluster], linkage: Floats | None
) -> dict[str, Any] | None:
    """Measured below the diagonal and cleaned above it: of assets, or of clusters if too many."""
    if linkage is not None:
        order = leaves_list(cluster_tree(linkage, [cluster.positions for cluster in clusters]))
        clusters = [clusters[k] for k in order]
    groups, free = [cluster.positions for cluster in clusters], is_matrix_free(result)
    below = "correlation" if free else "sample_correlation"
    above = "correlation" if "correlation" in result else below
    if means := free or len(assets) > MOST_CELLS:
        if not clusters:
            return None
        lower, upper = (cluster_means(result, groups, name) for name in (below, above))
        names = [f"{c.title} ({', '.join(c.typical[:2])})" for c in clusters]
        sizes = np.ones(len(groups), int)
    else:
        inside = np.concatenate([np.empty(0, int), *groups])
        order = np.append(inside, np.setdiff1d(np.arange(len(assets)), inside))
        lower, upper = (matrix_of(result, name)[np.ix_(order, order)] for name in (below, above))
        names, sizes = assets["asset"].iloc[order].tolist(), np.array(list(map(len, groups)), int)
    size = len(names)
    values = np.where(np.tri(size, dtype=bool), lower, upper)
    pairs = values if means else values[~np.eye(size, dtype=bool)]
    limit, image = max(round(float(np.quantile(np.abs(pairs), 0.995)), 2), 0.1), io.BytesIO()
    imsave(image, values, -limit, limit, "RdBu_r", "png")
    blocks = list(zip(clusters, (sizes.cumsum() - sizes).tolist(), sizes.tolist(), strict=True))
    shown = [cluster.caption for cluster in clusters] if means else names
    rows = [(name, (k + 0.5) / size) for k, name in enumerate(shown)]
    if size > NAMED_ROWS:
        largest = sorted(blocks, key=lambda block: -len(block[0].positions))
        rows = with_room(
            [(cluster.caption, (start + n / 2) / size) for cluster, start, n in largest]
        )
    kinds = {"correlation": "fitted" if free else "cleaned", "sample_correlation": "measured"}
    cells = {
        "names": names,
        "clusters": [] if means else [c.title for c, _, n in blocks for _ in range(n)],
        "hundredths": encoded(np.rint(100 * values).astype(np.int8).tobytes()),
        "below": kinds[below],
        "above": kinds[above],
    }
    drawn = {"image": encoded(image.getvalue()), "limit": limit, "size": size, "means": means}
    return drawn | {"blocks": [] if means else blocks, "rows": rows, "cells": cells}


def diagnostics(result: xr.Dataset, clusters: int) -> Iterator[tuple[Draw, str]]:
    if "sample_correlation" in result:
        dressed = (
            " The cleaned (bare) matrix with simulated noise added (dressed) should match the "
            "sample."
        )
        yield (
            plot.spectrum,
            "Eigenvalues. Those of pure noise would lie in the grey band."
            + dressed * ("correlation" in result),
        )
    if "coassignment" in result:
        yield (
            partial(plot.matrix, variable="coassignment"),
            "The probability that two assets share a cluster. Pale edges mark uncertain members.",
        )
    if clusters >= 3:
        yield plot.rank_size, "Cluster sizes, largest first."
        yield (
            plot.block_sums,
            "The sum of correlations in each cluster, after any common factors, against its size.",
        )
    if result.sizes.get("beta", 0) > 1:
        yield plot.energy, "The energy falls as clusters form."
        yield plot.fluctuations, "A peak in the fluctuations marks a transition."
        yield (
            plot.persistence,
            "The share of pairs that stay together: 0 without structure, 1 when it is fixed.",
        )
    if "converged" in result:
        yield (
            plot.trace,
            "The energy of each independent chain. Lines that overlap mean that the chains agree.",
        )
