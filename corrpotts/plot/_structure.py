"""Spectra, and the sizes and strengths of clusters."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from corrpotts._analysis.structure import power_laws
from corrpotts._result.access import expect
from corrpotts._types import Floats
from corrpotts.plot._axes import drawable, plain_log_ticks, prepared

ZERO = 1e-7  # smaller eigenvalues are those that too few rows leave at 0
STYLES = {"sample": ("k", "-"), "dressed": ("C1", "--"), "bare": ("C0", "-")}


def spectrum(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the eigenvalues of the sample matrix and of the cleaned one, largest first.

    Those of pure noise would lie in the grey band. The cleaned matrix is labelled "bare". With
    simulated noise added it is "dressed", and should match the sample.

    Examples
    --------
    >>> import corrpotts as cp
    >>> ax = cp.plot.spectrum(cp.fit(cp.simulate([8, 8], 1.0, rng=0)["returns"], rng=0))
    """
    drawable(result, "sample_correlation")
    table = result.potts.spectrum()
    ax = prepared(ax, xlabel="rank", ylabel="eigenvalue", xscale="log", yscale="log")
    for name, values in table.items():
        colour, dashes = STYLES[name]
        ax.plot(
            values[values > ZERO], dashes, color=colour, marker=".", markevery=slice(20), label=name
        )
    bottom, (low, high) = ax.get_ylim()[0], table.attrs["noise_band"]
    ax.axhspan(max(low, bottom), high, color="0.9", zorder=0, label="pure noise")
    ax.legend(frameon=False)
    plain_log_ticks(ax.xaxis, ax.yaxis)
    return ax


def _with_fit(
    ax: Axes, x: Floats, y: Floats, law: pd.Series, formula: str, label: str | None
) -> Axes:
    ax.set(xscale="log", yscale="log")
    (points,) = ax.plot(x, y, "o", markersize=4, label=label)
    if np.isfinite(law["exponent"]):
        ends = np.array([x.min(), x.max()])
        text = f"${formula}^{{{law['exponent']:.2f}}}$"
        ax.plot(
            ends,
            law["prefactor"] * ends ** law["exponent"],
            "--",
            color=points.get_color(),
            linewidth=1,
            label=text,
        )
    if not len(x):
        ax.set(xlim=(1, 10), ylim=(1, 10))
    elif ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)
    plain_log_ticks(ax.xaxis, ax.yaxis)
    return ax


def rank_size(
    result: xr.Dataset,
    *,
    beta: float | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the clusters' sizes against their ranks, with a fitted power law.

    Examples
    --------
    >>> import corrpotts as cp
    >>> ax = cp.plot.rank_size(cp.ground_state(cp.simulate([9, 5, 3], 1.0, rng=0)["returns"]))
    """
    expect(result, "spin")
    table = result.potts.clusters(beta=beta)
    sizes, law = np.sort(table["size"])[::-1], power_laws(table).loc["size_by_rank"]
    ax = prepared(ax, xlabel="rank", ylabel="cluster size, n")
    return _with_fit(ax, np.arange(1.0, len(sizes) + 1), sizes, law, r"n \sim \mathrm{rank}", label)


def block_sums(
    result: xr.Dataset,
    *,
    beta: float | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each cluster's sum of correlations against its size, with a fitted power law.

    Examples
    --------
    >>> import corrpotts as cp
    >>> ax = cp.plot.block_sums(cp.ground_state(cp.simulate([9, 5, 3], 1.0, rng=0)["returns"]))
    """
    expect(result, "spin")
    table = result.potts.clusters(beta=beta)
    law = power_laws(table).loc["block_sum_by_size"]
    ax = prepared(ax, xlabel="cluster size, n", ylabel="sum of correlations, c")
    return _with_fit(
        ax, table["size"].to_numpy(), table["block_sum"].to_numpy(), law, r"c \sim n", label
    )
