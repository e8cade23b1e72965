"""The clusters of a grid, as a map."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from scipy.ndimage import gaussian_filter

from corrpotts._analysis.outline import groups_of
from corrpotts._data.frames import asset_names
from corrpotts._report.names import lasting_numbers
from corrpotts._report.pictures import picture
from corrpotts._result.access import labels_of
from corrpotts._types import Floats, Ints
from corrpotts.plot._assets import PALETTE, UNCLUSTERED

WIDTH, HEIGHTS = 7.5, (2.5, 6.5)  # inches
NUMBERED = 60  # clusters
MOST_CELLS = 4_000_000  # beyond it the assets are scattered points, and no grid
EAST, NORTH = ("lon", "longitude", "x"), ("lat", "latitude", "y")


def grid_map(result: xr.Dataset, cells: pd.Index) -> dict[str, str] | None:
    """A picture and its axes' names, if `cells`, the assets, stack two numeric dimensions."""
    if cells.nlevels < 2:
        return None
    cells = cells[asset_names(cells).get_indexer(result.get_index("asset"))]
    axes = [cells.get_level_values(k) for k in range(cells.nlevels)]
    axes = [axis for axis in axes if axis.nunique() > 1]
    if len(axes) != 2 or "spin" not in result or any(a.dtype.kind not in "fiu" for a in axes):
        return None
    names = [str(axis.name).lower() for axis in axes]
    y, x = axes[::-1] if names[0] in EAST or names[1] in NORTH else axes
    if x.nunique() * y.nunique() > MOST_CELLS or x.hasnans or y.hasnans:
        return None
    on_globe = str(x.name).lower() in EAST[:2]
    (columns, across), (rows, up) = _cells(_unbroken(x) if on_globe else x), _cells(y)
    image = np.full((len(up) - 1, len(across) - 1), -1)
    labels, lasting = labels_of(result), lasting_numbers(result)
    image[rows, columns] = labels

    def draw(_: xr.Dataset, ax: Axes) -> None:
        _paint(ax, image, across, up, {k: lasting.get(k, k) for k in groups_of(labels)})
        ax.set_xlabel(str(x.name), parse_math=False)
        ax.set_ylabel(str(y.name), parse_math=False)
        if on_globe:
            ax.xaxis.set_major_formatter(_degrees)

    height = np.clip(WIDTH * np.ptp(up) / np.ptp(across), *HEIGHTS)
    image_text = picture(draw, result, (WIDTH, float(height)))
    return {"image": image_text, "axes": "/".join(map(str, cells.names))}


def _degrees(east: float, _: Any) -> str:
    east = (east + 180) % 360 - 180
    return f"{abs(east):g}°{'' if east in (0, -180) else 'E' if east > 0 else 'W'}"


def _unbroken(longitudes: pd.Index) -> Floats:
    """Cut the circle at its widest gap, so that an ocean across the date line stays whole."""
    east, known = longitudes.to_numpy(float), np.unique(longitudes)
    gaps = np.diff(known, append=known[0] + 360)
    if not 0 < gaps[-1] < gaps.max() / 1.5:
        return east
    return np.where(east <= known[gaps.argmax()], east + 360, east)


def _cells(coordinate: Any) -> tuple[Ints, Floats]:
    """Each asset's cell along an axis, and the cells' edges. Lines that are absent stay blank."""
    known = np.unique(coordinate).astype(float)
    gaps = np.diff(known)
    step = np.quantile(gaps, 0.5, method="lower")
    reach = np.where(gaps > 1.5 * step, step, gaps) / 2
    ends = [known[0] - step / 2, known[-1] + step / 2]
    edges = np.unique(np.round([*ends, *(known[:-1] + reach), *(known[1:] - reach)], 9))
    return np.searchsorted(edges, coordinate) - 1, edges


def _colours(image: Ints, clusters: list[int]) -> Floats:
    """By label, with white last. Colours have to repeat, but seldom do so side by side."""
    touching = defaultdict(set)
    for first, second in ((image[1:], image[:-1]), (image[:, 1:], image[:, :-1])):
        for a, b in set(zip(first[first != second], second[first != second], strict=True)):
            touching[a].add(b)
            touching[b].add(a)
    chosen: dict[int, int] = {}
    for rank, cluster in enumerate(clusters):
        taken = {chosen.get(other) for other in touching[cluster]}
        turn = [(rank + k) % len(PALETTE) for k in range(len(PALETTE))]
        chosen[cluster] = next((k for k in turn if k not in taken), turn[0])
    colours = np.tile(UNCLUSTERED, (image.max() + 2, 1))
    colours[clusters], colours[-1] = PALETTE[list(chosen.values())], 1
    return colours


def _paint(ax: Axes, image: Ints, across: Floats, up: Floats, numbers: dict[int, int]) -> None:
    """`image` has each cell's cluster, or -1; `numbers` label those with several members."""
    clusters = list(numbers)
    ax.pcolormesh(across, up, _colours(image, clusters)[image])
    shown = np.where(np.isin(image, clusters), image, -1)
    rows, columns = np.nonzero(shown[:, 1:] != shown[:, :-1])
    ax.vlines(across[columns + 1], up[rows], up[rows + 1], "0.2", linewidth=0.5)
    rows, columns = np.nonzero(shown[1:] != shown[:-1])
    ax.hlines(up[rows + 1], across[columns], across[columns + 1], "0.2", linewidth=0.5)
    style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 11}
    for cluster in clusters[:NUMBERED]:
        inside = (image == cluster).astype(float)
        depth = inside * gaussian_filter(inside, np.sqrt(inside.sum()) / 3, mode="constant")
        row, column = np.unravel_index(depth.argmax(), depth.shape)
        text = ax.text(
            across[column : column + 2].mean(),
            up[row : row + 2].mean(),
            str(numbers[cluster]),
            **style,
        )
        text.set_path_effects([withStroke(linewidth=2, foreground="white")])
