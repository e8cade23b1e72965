"""The factor model: the default of `fit`, and a Potts energy once its loadings are given."""

from dataclasses import replace

import numpy as np

from corrpotts._factor.freaks import without_freaks
from corrpotts._factor.grouping import ALONE, Grouping
from corrpotts._factor.rows import Rows, square_root
from corrpotts._factor.search import Found, Search
from corrpotts._kernels.vector import factor_energy
from corrpotts._models.market import GivenFactors, residual_correlation, with_count
from corrpotts._plugins.contracts import Model, keeps_energy
from corrpotts._plugins.fingerprint import fingerprint
from corrpotts._runtime.options import whole
from corrpotts._runtime.seeds import stream
from corrpotts._types import Floats, Ints


class Factor(Model):
    """The model of `fit`: common factors that move every asset, and a factor for each cluster.

    Each member has its own loading on its cluster's factor, which may be negative.

    In `sample`, the loadings and the common factors are fitted first, and the groupings are then
    drawn with those held fixed. An asset that the fit left alone is given a typical loading, so
    that it can still join a cluster.

    Parameters
    ----------
    factors : int, optional
        The number of common factors. By default the data decides.

    Examples
    --------
    >>> import corrpotts as cp
    >>> data = cp.simulate([4, 3], 1.0, n_obs=500, rng=0)["returns"] * [1, -1, 1, -1, 1, 1, -1]
    >>> cp.ground_state(data, model="factor", rng=0)["cluster"].values.tolist()
    [0, 0, 0, 0, 1, 1, 1]
    """

    name = "factor"
    compiled_energy = factor_energy
    _last: tuple[str | None, Floats, Floats] | None = None  # a matrix's digest, and its fit

    def __init__(self, factors: int | None = None) -> None:
        self.factors = None if factors is None else whole("factors", factors, least=0)

    def energy(self, n: Floats, c: Floats) -> Floats:
        ratio = np.maximum(np.divide(c, n), 1)  # the factor's variance is fitted, and not below 0
        return 0.5 * (np.log(ratio) - ratio + 1)

    def log_prior(self, labels: Ints, assets: slice) -> Floats | None:
        """What is known beforehand about where assets belong. Override it to guide `fit`.

        Parameters
        ----------
        labels : ndarray of shape (N,)
            Each asset's cluster at this point of the search, from 0, or -1 if it is alone.
        assets : slice
            The assets that are being placed.

        Returns
        -------
        ndarray or None
            For each of those assets and each cluster, what to add to the log-odds that it is in
            that cluster rather than alone. None adds nothing.
        """
        return None

    def _potts_factors(self, asked: int | None) -> tuple[int | None, int]:
        return self.factors if asked is None else asked, 0

    def _potts_under(self, factors: int) -> Model | None:
        return with_count(self, Factor, factors) if keeps_energy(self, Factor) else None

    def _potts_search(self, rows: Rows, factors: int | None, search: Search) -> Found | None:
        if not keeps_energy(self, Factor):
            return None
        search = replace(search, prior=self.log_prior)
        grouping = search.find(rows, factors)
        if (calmer := without_freaks(rows, grouping)) is not None:
            rows, grouping = calmer, search.find(calmer, factors)
        again = search.repeats(rows, grouping, factors is not None)
        return Found(grouping, search.membership(grouping), again, Fitted(grouping), grouping.spins)

    def _fitted(self, correlation: Floats, n_obs: float) -> tuple[Floats, Floats]:
        """The common loadings, and the loading that each asset is offered."""
        key = fingerprint([np.ascontiguousarray(correlation, float), n_obs, self.factors])
        last = self._last  # read once, since another thread may replace it
        if last is None or last[0] != key:
            rows = Rows.of_root(square_root(correlation), n_obs - 2)
            found = Search(stream(0)).find(rows, self.factors and min(self.factors, len(rows) - 1))
            last = self._last = key, found.rows.common, _offered(found)
        return last[1:]

    def couplings(self, correlation: Floats, n_obs: float) -> Floats:
        common, loading = self._fitted(correlation, n_obs)
        couplings, weight = residual_correlation(correlation, common), loading / (1 - loading**2)
        couplings *= weight
        couplings *= weight[:, None]
        return couplings

    def masses(self, correlation: Floats, n_obs: float) -> Floats:
        share = self._fitted(correlation, n_obs)[1] ** 2
        return share / (1 - share)

    def for_undressing(self, correlation: Floats, n_obs: float) -> Model:
        common, loading = self._fitted(correlation, n_obs)
        return GivenFactors(common, np.sign(loading))


class Fitted(Factor):
    """The model of one matrix whose grouping is already known."""

    def __init__(self, grouping: Grouping) -> None:
        self._known = grouping.rows.common, _offered(grouping)

    def _fitted(self, correlation: Floats, n_obs: float) -> tuple[Floats, Floats]:
        return self._known


def _offered(grouping: Grouping) -> Floats:
    typical = np.median(np.abs(grouping.loading[grouping.members])) if grouping.count else 0.5
    return np.where(grouping.labels == ALONE, typical, grouping.loading)
