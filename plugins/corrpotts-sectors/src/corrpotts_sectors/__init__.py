"""Known classes, such as sectors, as a prior that the data can overrule."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import corrpotts as cp

__all__ = ["Sectors"]


class Sectors(cp.Factor):
    """The default model, in which an asset leans towards the clusters where its class is.

    Parameters
    ----------
    classes : str or mapping
        The name of a coordinate along the assets, or each asset's class by its name. An asset
        without a class leans nowhere.
    strength : float
        The log-odds that an asset gains in a cluster of its own class alone, and loses in a
        cluster of other classes alone.
    factors : int, optional
        As in `corrpotts.Factor`.
    """

    name = "sectors"
    _codes: np.ndarray  # each asset's class as a number, or -1

    def __init__(
        self,
        classes: str | Mapping[Any, Any] = "sector",
        strength: float = 3.0,
        factors: int | None = None,
    ) -> None:
        super().__init__(factors)
        self.classes = classes if isinstance(classes, str) else dict(classes)
        self.strength = float(strength)

    def for_assets(self, assets: xr.Dataset) -> "Sectors":
        if not isinstance(self.classes, str):
            known = [self.classes.get(name) for name in assets["asset"].values.tolist()]
        elif self.classes in assets.coords:
            known = assets[self.classes].values.tolist()
        else:
            raise cp.InputError(
                f"The data has no coordinate {self.classes!r} along its assets. Add one, or pass "
                "each asset's class to Sectors."
            )
        model = copy.copy(self)
        model._codes = pd.factorize(pd.Series(known, dtype=object))[0]
        return model

    def log_prior(self, labels: np.ndarray, assets: slice) -> np.ndarray:
        codes, placed = self._codes, (self._codes >= 0) & (labels >= 0)
        counts = np.zeros((codes.max() + 2, labels.max() + 1))  # (class, cluster); -1 has none
        np.add.at(counts, (codes[placed], labels[placed]), 1)
        itself = (labels[assets, None] == np.arange(counts.shape[1])) & placed[assets, None]
        alike, others = counts[codes[assets]] - itself, counts.sum(axis=0) - itself
        lean = (2 * alike - others) / np.maximum(others, 1)  # from −1 to 1
        return self.strength * lean * (codes[assets, None] >= 0)


@cp.hookimpl
def corrpotts_models() -> list[type[cp.Model]]:
    return [Sectors]
