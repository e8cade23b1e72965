"""The data of a fit, in each form that a later step asks for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from corrpotts._correlation.from_matrix import is_matrix
from corrpotts._correlation.from_table import measure, of_table
from corrpotts._correlation.measured import Measured
from corrpotts._data.large import validate_any
from corrpotts._data.table import Table
from corrpotts._errors import InputError, counted
from corrpotts._factor.rows import Rows
from corrpotts._fit.covariance.forecast import steadied_table
from corrpotts._fit.inputs.rows import Scored, drawn, scored
from corrpotts._fit.options import Options
from corrpotts._plugins.registry import describe
from corrpotts._runtime.memory import check_memory
from corrpotts._runtime.seeds import stream
from corrpotts._types import Ints

MATRICES = 7  # N × N arrays that a dense fit holds at once, and one to spare
MATERIAL = (
    0.25  # a change in a correlation; in a short table, three standard errors if that is more
)


def check_matrices(size: int) -> None:
    check_memory(8.0 * MATRICES * size**2, f"Working on {size:,} assets", "Use fewer assets.")


@dataclass
class Inputs:
    options: Options
    table: Table | None  # as it was validated; None if a matrix was given
    fitted: Table | None  # what the clusters are sought in: for a forecast, the steadied table
    given: Measured | None = None

    @classmethod
    def of(cls, data: Any, options: Options) -> Self:
        rows = options.on_invalid, options.weights, options.halflife
        if not is_matrix(data):
            table = validate_any(data, *rows)
            steady = table if options.horizon is None else steadied_table(table, options.halflife)
            return cls(options, table, steady)
        if options.horizon is not None:
            raise InputError("A forecast needs observations, not a matrix: leave horizon out.")
        check_matrices(len(data))
        named = dict(zip(("on_invalid", "weights", "halflife"), rows, strict=True))
        return cls(options, None, None, measure(data, options.mapping, **named))

    @property
    def source(self) -> Table | Measured:
        return self.fitted or self.measured

    @property
    def assets(self) -> pd.Index:
        return self.source.assets

    @property
    def plain(self) -> bool:
        """Whether the correlations are Pearson's, of a table, so that no matrix need be made."""
        return self.table is not None and self.options.pearson

    @cached_property
    def measured(self) -> Measured:
        """The sample matrix, which is made only if something asks for it."""
        if self.given is not None:
            return self.given
        assert self.fitted is not None
        check_matrices(len(self.fitted.assets))
        options = self.options
        measured = of_table(self.fitted, options.mapping, options.halflife, options.workers)
        if options.pearson and self.scored is not None:
            _note_extreme_rows(measured, self.scored.rows)
        return measured

    @cached_property
    def scored(self) -> Scored | None:
        # Another mapping sees the rows at their own scale.
        return self.fitted and scored(self.fitted, self.options.pearson, self.options.workers)

    def rows(self) -> tuple[Rows, Ints]:
        """For the search; and for each row, the number of the stretch that it is resampled with."""
        if self.plain and self.scored is not None:
            return self.scored.rows, self.scored.stretches
        return drawn(self.measured, self.scored, stream(self.options.seed, 1))

    def attrs(self) -> dict[str, Any]:
        if "measured" in vars(self) or self.fitted is None:
            return self.measured.attrs()
        table, n_obs = self.fitted, self.fitted.n_obs
        attrs = {"n_obs": int(n_obs) if n_obs == int(n_obs) else n_obs}
        attrs |= describe("mapping", self.options.mapping)
        rest = {"halflife": self.options.halflife, "weighted": table.weights is not None}
        return {**attrs, **rest, "notes": str(table.notes)}


def _note_extreme_rows(measured: Measured, rows: Rows) -> None:
    """Clipping weakens such rows for the clusters, and the matrix takes them as they are."""
    excess, n_obs = rows.correlation()
    np.abs(np.subtract(measured.matrix, excess, out=excess, casting="same_kind"), out=excess)
    # Where a pair has few rows in common, its entry is mostly the work of the repair.
    excess *= n_obs > np.median(rows.n_obs) / 2
    if pairs := int((excess > max(MATERIAL, 3 / np.sqrt(measured.n_obs))).sum()) // 2:
        worst = measured.pair_name(*divmod(int(excess.argmax()), len(excess)))
        measured.notes.add(
            f"A few extreme rows account for much of the correlation of {counted(pairs, 'pair')}, "
            f'most of all {worst}. mapping="kendall" is robust to them.'
        )
