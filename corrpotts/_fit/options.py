"""What the user has asked of `fit`, once it is checked."""

from dataclasses import dataclass
from typing import Any

from corrpotts._errors import InputError
from corrpotts._mappings.pearson import Pearson
from corrpotts._models.factor import Factor
from corrpotts._models.market import AnyMarket, Market
from corrpotts._plugins.contracts import Mapping, Model
from corrpotts._plugins.registry import resolve


@dataclass(frozen=True)
class Options:
    """As `fit` names them."""

    mapping: Mapping
    factors: int | None
    n_clusters: int | None
    horizon: int | None
    lags: int
    covariates: Any
    beta: float | None
    blend: float | None
    shrinkage: float | None
    weights: Any
    halflife: float | None
    on_invalid: str
    seed: int
    workers: int
    executor: Any

    @property
    def pearson(self) -> bool:
        return type(self.mapping) is Pearson

    def attrs(self) -> dict[str, Any]:
        asked = {"n_clusters": self.n_clusters, "horizon": self.horizon, "lags": self.lags or None}
        return {"kind": "fit", "seed": self.seed, **asked}


def resolve_model(model: Any) -> Model:
    """Two names mean more to `fit` than they do elsewhere."""
    meanings = {"auto": Factor, Market.name: AnyMarket}
    return resolve(Model, meanings.get(model, model) if isinstance(model, str) else model)


def check_counts(size: int, factors: int | None, n_clusters: int | None) -> None:
    if factors is not None and factors >= size:
        raise InputError(f"factors must be below the number of assets, {size}, not {factors}.")
    if n_clusters is not None and n_clusters > size:
        raise InputError(
            f"n_clusters must be at most {size}, the number of assets, not {n_clusters}."
        )
