"""The paper's estimator, on aligned labels."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array

from corrpotts._maths.definite import definite, unit_diagonal
from corrpotts._maths.partitions import by_size, match, without_singletons
from corrpotts._maths.spectra import dress
from corrpotts._plugins.contracts import Ensemble, Undresser
from corrpotts._run.system import cluster_energies
from corrpotts._types import Floats
from corrpotts._undressers.posterior import cluster_correlations


def soft_couplings(ensemble: Ensemble) -> Floats:
    """g_{s,i} over (asset, label), each sample aligned to the one of lowest energy.

    A cluster with no partner in the reference goes by its first member, so that a cluster which
    recurs keeps one label.
    """
    model, couplings, spin = ensemble.model, ensemble.couplings, ensemble.spin
    size = spin.shape[1]
    energies = [cluster_energies(model, couplings, s, ensemble.masses)[1].sum() for s in spin]
    reference = without_singletons(by_size(spin[np.argmin(energies)]))
    aligned, g = np.empty(spin.shape, int), np.empty(spin.shape)
    for k, labels in enumerate(spin):
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        partner = match(labels, reference)[labels]
        aligned[k] = np.where(partner >= 0, partner, size + first[inverse])
        rho = cluster_correlations(ensemble, labels)[labels]
        g[k] = rho / (1 - rho) / len(spin)
    coupled = g > 0
    used, column = np.unique(aligned[coupled], return_inverse=True)
    shape = (size, max(len(used), 1))
    return coo_array((g[coupled], (np.nonzero(coupled)[1], column)), shape).toarray()


def _bare(ensemble: Ensemble, couplings: Floats) -> Floats:
    root = np.sqrt(couplings)
    bare = unit_diagonal(root @ root.T + np.eye(len(root)))
    return ensemble.model.restore(bare, ensemble.correlation, ensemble.n_obs)


class Paper(Undresser):
    """The paper's bare matrix, from the mean coupling of each asset to each cluster."""

    name = "paper"

    def correlation(self, ensemble: Ensemble) -> Floats:
        return _bare(ensemble, soft_couplings(ensemble))

    def extras(self, ensemble: Ensemble) -> dict[str, Any]:
        couplings = soft_couplings(ensemble)
        dressed = dress(definite(_bare(ensemble, couplings)), ensemble.n_obs, ensemble.rng)
        return {
            "soft_coupling": (("asset", "label"), couplings, {"long_name": "mean coupling"}),
            "dressed_correlation": (
                ("asset", "asset_other"),
                unit_diagonal(dressed),
                {"long_name": "sample correlation simulated from the bare matrix"},
            ),
        }
