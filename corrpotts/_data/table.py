"""The one validation that every table of observations passes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._data import faults, kinds
from corrpotts._data.frames import as_frame, asset_names, numeric_frame
from corrpotts._data.moments import effective_count
from corrpotts._data.signs import needed_step
from corrpotts._data.weights import combine, given_weights
from corrpotts._errors import InputError, Notes
from corrpotts._runtime.memory import check_memory
from corrpotts._runtime.options import one_of
from corrpotts._types import Floats, Ints

COPIES = 6  # of the table that validating and correlating it hold at once
LEVELS_MEANT = "corrpotts_levels"  # in `attrs`: the table is part of one that has had its advice


@dataclass(frozen=True)
class Table:
    values: Floats  # observations × assets, finite or NaN
    assets: pd.Index
    weights: Floats | None  # all positive
    notes: Notes
    times: pd.Index  # of the rows
    given_labels: pd.Index  # of all the user's rows, in the user's order
    places: Ints  # of each row among those

    @property
    def n_obs(self) -> float:
        return len(self.values) if self.weights is None else effective_count(self.weights)


def dropping(on_invalid: str) -> bool:
    return one_of("on_invalid", on_invalid, ["raise", "drop"]) == "drop"


def observations(data: Any, drop: bool, weights: Any = None) -> tuple[pd.DataFrame, Any, Notes]:
    """Finite floats or NaN, oldest first, with the weights of the rows in the same order."""
    return placed_observations(data, drop, weights)[:3]


def placed_observations(
    data: Any, drop: bool, weights: Any
) -> tuple[pd.DataFrame, Any, Notes, Ints]:
    """As `observations`, with the place that each row had."""
    frame = as_frame(data)
    rows, assets = frame.shape
    cure = "Use fewer rows or assets."
    check_memory(8.0 * COPIES * rows * assets, f"A table of {rows:,} × {assets:,}", cure)
    notes = Notes(frame.attrs.get(Notes.KEY))
    asset_names(frame.columns)
    if weights is not None:
        weights = given_weights(weights, frame.index)
    frame, order = numeric_frame(frame, drop, notes)
    if kinds.looks_like_matrix(frame):
        raise InputError(
            "The data is a square matrix of assets against assets, not observations. "
            "Pass it through from_matrix, with n_obs."
        )
    frame = faults.blank_cells(frame, np.isinf(frame.to_numpy()), "Infinite value", drop, notes)
    return frame, None if weights is None else weights[order], notes, np.arange(rows)[order]


def note_prices(data: Any, frame: pd.DataFrame, notes: Notes) -> None:
    """Say which step of `prepare` the table seems to need, if any."""
    said = data.attrs if isinstance(data, pd.DataFrame | xr.DataArray) else {}
    if not said.get(LEVELS_MEANT) and (advice := needed_step(frame, said)):
        notes.add(advice)


def validate(data: Any, on_invalid: str, weights: Any, halflife: float | None) -> Table:
    drop = dropping(on_invalid)
    frame, weights, notes, places = placed_observations(data, drop, weights)
    given_labels = frame.index[np.argsort(places)]
    faults.check_size(*frame.shape)
    weights = combine(weights, halflife, len(frame))
    if weights is not None:
        frame, places, weights = frame.loc[weights > 0], places[weights > 0], weights[weights > 0]
        faults.check_size(*frame.shape)
    frame = faults.drop_strays(faults.drop_flat(frame, drop, notes), drop, notes)
    faults.check_size(*frame.shape)
    filled = ~np.isnan(frame.to_numpy()).all(axis=1)
    places, weights = places[filled], None if weights is None else weights[filled]
    frame = faults.drop_empty_rows(frame, notes)
    if weights is not None and np.ptp(weights) == 0:
        weights = None
    table = Table(
        np.ascontiguousarray(frame.to_numpy()),
        asset_names(frame.columns),
        weights,
        notes,
        frame.index,
        given_labels,
        places,
    )
    if table.n_obs < faults.MIN_ROWS:
        raise InputError(
            f"The weights leave {table.n_obs:.1f} effective observations, and the minimum is "
            f"{faults.MIN_ROWS}. Use a longer halflife or flatter weights."
        )
    return table


def advise(data: Any, table: Table, assets: slice = slice(None)) -> None:
    """Note the signs that a valid table, made from `data`, is not what its user means."""
    values = np.asarray(table.values[:, assets], float)
    frame = pd.DataFrame(values, table.times, table.assets[assets], copy=False)
    note_prices(data, frame, table.notes)
    faults.note_timing(frame, table.notes)
