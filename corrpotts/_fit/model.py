"""The factor model as a Potts energy, given its loadings."""

import numpy as np

from corrpotts._fit.grouping import ALONE, Grouping, Problem
from corrpotts._fit.search import Search
from corrpotts._fit.series import of_matrix
from corrpotts._kernels.vector import factor_energy
from corrpotts._models.market import GivenFactors
from corrpotts._plugins.contracts import Model
from corrpotts._plugins.fingerprint import fingerprint
from corrpotts._plugins.hooks import hookimpl
from corrpotts._run.search import PILOT_SEED
from corrpotts._runtime.options import whole
from corrpotts._runtime.seeds import stream
from corrpotts._types import Floats


class Factor(Model):
    """Clusters with a signed loading for each asset, under common factors: the model of `fit`.

    The loadings and the common factors are fitted first, and the spins are then sampled given
    them. An asset that the fit leaves alone is offered the typical loading.

    Parameters
    ----------
    factors : int, optional
        Common factors. By default, as many as the correlations between clusters show.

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

    def _fitted(self, correlation: Floats, n_obs: float) -> tuple[Problem, Floats]:
        """The matrix under its common factors, and the loading that each asset is offered."""
        series = of_matrix(np.ascontiguousarray(correlation, float), n_obs)
        key = fingerprint([series.source, n_obs, self.factors])
        last = self._last  # read once, since another thread may replace it
        if last is None or last[0] != key:
            factors = self.factors and min(self.factors, len(series) - 1)
            found = Search(stream(PILOT_SEED)).find(series, factors)
            last = self._last = key, found.problem.common, _offered(found)
        return Problem(series, last[1]), last[2]

    def couplings(self, correlation: Floats, n_obs: float) -> Floats:
        problem, loading = self._fitted(correlation, n_obs)
        couplings, weight = problem.block(np.arange(len(loading))), loading / (1 - loading**2)
        couplings *= weight
        couplings *= weight[:, None]
        return couplings

    def masses(self, correlation: Floats, n_obs: float) -> Floats:
        share = self._fitted(correlation, n_obs)[1] ** 2
        return share / (1 - share)

    def for_undressing(self, correlation: Floats, n_obs: float) -> Model:
        problem, loading = self._fitted(correlation, n_obs)
        return GivenFactors(problem.common, np.sign(loading))


class Fitted(Factor):
    """The model of one matrix whose grouping is already known."""

    def __init__(self, grouping: Grouping) -> None:
        self._known = grouping

    def _fitted(self, correlation: Floats, n_obs: float) -> tuple[Problem, Floats]:
        return self._known.problem, _offered(self._known)


def _offered(grouping: Grouping) -> Floats:
    typical = np.median(np.abs(grouping.loading[grouping.members])) if grouping.count else 0.5
    return np.where(grouping.labels == ALONE, typical, grouping.loading)


@hookimpl
def corrpotts_models() -> list[type[Model]]:
    return [Factor]
