"""The numbers in the columns that hold series, and the names of those series."""

import numpy as np
import pandas as pd

from corrpotts._errors import InputError, Notes
from corrpotts._files import fields, numbers
from corrpotts._files.options import Options
from corrpotts._files.sheet import Sheet
from corrpotts._files.vocabulary import key
from corrpotts._types import Floats


def values_of(sheet: Sheet, columns: list[int], options: Options, notes: Notes) -> Floats:
    if dated := [k for k in columns if sheet.kinds[k] == "M"]:
        raise InputError(f"Column {sheet.title(dated[0])} holds dates, not numbers.")
    body = sheet.body[columns]
    text = np.array([sheet.kinds[k] == "O" for k in columns], bool)
    values = np.empty(body.shape)
    values[:, ~text] = body.loc[:, ~text].to_numpy(float, na_value=np.nan)

    def where(row: int, column: int) -> str:
        k = body.columns[text][column]
        return f"Line {body.index[row]}, column {k + 1} ({sheet.names[k]}),"

    values[:, text] = numbers.convert(
        body.loc[:, text].to_numpy(object),
        options.decimal,
        sheet.sep,
        options.na_values,
        where,
        notes,
    )
    return values


def assets_of(sheet: Sheet, series: list[int], field: str | None, notes: Notes) -> dict[int, str]:
    """By column, for the columns of the chosen field."""
    if not sheet.header:
        fields.note_unused(field, notes)
        notes.add("The file has no header, so the assets are numbered from 0.")
        return {k: str(number) for number, k in enumerate(series)}
    own = [sheet.names[k] for k in series]
    # A merged cell has its name in the first of its columns alone.
    filled = [pd.Series(row).replace("", None).ffill().fillna("") for row in sheet.header]
    rows = [row[series].tolist() for row in filled]
    if len(rows) == 1:
        rows = fields.split_names(own) or rows
    kinds = max(rows, key=lambda row: sum(map(fields.is_field, row)))
    asked = [row for row in rows if field and len(rows) > 1 and key(field) in map(key, row)]
    if asked and not any(row is kinds for row in asked):
        kinds = asked[-1]
    others = [row for row in rows if row is not kinds]
    known = sum(map(fields.is_field, kinds))
    # OPEN and LOW are also tickers.
    if asked or (2 * known > len(kinds) and (others or known == len(kinds))):
        chosen = fields.choose_field(kinds, field, notes)
        assets = max(others, key=lambda row: len(set(row)), default=kinds)
        return {k: a for k, a, kind in zip(series, assets, kinds, strict=True) if kind == chosen}
    if field is not None and (named := fields.first_of(own, [key(field)])):
        return {k: name for k, name in zip(series, own, strict=True) if name == named}
    fields.note_unused(field, notes)
    if "" in own:
        raise InputError(f"Column {series[own.index('')] + 1} holds values and has no name.")
    if len(set(own)) < len(own) and len(set(zip(*rows, strict=True))) == len(own):
        own = ["/".join(parts) for parts in zip(*rows, strict=True)]
    return dict(zip(series, own, strict=True))
