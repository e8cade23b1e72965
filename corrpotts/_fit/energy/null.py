"""The screen for an outside model's clusters: what does its own search find where there is none?"""

from collections.abc import Callable

import numpy as np

from corrpotts._factor.grouping import ALONE, Grouping
from corrpotts._maths.definite import definite
from corrpotts._maths.partitions import compact
from corrpotts._maths.spectra import dress
from corrpotts._run.system import System, cluster_energies
from corrpotts._types import Floats, Ints

Finder = Callable[[System, np.random.Generator], Ints]

# A cluster has to beat them all, so noise keeps one in at most 1 data set of 50. Drawing stops
# when every cluster is beaten (Besag and Clifford's sequential test): on noise, after 4.5 draws.
DRAWS = 49
ROUNDING = 1e-9  # of the largest energy; a gain below that is none


def gains(system: System, labels: Ints) -> Floats:
    """By cluster, the energy that its members save by being together. ALONE is in none."""
    model, couplings, masses = system.model, system.couplings, system.masses
    every, inside = np.arange(len(labels), dtype=np.intc), labels != ALONE
    spin = compact(np.where(inside, labels, len(labels) + every)).astype(np.intc)
    n, together = cluster_energies(model, couplings, spin, masses)
    apart = cluster_energies(model, couplings, every, masses)[1]
    gain = np.bincount(spin, apart, len(n)) - together
    gain[gain < ROUNDING * max(np.abs(together).max(), np.abs(apart).max())] = 0
    found = np.zeros(labels.max() + 1)
    found[labels[inside]] = gain[spin[inside]]
    return found


def screened(
    found: Grouping,
    scored: Floats,
    system_of: Callable[[Floats], System],
    search: Finder,
    rng: np.random.Generator,
) -> Grouping:
    """Keep the clusters that no search could find in noise, and those that this one does not.

    The first pass the factor model's screen. The others have to gain more, in the model's own
    energy, than anything that `search` finds among the remaining assets in matrices drawn from
    the common factors and the first clusters alone. `scored` is the matrix of the scored rows.
    """
    sure = found.screened()
    if sure.count == found.count:
        return found
    free = sure.labels == ALONE
    doubted = np.where(free, found.labels, ALONE)
    # On the scored series, since a few wild rows make clusters that no Gaussian draw has.
    gain, bar = gains(system_of(scored), doubted), 0.0
    n_obs = max(found.rows.n_obs[doubted != ALONE].min() + 1, 3)  # the noisiest member's
    null = definite(sure.structure().dense())
    for _ in range(DRAWS):
        if bar >= gain.max():
            return sure
        system = system_of(dress(null, n_obs, rng))
        bar = max(bar, gains(system, np.where(free, search(system, rng), ALONE)).max())
    beaten = np.isin(doubted, np.flatnonzero(gain <= bar))
    return Grouping.of(found.rows, np.where(beaten, ALONE, found.labels), found.loading, 0)
