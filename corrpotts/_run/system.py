"""What all chains of a run share: a model's couplings on one correlation matrix."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from corrpotts._correlation.from_table import measure
from corrpotts._errors import InputError
from corrpotts._kernels.blocks import cluster_sums, nearest
from corrpotts._kernels.partition import Partition
from corrpotts._maths.dendrograms import Nodes, dendrograms
from corrpotts._maths.partitions import as_labels
from corrpotts._plugins.compiled import energy_function
from corrpotts._plugins.contracts import Mapping, Model, given_masses
from corrpotts._plugins.registry import name_of, resolve
from corrpotts._plugins.state import State
from corrpotts._result.coordinates import flattened
from corrpotts._runtime.options import whole
from corrpotts._runtime.threads import cached_property, serial_blas
from corrpotts._types import Floats, Ints, OnInvalid

NEIGHBOURS = 12


def _couplings(model: Model, correlation: Floats, n_obs: float) -> Floats:
    view = correlation.view()
    view.flags.writeable = False
    couplings = model.couplings(view, n_obs)
    if couplings is view:
        return correlation
    couplings = np.asarray(couplings, float)
    usable = couplings.shape == correlation.shape and np.isfinite(couplings).all()
    if not usable or np.abs(couplings - couplings.T).max() > 1e-8 * np.abs(couplings).max():
        raise InputError(
            f"The couplings of model {name_of(model)!r} must be a finite symmetric matrix of "
            f"shape {correlation.shape}."
        )
    return np.ascontiguousarray((couplings + couplings.T) / 2)


def masses_of(model: Model, correlation: Floats, n_obs: float) -> Floats | None:
    if (masses := given_masses(model, correlation, n_obs)) is None:
        return None
    masses = np.asarray(masses, float)
    if masses.shape != (len(correlation),) or not (np.isfinite(masses) & (masses > 0)).all():
        raise InputError(
            f"The masses of model {name_of(model)!r} must be {len(correlation)} positive numbers."
        )
    return masses


@dataclass(frozen=True)
class System:
    model: Model
    couplings: Floats
    neighbours: Ints
    n_labels: int
    masses: Floats | None

    @classmethod
    def of(cls, model: Model, correlation: Floats, n_obs: float) -> Self:
        couplings, size = _couplings(model, correlation, n_obs), len(correlation)
        n_labels = size if model.n_labels is None else whole("n_labels", model.n_labels)
        neighbours = nearest(couplings, min(NEIGHBOURS, size - 1))
        return cls(model, couplings, neighbours, n_labels, masses_of(model, correlation, n_obs))

    def __len__(self) -> int:
        return len(self.couplings)

    def partition(self, rng: np.random.Generator, spin: Ints | None = None) -> Partition:
        """Without `spin`, each asset is alone if there are labels enough, else at random."""
        if spin is None:
            enough = self.n_labels >= len(self)
            spin = np.arange(len(self)) if enough else rng.integers(self.n_labels, size=len(self))
        model = energy_function(self.model)
        partition = Partition(
            self.couplings, self.neighbours, model, self.n_labels, rng, spin, self.masses
        )
        self.check(partition.energy)
        return partition

    @cached_property
    def nodes(self) -> Nodes:
        return dendrograms(self.couplings)

    def state(self, partition: Partition) -> State:
        """What a sampler sees of one of this system's partitions."""
        return State(partition, lambda: self.nodes)

    def check(self, energy: Any) -> None:
        if not np.isfinite(energy).all():
            raise InputError(
                f"The model {name_of(self.model)!r} gave an energy that is not finite."
            )


def cluster_energies(
    model: Model, couplings: Floats, labels: Ints, masses: Floats | None = None
) -> tuple[Floats, Floats]:
    """Size and energy by label, both 0 for a label not in use."""
    n, c = cluster_sums(couplings, labels)
    energies = np.zeros(len(n))
    mass = n if masses is None else np.bincount(labels, masses, len(n))
    energies[n > 0] = energy_function(model)(mass[n > 0], c[n > 0])
    return n, energies


@serial_blas()
def energy(
    data: Any,
    labels: Any,
    *,
    model: str | Model = "gaussian",
    mapping: str | Mapping = "pearson",
    on_invalid: OnInvalid = "raise",
) -> float:
    """Measure how badly a grouping fits the data. Lower is better.

    This is the paper's energy H. The grouping's likelihood is exp(−H × the number of observations).

    Parameters
    ----------
    data : table, or matrix from `correlate` or `from_matrix`
    labels : sequence, Series or DataArray
        A label of any kind for each asset. If they have an index, assets are matched by name.
    model : str or Model
    mapping, on_invalid
        As in `correlate`.

    Examples
    --------
    >>> import corrpotts as cp
    >>> pair = cp.from_matrix([[1, 0.6], [0.6, 1]], n_obs=100)
    >>> round(cp.energy(pair, ["a", "a"]), 4), cp.energy(pair, ["a", "b"])
    (-0.2231, 0.0)
    """
    chosen: Model = resolve(Model, model)
    measured = measure(data, mapping, on_invalid=on_invalid)
    couplings = _couplings(chosen, measured.matrix, measured.n_obs)
    masses = masses_of(chosen, measured.matrix, measured.n_obs)
    spin = as_labels(flattened(labels), measured.assets)
    return float(cluster_energies(chosen, couplings, spin, masses)[1].sum())
