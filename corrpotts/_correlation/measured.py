"""A sample correlation matrix, with what is known of how it was measured."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._data.table import Table
from corrpotts._errors import Notes, counted, listed
from corrpotts._kernels.vector import MAX_RHO
from corrpotts._maths.definite import semidefinite
from corrpotts._plugins.contracts import Mapping
from corrpotts._result.layout import plain, variable
from corrpotts._types import Bools, Floats


@dataclass
class Measured:
    matrix: Floats  # C-contiguous, exactly symmetric, with a unit diagonal
    assets: pd.Index
    n_obs: float
    notes: Notes
    scale: Floats | None = None  # standard deviations
    pair_obs: Floats | None = None  # effective observations of each pair, where they differ
    record: dict[str, Any] = field(default_factory=dict)  # for the attributes of a result
    table: Table | None = None
    mapping: Mapping | None = None

    def attrs(self) -> dict[str, Any]:
        n_obs = int(self.n_obs) if self.n_obs == int(self.n_obs) else self.n_obs
        return {"n_obs": n_obs, **self.record, "notes": str(self.notes)}

    def variables(self) -> dict[str, Any]:
        pairs = {} if self.pair_obs is None else {"pair_obs": self.pair_obs}
        return {"sample_correlation": self.matrix, **pairs}

    def labelled(self) -> xr.DataArray:
        extra = {"scale": self.scale, "pair_obs": self.pair_obs}
        coords = {"asset": self.assets, "asset_other": self.assets, **extra}
        return xr.DataArray(
            variable("sample_correlation", self.matrix, plain(self.attrs())),
            coords={name: variable(name, v) for name, v in coords.items() if v is not None},
            name="sample_correlation",
        )

    def pair_name(self, i: int, j: int) -> str:
        return f"{self.assets[i]} and {self.assets[j]}"

    def complete(self, repair: bool = True) -> None:
        """Fill the unknown pairs and repair the matrix, saying what that took."""
        unknown = np.isnan(self.matrix)
        if unknown.any():
            pairs = int(unknown.sum()) // 2
            first = self.pair_name(*divmod(int(unknown.argmax()), len(unknown)))
            then = "; each got the correlation that one common factor implies" if repair else ""
            self.notes.add(
                f"The correlation of {counted(pairs, 'pair')}, such as {first}, is unknown for "
                f"lack of overlap{then}."
            )
            self.record["unknown_pairs"] = pairs
        if not repair:
            return
        filled = fill_unknown(self.matrix, unknown)
        self.matrix = semidefinite(filled)
        change = 0.0 if self.matrix is filled else float(np.abs(self.matrix - filled).max())
        self.record["repair"] = change
        if change > 1e-6:  # less is the rounding of a matrix that was stored in float32
            self.notes.add(
                "The correlation matrix was indefinite and was repaired to positive "
                f"semidefinite: no entry changed by more than {change:.2g}."
            )

    def note_duplicates(self) -> None:
        twins = []
        for top in range(0, len(self.matrix), 512):  # strips keep the mask small
            strip = self.matrix[top : top + 512] >= MAX_RHO
            if np.count_nonzero(strip) > len(strip):
                first = strip.argmax(axis=1)
                twins += [(j, i) for i, j in enumerate(first, top) if j < i]
        if twins:
            self.notes.add(
                "Identical (duplicate) assets, whose correlation counts as just under 1: "
                f"{listed(self.pair_name(*pair) for pair in twins)}."
            )


def fill_unknown(matrix: Floats, unknown: Bools) -> Floats:
    """Give unknown pairs the product of their loadings on one factor fitted to the known ones."""
    if not unknown.any():
        return matrix
    known = ~unknown
    np.fill_diagonal(known, False)
    entries, weight = np.where(known, matrix, 0), known.astype(float)
    loading = np.full(len(matrix), 0.5)
    for _ in range(20):
        # The added 1 draws assets with few known pairs towards the typical loading.
        fitted = (entries @ loading + loading.mean()) / (weight @ loading**2 + 1)
        loading = np.clip((loading + fitted) / 2, -1, 1)
    strength = loading @ entries @ loading / max(loading**2 @ weight @ loading**2, 1e-300)
    return np.where(unknown, np.clip(strength, 0, 1) * np.outer(loading, loading), matrix)
