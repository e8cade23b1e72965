"""Reading what is known of each row of the data: covariates and traits."""

from pathlib import Path

import pandas as pd

from corrpotts._errors import InputError, Notes, collect_warnings, listed, warn
from corrpotts._files import descriptions, formats, packing, times, wide
from corrpotts._files.classes import read_cells
from corrpotts._files.codes import without_codes
from corrpotts._files.numbers import is_missing
from corrpotts._files.options import Options
from corrpotts._files.sheet import Sheet, from_frame
from corrpotts._files.values import values_of


def read_traits(file: Path, rows: pd.Index, options: Options) -> pd.DataFrame:
    """Numbers and categories, labelled in the way of the data's `rows`. Messages name the file."""
    if not file.is_file():
        raise InputError(f"There is no file {file}.")
    try:
        with collect_warnings() as remarks:
            table = _table(_sheet(file, options), rows, options, Notes())
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from error
    for remark in remarks:
        warn(f"{file.name}: {remark}")
    return table


def _sheet(file: Path, options: Options) -> Sheet:
    """The header is the first line: `read` finds a table by its numbers, and this may have none."""
    with packing.unpacked(file) as plain:
        if formats.format_of(plain).name not in ("text", "Excel"):
            found = formats.read_file(plain, options, Notes())
            return found if isinstance(found, Sheet) else from_frame(found, options)
    if len(cells := read_cells(file)) < 2:
        raise InputError("The file needs a header, and a line for each row of the data.")
    return from_frame(cells[1:].set_axis(cells.iloc[0], axis=1), options)


def _table(sheet: Sheet, rows: pd.Index, options: Options, notes: Notes) -> pd.DataFrame:
    stamped = times.stamped_columns(sheet, sheet.columns)
    dated = isinstance(rows, pd.DatetimeIndex)
    parts = times.find_parts(sheet, sheet.columns, stamped) if dated else {}
    keys = _keys(sheet, rows)
    index = None  # the rows then go by position
    if parts:
        index = times.time_index(sheet, parts, options.date_format, notes)
    elif keys and not isinstance(rows, pd.RangeIndex):
        index = wide.labels_of(sheet, keys[0])
    unused = {*keys, *stamped, *parts.values()}
    if others := sorted(unused - set(parts.values() or keys[:1])):
        notes.add(f"Left out names and dates of rows: {listed(map(sheet.title, others))}.")
    kept = [k for k in sheet.columns if k not in unused]
    words = [k for k in kept if k in sheet.text or sheet.is_flag(k)]
    numeric = [k for k in kept if k not in words]
    table = pd.DataFrame(values_of(sheet, numeric, options, notes), columns=numeric)
    table = without_codes(table, options.na_values or [], options.na_values != [], notes)
    for k in words:
        table[k] = [None if is_missing(cell) else cell for cell in sheet.cells(k)]
    table = table[kept].set_axis(list(map(sheet.title, kept)), axis=1)
    return table if index is None else table.set_axis(index)


def _keys(sheet: Sheet, rows: pd.Index) -> list[int]:
    """The columns that name rows, with the one that names most of the data's first."""
    naming = {*sheet.text, *descriptions.identifiers(sheet, sheet.columns, False)}
    naming.update(k for k in sheet.columns if wide.numbers_rows(sheet, k, {}))
    keys = [
        k
        for k in sheet.columns
        if sheet.names[k] == rows.name or (k in naming and sheet.cells(k).is_unique)
    ]
    return sorted(keys, key=lambda k: -wide.labels_of(sheet, k).isin(rows).sum())
