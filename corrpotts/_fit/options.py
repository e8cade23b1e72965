"""What the user has asked of `fit`, once it is checked."""

from dataclasses import dataclass
from typing import Any

from corrpotts._errors import InputError
from corrpotts._fit.model import Factor
from corrpotts._models.gaussian import Gaussian
from corrpotts._models.market import Market
from corrpotts._plugins.contracts import Mapping, Model
from corrpotts._plugins.registry import name_of, resolve
from corrpotts._runtime.options import whole


@dataclass(frozen=True)
class Options:
    """As `fit` names them."""

    model: Model
    mapping: Mapping
    factors: int | None
    n_clusters: int | None
    horizon: int | None
    blend: float | None
    shrinkage: float | None
    weights: Any
    halflife: float | None
    on_invalid: str
    seed: int

    def attrs(self) -> dict[str, Any]:
        asked = {"n_clusters": self.n_clusters, "horizon": self.horizon}
        return {"kind": "fit", "seed": self.seed, **asked}


def model_and_factors(model: Any, factors: int | None) -> tuple[Model, int | None]:
    """The number of common factors is None where the data is to decide it."""
    factors = None if factors is None else whole("factors", factors, least=0)
    chosen: Model = resolve(Model, Factor if isinstance(model, str) and model == "auto" else model)
    if type(chosen) is Factor:
        return chosen, chosen.factors if factors is None else factors
    if type(chosen) is Market and factors != 0:
        return Market(factors or chosen.factors), factors or chosen.factors
    if type(chosen) is Market or (type(chosen) is Gaussian and factors):
        raise InputError(f"The model {name_of(chosen)!r} cannot have factors={factors}.")
    return chosen, 0 if type(chosen) is Gaussian else factors


def check_counts(size: int, factors: int | None, n_clusters: int | None) -> None:
    if factors is not None and factors >= size:
        raise InputError(f"factors must be below the number of assets, {size}, not {factors}.")
    if n_clusters is not None and n_clusters > size:
        raise InputError(
            f"n_clusters must be at most {size}, the number of assets, not {n_clusters}."
        )
