"""Data from the model itself."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from corrpotts._errors import InputError
from corrpotts._result.layout import dataset
from corrpotts._runtime.memory import check_memory
from corrpotts._runtime.options import number, whole
from corrpotts._runtime.seeds import resolve_seed, stream
from corrpotts._types import Seed


def simulate(
    sizes: ArrayLike, g: ArrayLike, *, n_obs: int = 1599, market: float = 0.0, rng: Seed = None
) -> xr.Dataset:
    """Simulate series whose clusters are known, to try a method on.

    The series are Gaussian, with a variance of 1.

    Parameters
    ----------
    sizes : sequence of int
        The number of assets in each cluster.
    g : float or sequence of float
        The strength of each cluster. Without a market, its members have the correlation g / (1 +
        g), so 1 gives 0.5 and 0 gives noise.
    n_obs : int
        The number of rows.
    market : float
        The share of every asset's variance that comes from one more factor, common to all.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    xarray.Dataset
        `returns` over (time, asset), and each asset's true `cluster`.

    Examples
    --------
    >>> import corrpotts as cp
    >>> cp.simulate([3, 2], 0.5, n_obs=100, rng=0)["cluster"].values.tolist()
    [0, 0, 0, 1, 1]
    """
    try:
        counts = np.atleast_1d(np.asarray(sizes, float))
        couplings = np.broadcast_to(np.asarray(g, float), counts.shape)
    except (TypeError, ValueError) as error:
        raise InputError("g must be one number, or one for each of the sizes.") from error
    positive = np.isfinite(counts) & (counts >= 1) & (counts == np.round(counts))
    if counts.ndim != 1 or not counts.size or not positive.all():
        raise InputError("sizes must be a list of whole numbers of at least 1.")
    if not (np.isfinite(couplings) & (couplings >= 0)).all():
        raise InputError("g must be finite and at least 0.")
    n_obs, market = whole("n_obs", n_obs), number("market", market, most=1)
    check_memory(32.0 * n_obs * counts.sum(), "The simulation", "Lower n_obs or the sizes.")

    seed = resolve_seed(rng)
    draw = stream(seed).standard_normal
    cluster = np.repeat(np.arange(len(counts)), counts.astype(int))
    shared = draw((n_obs, len(counts))) * np.sqrt(couplings)
    returns = (shared[:, cluster] + draw((n_obs, len(cluster)))) / np.sqrt(1 + couplings[cluster])
    if market:
        returns = np.sqrt(1 - market) * returns + np.sqrt(market) * draw((n_obs, 1))
    return dataset(
        {"returns": returns, "cluster": cluster},
        {"time": np.arange(n_obs), "asset": np.arange(len(cluster))},
        {"kind": "simulate", "seed": seed, "n_obs": n_obs, "market": market},
    )
