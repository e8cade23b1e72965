"""Reading the file, and deciding what kind of table it holds."""

from pathlib import Path
from typing import Any

import click
import pandas as pd

from corrpotts._analysis.classes import classes_of
from corrpotts._correlation.from_matrix import from_matrix
from corrpotts._data import kinds
from corrpotts._data.clocks import common_step
from corrpotts._data.compositions import looks_like_composition
from corrpotts._data.cycles import find_period
from corrpotts._data.faults import check_size
from corrpotts._data.frames import GRID, MEASURED, asset_names
from corrpotts._data.prepare import prepare
from corrpotts._data.signs import needed_step
from corrpotts._errors import InputError, collect_warnings
from corrpotts._files.read import read

READ_OPTIONS: tuple[str, ...] = ("field", "sheet", "date_format", "decimal", "sep", "encoding")
READ_OPTIONS += ("transpose", "na_values", "columns")
STEPS = ("season", "resample", "jumps")
TAKEN_AS = {
    "prices": "prices, and used their log returns",
    "levels": "levels, and used their changes",
    "composition": "a composition, and used its centred log-ratios",
    "matrix": "a matrix",
}
FORGETFUL = 0.5  # the most that a return or an independent value resembles the one before


def infer_kind(table: pd.DataFrame, steps: dict[str, Any]) -> str:
    """Prices, returns, values or a matrix. The other kinds are only ever advised."""
    if kinds.looks_like_matrix(table):
        return "matrix"
    check_size(*table.shape)
    if steps.get("jumps") == "drop":
        return "prices"
    if table.attrs.get(GRID) or looks_like_composition(table):
        return "values"
    if (measured := _as_measurements(table, steps)) is not None:
        return (
            "prices" if kinds.looks_like_prices(measured) and kinds.wanders(measured) else "values"
        )
    if kinds.looks_like_prices(table):
        return "prices"
    signed, forgetful = kinds.looks_signed(table), kinds.memory(table) < FORGETFUL
    if not isinstance(table.index, pd.DatetimeIndex):
        if signed or forgetful or kinds.looks_like_answers(table):
            return "values"
    elif signed and forgetful:
        return "returns"
    elif kinds.looks_like_answers(table):
        return "values"
    if advice := needed_step(table, {}):
        raise InputError(f"{advice} Or set --input values to correlate the table as it is.")
    raise InputError(
        "It is not clear what the table holds. Set --input prices to correlate its log returns, "
        "--input levels for its changes, or --input returns or --input values to correlate it as "
        "it is."
    )


def _as_measurements(table: pd.DataFrame, steps: dict[str, Any]) -> pd.DataFrame | None:
    """The table on one clock and without its cycle, if anything suggests readings of instruments.

    Those are often positive and slow to change, and are prices only if they also drift for good.
    """
    if step := steps.get("resample") or common_step(table):
        with collect_warnings():
            table = prepare(table, resample=step, on_invalid="drop")
    if period := steps.get("season") or find_period(table):
        with collect_warnings():
            return prepare(table, season=period, on_invalid="drop") + table.mean()
    return table if step or table.attrs.get(MEASURED) or kinds.flags(table).any() else None


def load(file: Path, options: dict[str, Any]) -> tuple[Any, str]:
    """The data for the library, and its kind. Takes the options that it uses out of `options`."""
    table = read(file, **{name: options.pop(name, None) for name in READ_OPTIONS})
    steps = {name: options.pop(name) for name in STEPS if name in options}
    given, n_obs = options.pop("kind", None), options.pop("n_obs", None)
    kind = given or infer_kind(table, steps)
    if kind == "matrix" and n_obs is None:
        raise InputError(
            "The table is a matrix, which needs the number of observations behind it: use "
            "--input matrix --n-obs N."
        )
    if kind != "matrix" and n_obs is not None:
        raise InputError("--n-obs goes with --input matrix.")
    if kind == "matrix" and steps:
        raise InputError(f"--{next(iter(steps))} applies to observations, not a matrix.")
    rows, columns = table.shape
    click.echo(
        f"Took {file.name} ({rows:,} rows, {columns:,} columns) as {TAKEN_AS.get(kind, kind)}."
    )
    if kind == "matrix":
        return from_matrix(table, n_obs=n_obs, on_invalid=options["on_invalid"]), kind
    # Values that were only guessed to be such still get advice.
    told: Any = given if kind == "values" else kind
    data = prepare(table, kind=told, on_invalid=options["on_invalid"], **steps)
    return data, "returns" if kind == "prices" else kind


def classes_for(labels: Path | None, data: Any) -> pd.Series | None:
    """Read before the work, so that a wrong file costs no time."""
    if labels is None:
        return None
    assets = data.columns if isinstance(data, pd.DataFrame) else data.get_index("asset")
    return classes_of(labels, asset_names(assets))
