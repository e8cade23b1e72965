"""Superparamagnetic clustering: the Potts Hamiltonian H_q of Blatt, Wiseman and Domany."""

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import minimum_spanning_tree

import corrpotts as cp

__all__ = ["BlattWisemanDomany", "susceptibility"]


class BlattWisemanDomany(cp.Model):
    """H_q = −Σ J_ij δ(s_i, s_j) over pairs, with J falling with distance between near neighbours.

    Parameters
    ----------
    q : int
        How many values a spin takes.
    neighbours : int
        Two assets are coupled if each is among this many nearest to the other.
    """

    name = "bwd"

    def __init__(self, q: int = 20, neighbours: int = 10) -> None:
        if q < 2 or neighbours < 1:
            raise cp.InputError("q must be at least 2, and neighbours at least 1.")
        self.n_labels, self.neighbours = q, neighbours

    def couplings(self, correlation: np.ndarray, n_obs: float) -> np.ndarray:
        distance = np.sqrt(np.maximum(2 - 2 * correlation, 1e-12))
        np.fill_diagonal(distance, np.inf)
        near = distance <= np.sort(distance)[:, [min(self.neighbours, len(distance) - 1) - 1]]
        # The spanning tree ties in the assets that nobody counts as near.
        tree = minimum_spanning_tree(np.triu(distance, 1)).toarray() > 0
        linked = (near & near.T) | tree | tree.T
        strength = np.exp(-0.5 * (distance / distance[linked].mean()) ** 2)
        return linked * strength / linked.sum(axis=1).mean()

    def energy(self, n: np.ndarray, c: np.ndarray) -> np.ndarray:
        return -c / 2  # c counts each pair twice


def susceptibility(run: xr.Dataset, q: int = 20) -> xr.DataArray:
    """N β var(m) by β, where m = (q × the largest label's share − 1) / (q − 1)."""
    size = run.sizes["asset"]
    magnetisation = (q * run["largest_cluster"] / size - 1) / (q - 1)
    values = size * run["beta"] * magnetisation.var(["chain", "sweep"])
    return values.rename("susceptibility").assign_attrs(long_name="susceptibility")


@cp.hookimpl
def corrpotts_models() -> list[type[cp.Model]]:
    return [BlattWisemanDomany]
