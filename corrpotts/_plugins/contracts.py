"""The base classes of the four kinds of plugin."""

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from corrpotts._plugins.state import State
from corrpotts._types import Floats, Ints

if TYPE_CHECKING:
    import xarray as xr


class Plugin(ABC):  # each kind has its own abstract method
    """Remembers how it was built, so that a result can name it and a worker can rebuild it."""

    name: str
    _arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        plugin = super().__new__(cls)
        plugin.__dict__["_arguments"] = (args, kwargs)
        return plugin

    def __init__(self) -> None:  # noqa: B027  # refuses arguments, which `__new__` does not
        pass


class Mapping(Plugin):
    """Turns observations into a correlation matrix. Set `name` and define `correlate`."""

    @abstractmethod
    def correlate(self, values: Floats, weights: Floats | None, workers: int) -> Floats:
        """Return the N × N correlations of the columns of `values`.

        Parameters
        ----------
        values : ndarray of shape (D, N)
            Finite, or NaN where missing.
        weights : ndarray of shape (D,) or None
            A positive weight for each row, or None for equal ones.
        workers : int
            Threads that may be used. The result must not depend on it.

        Returns
        -------
        ndarray
            NaN where a pair is unknown. The caller fills those and repairs an indefinite matrix.
        """


class Model(Plugin):
    """Gives a cluster its energy. Set `name` and define `energy`; the rest is optional.

    Attributes
    ----------
    n_labels : int or None
        How many values a spin takes. None is the number of assets.
    compiled_energy : PyCapsule, scipy.LowLevelCallable or None
        `energy` as ``void (double *n, double *c, double *out, intptr_t count, void *data)``.
        Several threads call it at once, without the GIL.

    Examples
    --------
    >>> import corrpotts as cp
    >>> class Inertia(cp.Model):
    ...     name = "inertia"
    ...     def energy(self, n, c):
    ...         return 1 - c / n
    >>> pair = cp.from_matrix([[1, 0.5], [0.5, 1]], n_obs=100)
    >>> cp.energy(pair, [0, 0], model=Inertia())
    -0.5
    """

    n_labels: int | None = None
    compiled_energy: Any = None

    @abstractmethod
    def energy(self, n: Floats, c: Floats) -> Floats:
        """Return the energy of each of several clusters.

        `n` holds their sizes, or their masses. `c` holds the sum of the couplings within each.
        """

    def couplings(self, correlation: Floats, n_obs: float) -> Floats:
        """Return the symmetric matrix that `c` is summed from. Its diagonal need not be 1."""
        return correlation

    def masses(self, correlation: Floats, n_obs: float) -> Floats | None:
        """A positive mass for each asset. A cluster's `n` is then its total mass, everywhere.

        With `couplings` and `restore`, this gives a model parameters for each asset.
        """
        return None

    def cluster_correlation(self, n: Floats, c: Floats) -> Floats:
        """Return the correlation between two members of each cluster, from 0 up to but not 1."""
        raise NotImplementedError

    def restore(self, undressed: Floats, correlation: Floats, n_obs: float) -> Floats:
        """Put back into `undressed` whatever `couplings` took out of `correlation`."""
        return undressed

    def for_undressing(self, correlation: Floats, n_obs: float) -> "Model":
        """The model through which undressers see the partitions that this one has sampled.

        Return another if this one's `n` and `c` do not tell how a cluster's members correlate.
        """
        return self

    def for_assets(self, assets: "xr.Dataset") -> "Model":
        """The model with which `fit` works on these assets.

        `assets` holds coordinates alone: the names as ``assets["asset"]``, in the order of the
        matrices' rows, and whatever else the data has along them. Return a copy that knows what it
        needs of them, and leave this one as it is, since other tables may share it.
        """
        return self

    # `fit` asks every model these three, and never for its type. They are not public, because what
    # they pass is free to change.

    def _potts_factors(self, asked: int | None) -> tuple[int | None, int]:
        """The number of common factors, or None if the data decides; and then the fewest."""
        return asked, 0

    def _potts_under(self, factors: int) -> "Model | None":
        """This model, if it sees to so many common factors itself."""
        return None

    def _potts_search(self, rows: Any, factors: int | None, search: Any) -> Any:
        """The `Found` of a search of its own. Without one, its energy is annealed."""
        return None

    def __getstate__(self) -> dict[str, Any]:
        # An address means nothing in another process: `__setstate__` has it made again.
        state = dict(self.__dict__)
        if "compiled_energy" in state:
            state["compiled_energy"] = None
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "compiled_energy" in state:
            args, kwargs = state["_arguments"]
            type(self).__init__(self, *args, **kwargs)
        self.__dict__.update({k: v for k, v in state.items() if k != "compiled_energy"})


def keeps_energy(model: Model, base: type[Model]) -> bool:
    """Whether a subclass has left the energy of its base class as it was."""
    parts = ("energy", "couplings", "masses")
    return all(getattr(type(model), part) is getattr(base, part) for part in parts)


def given_masses(model: Model, correlation: Floats, n_obs: float) -> Floats | None:
    """A model from before there were masses may keep data of its own under that name."""
    return model.masses(correlation, n_obs) if callable(model.masses) else None


class Sampler(Plugin):
    """Moves the spins. Set `name` and define `sweep`.

    Attributes
    ----------
    tempering : bool
        Whether the replicas on a ladder of β swap places between sweeps.
    warmup : int
        Sweeps that are discarded unless the user says otherwise.
    """

    tempering: bool = False
    warmup: int = 400

    @abstractmethod
    def sweep(self, state: State, beta: float) -> None:
        """Update `state`, keeping the measure exp(−β H) over labellings.

        Chains share the instance between threads, so keep nothing on it, and draw random numbers
        from `state.rng` alone.
        """


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The partitions sampled at one β, as an undresser sees them.

    Attributes
    ----------
    spin : ndarray of int32, shape (samples, N)
        Labels below N. They mean nothing from one sample to the next.
    correlation : ndarray of shape (N, N)
        The sample correlation.
    n_obs : float
    model : Model
    rng : numpy.random.Generator
    """

    spin: Ints
    correlation: Floats
    n_obs: float
    model: Model
    rng: np.random.Generator

    @functools.cached_property
    def couplings(self) -> Floats:
        """The model's couplings."""
        return np.ascontiguousarray(self.model.couplings(self.correlation, self.n_obs), float)

    @functools.cached_property
    def masses(self) -> Floats | None:
        """Each asset's mass, or None if each counts as 1. A cluster's `n` is their sum."""
        masses = given_masses(self.model, self.correlation, self.n_obs)
        return None if masses is None else np.asarray(masses, float)


class Undresser(Plugin):
    """Turns sampled partitions into a correlation matrix. Set `name` and define `correlation`."""

    @abstractmethod
    def correlation(self, ensemble: Ensemble) -> Floats:
        """Return an N × N matrix. The caller gives it a unit diagonal and makes it definite."""

    def extras(self, ensemble: Ensemble) -> dict[str, Any]:
        """More variables for the result, each as xarray's ``(dims, values, attrs)``."""
        return {}
