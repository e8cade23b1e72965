"""From what the columns of a sheet are, to the shape of its table and the way it faces."""

from dataclasses import replace

import pandas as pd

from corrpotts._data.frames import asset_names, row_name
from corrpotts._errors import InputError, Notes, listed
from corrpotts._files import blocks, fields, long, text, times, wide
from corrpotts._files.dates import looks_like_date, parse_dates
from corrpotts._files.options import Options
from corrpotts._files.sheet import Sheet


def table_of(sheet: Sheet | pd.DataFrame, options: Options, notes: Notes) -> pd.DataFrame:
    """With a column for each series that the file names."""
    if isinstance(sheet, pd.DataFrame):
        return sheet
    if not sheet.columns:
        raise InputError("The file holds no rows of numbers.")
    if sheet.is_field:
        options = replace(options, field=None)
    if (matrix := wide.matrix_table(sheet, options, notes)) is not None:
        fields.note_unused(options.field, notes)
        return matrix
    asked = set(options.columns or [])
    free = [k for k in sheet.columns if sheet.names[k] not in asked or k == sheet.date]
    stamped = times.stamped_columns(sheet, free)
    if found := blocks.find_blocks(sheet, stamped):
        return blocks.blocks_table(sheet, found, options, notes)
    parts = times.find_parts(sheet, free, stamped)
    taken = {*stamped, *parts.values()}
    rest = [k for k in sheet.columns if k not in taken]
    # Several columns that are named as series make the table a wide one.
    if len(sheet.columns) - len(free) < 2:
        if assets := long.asset_columns(sheet, rest, parts):
            return long.long_table(sheet, rest, assets, parts, options, notes)
        if not parts and (keys := long.answer_columns(sheet, options.field)):
            return long.answers_table(sheet, keys, options, notes)
    return wide.wide_table(sheet, free, stamped, parts, options, notes)


def arranged(table: pd.DataFrame, options: Options, notes: Notes) -> pd.DataFrame:
    """With the assets as columns, and only those asked for."""
    table = table.rename(columns=text.unescaped)
    if pd.api.types.is_string_dtype(table.index):
        table = table.rename(index=text.unescaped)
    asset_names(table.columns)
    dates_across = not isinstance(table.index, pd.DatetimeIndex) and all(
        looks_like_date(str(name), True) for name in table
    )
    turn = options.transpose
    if turn is None and dates_across and not isinstance(table.index, pd.RangeIndex):
        notes.add(
            "The dates run along the header, so each row was read as an asset; transpose=False "
            "keeps the rows."
        )
        turn = True
    asked = options.columns
    if asked is not None and (not turn or set(asked) <= set(asset_names(table.columns))):
        table, asked = _chosen(table, asked), None
    if not turn:
        return table
    names = [row_name(n) if isinstance(n, pd.Timestamp) else str(n) for n in table.index]
    if dates_across:
        index = parse_dates(table.columns, options.date_format, lambda k: "The header", notes)
    else:
        index = wide.as_labels(asset_names(table.columns).tolist())
    table = pd.DataFrame(table.to_numpy().T, index, names)
    asset_names(table.columns)
    return table if asked is None else _chosen(table, asked)


def _chosen(table: pd.DataFrame, asked: list[str]) -> pd.DataFrame:
    names = asset_names(table.columns)
    if absent := [name for name in asked if name not in names]:
        raise InputError(
            f"columns= names {listed(absent)}, which the table lacks. It has {listed(names)}."
        )
    return table.iloc[:, names.get_indexer(asked)]
