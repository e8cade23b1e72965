"""The built-in models."""

from corrpotts._models.factor import Factor
from corrpotts._models.gaussian import Gaussian
from corrpotts._models.market import Market
from corrpotts._plugins.contracts import Model
from corrpotts._plugins.hooks import hookimpl


@hookimpl
def corrpotts_models() -> list[type[Model]]:
    return [Factor, Gaussian, Market]
