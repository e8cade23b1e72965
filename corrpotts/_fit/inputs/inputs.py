"""The data of a fit, in each form that a later step asks for."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from corrpotts._correlation.from_matrix import is_matrix
from corrpotts._correlation.from_table import measure, of_table
from corrpotts._correlation.measured import Measured
from corrpotts._data.covariates import has_labels
from corrpotts._data.extremes import extreme_variables, extremes
from corrpotts._data.large import surveyed, validate_any
from corrpotts._data.table import Table, advise, dropping
from corrpotts._errors import InputError, counted
from corrpotts._factor.rows import Rows, blocks
from corrpotts._fit.inputs.covariates import Regression, known_of, regressed
from corrpotts._fit.inputs.lags import check_length, note_lags, summed
from corrpotts._fit.inputs.rows import Scored, drawn, scored
from corrpotts._fit.inputs.steady import steadied_table
from corrpotts._fit.options import Options
from corrpotts._maths.lags import overlap
from corrpotts._plugins.registry import describe
from corrpotts._runtime.memory import check_memory
from corrpotts._runtime.seeds import stream
from corrpotts._runtime.threads import cached_property
from corrpotts._types import Floats, Ints

MATRICES = 7  # N × N arrays that a dense fit holds at once, and one to spare
MATERIAL = (
    0.25  # a change in a correlation; in a short table, three standard errors if that is more
)


def check_matrices(size: int) -> None:
    check_memory(8.0 * MATRICES * size**2, f"Working on {size:,} assets", "Use fewer assets.")


@dataclass
class Inputs:
    options: Options
    table: Table | None = None  # as it was validated; None if a matrix was given
    residual: Table | None = None  # what the covariates leave of it
    fitted: Table | None = None  # that, steadied for a forecast and summed for `lags`
    regression: Regression | None = None
    long_run: Floats | float = 1.0  # each volatility for a row of a sum, over that of a row alone
    unsummed: Table | None = None  # with `lags`, what the sums were taken of
    given: Measured | None = None

    @classmethod
    def of(cls, data: Any, options: Options) -> Self:
        if is_matrix(data):
            return cls(options, given=_matrix(data, options))
        table = residual = validate_any(data, options.on_invalid, options.weights, options.halflife)
        check_length(options.lags, len(table.values))
        regression = None
        if options.covariates is not None:
            known = known_of(options.covariates, table, has_labels(data))
            drop = dropping(options.on_invalid)
            table, residual, regression = regressed(table, known, options.lags, drop)
        steady = as_fitted(residual, options.horizon, options.halflife, 0)[0]
        if not options.lags:
            return cls(options, table, residual, steady, regression)
        fitted, long_run = summed(steady, options.lags)
        return cls(options, table, residual, fitted, regression, long_run, steady)

    @property
    def n_obs(self) -> float:
        """Of the rows that are fitted, if those that were given are independent."""
        return self.source.n_obs / overlap(self.options.lags)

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
        measured.n_obs = self.n_obs
        if measured.pair_obs is not None:
            measured.pair_obs /= overlap(options.lags)
        return measured

    @cached_property
    def scored(self) -> Scored | None:
        if self.fitted is None:
            return None
        spent = 0 if self.regression is None else len(self.regression.covariates.assets)
        # Another mapping sees the rows at their own scale.
        return scored(self.fitted, self.options.pearson, self.options.workers, spent)

    def extremes(self) -> dict[str, Any]:
        """The variables that name the rows which inflate a plain variance. A forecast has none."""
        if (table := self.table) is None or self.options.horizon is not None:
            return {}
        parts = (np.asarray(table.values[:, assets], float) for assets in blocks(len(self.assets)))
        found = np.hstack([extremes(values, table.weights) for values in parts])
        return extreme_variables(found, table.times)

    def advise(self, data: Any) -> None:
        """On the table as it was given."""
        if self.table is not None:
            advise(data, self.table, surveyed(self.table.values))

    def note_rows(self) -> None:
        """What the scored rows show, by themselves and beside the sample matrix."""
        if self.fitted is None or self.scored is None:
            return
        if not self.options.lags:
            note_lags(self.fitted, self.scored.rows)
        if self.plain and "measured" in vars(self):
            _note_extreme_rows(self.measured, self.scored.rows)

    def rows(self) -> tuple[Rows, Ints]:
        """For the search; and for each row, the number of the stretch that it is resampled with."""
        if self.plain and self.scored is not None:
            return self.scored.rows, self.scored.stretches
        return drawn(self.measured, self.scored, stream(self.options.seed, 1))

    def attrs(self) -> dict[str, Any]:
        names = self.regression and "\n".join(self.regression.covariates.assets)
        if "measured" in vars(self) or self.fitted is None:
            return self.measured.attrs() | {"covariates": names}
        table, n_obs = self.fitted, self.n_obs
        attrs: dict[str, Any] = {"n_obs": int(n_obs) if n_obs == int(n_obs) else n_obs}
        attrs |= describe("mapping", self.options.mapping)
        rest = {"halflife": self.options.halflife, "weighted": table.weights is not None}
        return {**attrs, **rest, "notes": str(table.notes), "covariates": names}


def as_fitted(
    table: Table, horizon: int | None, halflife: float | None, lags: int
) -> tuple[Table, Floats | float]:
    """With the ratio of the volatilities that `summed` gives."""
    if horizon is not None:
        table = steadied_table(table, halflife)
    return summed(table, lags) if lags else (table, 1.0)


def _matrix(data: Any, options: Options) -> Measured:
    needs_rows = {"horizon": options.horizon, "lags": options.lags or None}
    for name, value in (needs_rows | {"covariates": options.covariates}).items():
        if value is not None:
            raise InputError(f"{name} needs observations, not a matrix: leave {name} out.")
    check_matrices(len(data))
    rows = {"weights": options.weights, "halflife": options.halflife}
    return measure(data, options.mapping, on_invalid=options.on_invalid, **rows)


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
            f"most of all {worst}. If they are errors, leave them blank: for splits and bad ticks "
            'in prices, jumps="drop" does that.'
        )
