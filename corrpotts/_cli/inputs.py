"""Reading the file, and deciding what kind of table it holds."""

from pathlib import Path
from typing import Any

import click
import pandas as pd

from corrpotts._analysis.classes import classes_of
from corrpotts._cli.outputs import Naming
from corrpotts._correlation.from_matrix import from_matrix
from corrpotts._data import kinds
from corrpotts._data.clocks import common_step
from corrpotts._data.compositions import looks_like_composition
from corrpotts._data.covariates import as_numbers, matched
from corrpotts._data.cycles import find_period
from corrpotts._data.faults import check_size
from corrpotts._data.frames import GRID, MEASURED, asset_names
from corrpotts._data.prepare import prepare
from corrpotts._data.signs import needed_step
from corrpotts._errors import InputError, collect_warnings, listed, warn
from corrpotts._files.options import Options
from corrpotts._files.read import read
from corrpotts._files.traits import read_traits
from corrpotts._report.wording import ASSETS, Noun

READ_OPTIONS: tuple[str, ...] = ("field", "sheet", "date_format", "decimal", "sep", "encoding")
READ_OPTIONS += ("transpose", "na_values", "columns")
SHARED_OPTIONS = ("date_format", "decimal", "na_values")  # with covariates and traits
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
    """The data for the library, and its kind. Takes the options that it uses out of `options`.

    There, the files of covariates and traits are replaced by their tables.
    """
    reading = {name: options.pop(name, None) for name in READ_OPTIONS}
    table = read(file, **reading)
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
    beside = [name for name in ("covariates", "traits") if name in options]
    if kind == "matrix" and (steps or beside):
        raise InputError(f"--{[*steps, *beside][0]} applies to observations, not a matrix.")
    rows, columns = table.shape
    click.echo(
        f"Took {file.name} ({rows:,} rows, {columns:,} columns) as {TAKEN_AS.get(kind, kind)}."
    )
    if kind == "matrix":
        return from_matrix(table, n_obs=n_obs, on_invalid=options["on_invalid"]), kind
    # Values that were only guessed to be such still get advice.
    told: Any = given if kind == "values" else kind
    data = prepare(table, kind=told, on_invalid=options["on_invalid"], **steps)
    for name in beside:
        options[name] = _beside(options[name], data, name.removesuffix("s"), reading)
    return data, "returns" if kind == "prices" else kind


def naming_for(file: Path, data: Any, options: dict[str, Any]) -> Naming:
    """Made before the work, so that a wrong file costs no time. Takes its options out."""
    title, noun = options.pop("title", file.name), Noun.of(options.pop("noun", ASSETS.one))
    if (labels := options.pop("labels", None)) is None:
        return Naming(title, noun)
    assets = data.columns if isinstance(data, pd.DataFrame) else data.get_index("asset")
    return Naming(title, noun, classes_of(labels, asset_names(assets)))


def _beside(file: Path, data: pd.DataFrame, noun: str, reading: dict[str, Any]) -> pd.DataFrame:
    """Covariates or traits, a row for each of the data's, and checked before the work."""
    shared = dict.fromkeys(READ_OPTIONS) | {name: reading[name] for name in SHARED_OPTIONS}
    known = matched(read_traits(file, data.index, Options(**shared)), data.index, noun)
    numbers = as_numbers(known, noun, every_category=False)
    drifting = [name for name in numbers if name in known and kinds.wanders(numbers[[name]])]
    if drifting and isinstance(data.index, pd.DatetimeIndex) and not kinds.wanders(data):
        warn(
            f"In {file.name}, {listed(drifting)} drift{'s' * (len(drifting) == 1)} as prices do, "
            f"and the data does not. The {noun}s are used as they are: for an index, give its "
            "returns."
        )
    return known
