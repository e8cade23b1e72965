"""The tree of the clusters."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from scipy.cluster import hierarchy

from corrpotts._analysis.classes import class_table
from corrpotts._analysis.outline import cluster_tree, groups_of
from corrpotts._errors import InputError
from corrpotts._result.access import expect, labels_of, one_window
from corrpotts.plot._axes import prepared, shortened

LEAVES = 40


def dendrogram(result: xr.Dataset, *, labels: Any = None, ax: Axes | None = None) -> Axes:
    """Draw the tree of the clusters. Branches that join further to the left are more alike.

    With up to 40 assets, each asset is a leaf, in the colour of its cluster. With more, the leaves
    are the 40 largest clusters, each with its size and its most typical members.

    Parameters
    ----------
    result : xarray.Dataset
    labels : path, Series or dict, optional
        Each asset's class, such as its sector, to name the leaves by.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import corrpotts as cp
    >>> result = cp.fit(cp.simulate([4, 3], 1.0, rng=0)["returns"], rng=0)
    >>> len(cp.plot.dendrogram(result).get_yticklabels())
    7
    """
    expect(result, "spin")
    result = one_window(result)
    clusters, assets = labels_of(result), result.get_index("asset")
    classes = None if labels is None else class_table(result, labels)
    groups = dict(list(groups_of(clusters).items())[:LEAVES])
    if len(assets) <= LEAVES:
        title, tree, owners = "Tree of the assets", result.potts.linkage(), clusters.tolist()
        names = [shortened(asset) for asset in assets]
        if classes is not None:
            names = [f"{a}  {shortened(b)}" for a, b in zip(names, classes["class"], strict=True)]
    elif len(groups) < 2:
        raise InputError(f"A tree of over {LEAVES} assets needs two clusters: select fewer assets.")
    else:
        table, owners, names = result.potts.clusters(), list(groups), []
        title = f"Tree of the {'' if len(groups) == len(table) else f'{LEAVES} largest '}clusters"
        tree = cluster_tree(result.potts.linkage(), list(groups.values()))
        for label, members in groups.items():
            name = "" if classes is None else shortened(classes["name"].iloc[members[0]], 30)
            typical = ", ".join(map(shortened, table.at[label, "typical"][:3]))
            names.append(f"{label} {name}".strip() + f" ({len(members):,}): {typical}")
    drawn = hierarchy.dendrogram(tree, no_plot=True)
    ax = prepared(ax, title=title, xticks=[], ylim=(10 * len(names), 0))
    for across, along in zip(drawn["icoord"], drawn["dcoord"], strict=True):
        ax.plot(along, across, color="0.35", linewidth=0.8)
    places = range(5, 10 * len(names), 10)
    ax.set_yticks(places, [names[k] for k in drawn["leaves"]], fontsize=7, parse_math=False)
    colours = [f"C{owners[k] % 10}" if owners[k] in groups else "0.85" for k in drawn["leaves"]]
    ax.scatter([0] * len(names), places, 14, colours, zorder=3)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return ax
