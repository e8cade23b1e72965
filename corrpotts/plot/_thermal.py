"""A run against β, and against sweeps."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from corrpotts._result.access import assets_in_run, beta_index, expect, one_window, trace_at
from corrpotts._result.layout import TRACES
from corrpotts._runtime.options import one_of
from corrpotts.plot._axes import drawable, plain_log_ticks, prepared


def _against_beta(
    run: xr.Dataset, name: str, extensive: bool, title: str, label: str | None, ax: Axes | None
) -> Axes:
    drawable(run, name, "converged")
    run = one_window(run)
    betas = np.atleast_1d(run["beta"].to_numpy())
    order = np.argsort(betas)
    values = np.atleast_1d(run[name].to_numpy()) / (assets_in_run(run) if extensive else 1)
    ax = prepared(ax, xlabel="β", ylabel=title, xscale="log" if betas.min() > 0 else "symlog")
    (line,) = ax.plot(betas[order], values[order], "o-", markersize=5, label=label)
    failed = ~np.atleast_1d(run["converged"].to_numpy())
    ax.plot(
        betas[failed],
        values[failed],
        "o",
        markersize=5,
        color=line.get_color(),
        markerfacecolor="white",
    )
    if betas.min() > 0:
        plain_log_ticks(ax.xaxis)
    if label:
        ax.legend(frameon=False)
    return ax


def energy(run: xr.Dataset, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the mean energy per asset against β. A hollow point has not converged.

    Examples
    --------
    >>> import corrpotts as cp
    >>> run = cp.sample(cp.simulate([8, 8], 1.0, rng=0)["returns"], rng=0)
    >>> cp.plot.energy(run, label="planted").get_xlabel()
    'β'
    """
    return _against_beta(run, "mean_energy", True, "energy per asset, E / N", label, ax)


def fluctuations(run: xr.Dataset, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the energy's variance per asset against β. A hollow point has not converged.

    Examples
    --------
    >>> import corrpotts as cp
    >>> ax = cp.plot.fluctuations(cp.sample(cp.simulate([8, 8], 1.0, rng=0)["returns"], rng=0))
    """
    ax = _against_beta(run, "energy_variance", True, "fluctuations, δE² / N", label, ax)
    ax.ticklabel_format(axis="y", scilimits=(-2, 3))
    return ax


def persistence(
    run: xr.Dataset, *, reference: Any = None, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw against β the share of pairs that stay together from one sample to another.

    If `reference` gives a label for each asset, a dashed line shows the overlap with that grouping.

    Examples
    --------
    >>> import corrpotts as cp
    >>> market = cp.simulate([8, 8], 1.0, rng=0)
    >>> ax = cp.plot.persistence(cp.sample(market["returns"], rng=0), reference=market["cluster"])
    """
    ax = _against_beta(run, "persistence", False, "persistence, χ", label, ax)
    ax.set_ylim(-0.03, 1.03)
    if reference is not None:
        overlap = run.potts.overlap(reference)["precision"].sort_index()
        name = f"{label}: overlap" if label else "overlap with the reference"
        ax.plot(overlap, "--", color=ax.lines[-1].get_color(), label=name)
        ax.legend(frameon=False)
    return ax


def trace(
    run: xr.Dataset, *, variable: str = "energy", beta: float | None = None, ax: Axes | None = None
) -> Axes:
    """Draw how each chain moved, sweep by sweep. Lines that overlap show that the chains agree.

    `variable` is "energy", "n_clusters" or "largest_cluster". By default the largest β is drawn.

    Examples
    --------
    >>> import corrpotts as cp
    >>> run = cp.sample(cp.simulate([8, 8], 1.0, rng=0)["returns"], beta=8, rng=0)
    >>> len(cp.plot.trace(run, variable="n_clusters").lines)
    4
    """
    expect(run, one_of("variable", variable, TRACES))
    run = one_window(run)
    at = np.atleast_1d(run["beta"].to_numpy())[beta_index(run, beta)]
    ax = prepared(
        ax, xlabel="sweep", ylabel=variable.replace("_", " "), title=f"Chains at β = {at:.4g}"
    )
    ax.plot(trace_at(run, beta, variable).T, linewidth=0.8, alpha=0.85)
    ax.ticklabel_format(axis="y", useOffset=False)
    return ax
