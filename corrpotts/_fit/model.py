"""The factor model as a Potts energy, given its loadings."""

import numpy as np

from corrpotts._fit.grouping import ALONE, Grouping
from corrpotts._fit.search import Search
from corrpotts._fit.series import of_matrix
from corrpotts._kernels.vector import factor_energy
from corrpotts._models.market import GivenFactors
from corrpotts._plugins.contracts import Model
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

    def __init__(self, factors: int | None = None) -> None:
        self.factors = None if factors is None else whole("factors", factors, least=0)

    def energy(self, n: Floats, c: Floats) -> Floats:
        ratio = np.maximum(np.divide(c, n), 1)  # the factor's variance is fitted, and not below 0
        return 0.5 * (np.log(ratio) - ratio + 1)

    def _grouping(self, correlation: Floats, n_obs: float) -> Grouping:
        series = of_matrix(np.ascontiguousarray(correlation, float), n_obs)
        factors = self.factors and min(self.factors, len(series) - 1)
        return Search(stream(PILOT_SEED)).find(series, factors)

    def couplings(self, correlation: Floats, n_obs: float) -> Floats:
        grouping = self._grouping(correlation, n_obs)
        loading, couplings = _offered(grouping), grouping.problem.block(np.arange(len(correlation)))
        weight = loading / (1 - loading**2)
        couplings *= weight
        couplings *= weight[:, None]
        return couplings

    def masses(self, correlation: Floats, n_obs: float) -> Floats:
        share = _offered(self._grouping(correlation, n_obs)) ** 2
        return share / (1 - share)

    def _undressing(self, correlation: Floats, n_obs: float) -> Model:
        grouping = self._grouping(correlation, n_obs)
        return GivenFactors(grouping.problem.common, np.sign(_offered(grouping)))


class Fitted(Factor):
    """The model of one matrix whose grouping is already known."""

    def __init__(self, grouping: Grouping) -> None:
        self._known = grouping

    def _grouping(self, correlation: Floats, n_obs: float) -> Grouping:
        return self._known


def _offered(grouping: Grouping) -> Floats:
    typical = np.median(np.abs(grouping.loading[grouping.members])) if grouping.count else 0.5
    return np.where(grouping.labels == ALONE, typical, grouping.loading)


@hookimpl
def corrpotts_models() -> list[type[Model]]:
    return [Factor]
