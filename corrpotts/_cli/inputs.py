"""Reading the file, and deciding what kind of table it holds."""

from pathlib import Path
from typing import Any

import click
import pandas as pd

from corrpotts._analysis.classes import classes_of
from corrpotts._correlation.from_matrix import from_matrix
from corrpotts._data import kinds
from corrpotts._data.faults import check_size
from corrpotts._data.frames import asset_names
from corrpotts._data.returns import to_returns
from corrpotts._data.table import LEVELS_MEANT
from corrpotts._errors import InputError
from corrpotts._files.read import read

READ_OPTIONS: tuple[str, ...] = ("field", "sheet", "date_format", "decimal", "sep", "encoding")
READ_OPTIONS += ("transpose", "na_values", "columns")
TAKEN_AS = {"prices": "prices, and used their log returns", "matrix": "a matrix"}
FORGETFUL = 0.5  # the most that a return or an independent value resembles the one before


def infer_kind(table: pd.DataFrame) -> str:
    if kinds.looks_like_matrix(table):
        return "matrix"
    check_size(*table.shape)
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
    raise InputError(
        "It is not clear what the table holds. Set --input prices to correlate its log returns, or "
        "--input returns or --input values to correlate it as it is."
    )


def prepare(file: Path, options: dict[str, Any]) -> tuple[Any, str]:
    """The data for the library, and its kind. Takes the options that it uses out of `options`."""
    table = read(file, **{name: options.pop(name, None) for name in READ_OPTIONS})
    given, n_obs = options.pop("kind", None), options.pop("n_obs", None)
    kind = given or infer_kind(table)
    if kind == "matrix" and n_obs is None:
        raise InputError(
            "The table is a matrix, which needs the number of observations behind it: use "
            "--input matrix --n-obs N."
        )
    if kind != "matrix" and n_obs is not None:
        raise InputError("--n-obs goes with --input matrix.")
    rows, columns = table.shape
    click.echo(
        f"Took {file.name} ({rows:,} rows, {columns:,} columns) as {TAKEN_AS.get(kind, kind)}."
    )
    if kind == "matrix":
        return from_matrix(table, n_obs=n_obs, on_invalid=options["on_invalid"]), kind
    if kind == "prices":
        return to_returns(table, on_invalid=options["on_invalid"]), "returns"
    table.attrs[LEVELS_MEANT] = given == "values"
    return table, kind


def classes_for(labels: Path | None, data: Any) -> pd.Series | None:
    """Read before the work, so that a wrong file costs no time."""
    if labels is None:
        return None
    assets = data.columns if isinstance(data, pd.DataFrame) else data.get_index("asset")
    return classes_of(labels, asset_names(assets))
