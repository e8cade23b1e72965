"""A table with a column for each series."""

import pandas as pd

from corrpotts._errors import InputError, Notes, counted, listed
from corrpotts._files import descriptions, times
from corrpotts._files.options import Options
from corrpotts._files.sheet import Sheet
from corrpotts._files.values import assets_of, values_of
from corrpotts._files.vocabulary import RESPONSES, ROW_COUNTERS, key


def matrix_table(sheet: Sheet, options: Options, notes: Notes) -> pd.DataFrame | None:
    """The table, if its rows have the names of its columns."""
    first, *rest = sheet.columns
    names = [sheet.names[k] for k in rest]
    if sheet.date is not None or len(rest) != len(sheet.body):
        return None
    if set(sheet.cells(first)) != set(names):
        return None
    index = pd.Index(sheet.cells(first).tolist(), name=sheet.names[first] or None)
    frame = pd.DataFrame(values_of(sheet, rest, options, notes), index, names)
    return frame if options.columns is None else frame[index.isin(options.columns)]


def wide_table(
    sheet: Sheet,
    free: list[int],
    stamped: list[int],
    parts: times.Parts,
    options: Options,
    notes: Notes,
) -> pd.DataFrame:
    """`free` are the columns that the user has not named as series."""
    index = times.time_index(sheet, parts, options.date_format, notes) if parts else None
    rest = [k for k in free if k not in parts.values()]
    counter = rest[:1] if rest and numbers_rows(sheet, rest[0], parts) else []
    rest = rest[len(counter) :]
    identifiers = descriptions.identifiers(sheet, rest, bool(parts))
    unused = {*parts.values(), *counter, *stamped, *identifiers, *sheet.text}
    series = set(sheet.columns) - unused
    unused.update(descriptions.annotations(sheet, rest, series, bool(parts)))
    silent = {*parts.values(), *counter}
    if index is not None:
        unused.update(descriptions.repeats_of_time(sheet, rest, index))
    elif labels := counter or [k for k in rest[:1] if k in sheet.text] or identifiers:
        index = labels_of(sheet, labels[0])
        silent.update(sheet.text.intersection(labels))

    named = sorted(set(sheet.columns).difference(free))
    if named and options.columns and {sheet.names[k] for k in named} == set(options.columns):
        assets = {k: sheet.names[k] for k in named}
        if options.field is not None or len(named) > len(options.columns):
            assets = assets_of(sheet, named, options.field, notes)
    else:
        kept = [k for k in sheet.columns if k not in unused]
        _report(sheet, kept, sorted(unused - silent), stamped, notes)
        assets = assets_of(sheet, kept, options.field, notes)
    values = values_of(sheet, list(assets), options, notes)
    frame = pd.DataFrame(values, index, list(assets.values()))
    return (
        _one_row_a_day(frame) if "date" in parts and sheet.body[parts["date"]].is_unique else frame
    )


def numbers_rows(sheet: Sheet, column: int, parts: times.Parts) -> bool:
    """A first column such as pandas and R write, without a name of its own."""
    name = sheet.names[column]
    if not sheet.header or column != sheet.columns[0] or key(name) not in ROW_COUNTERS:
        return False
    return bool(parts) or not name or all(map(str.isdigit, sheet.cells(column)))


def labels_of(sheet: Sheet, column: int) -> pd.Index:
    return as_labels(sheet.cells(column).tolist()).rename(sheet.names[column] or None)


def as_labels(cells: list[str]) -> pd.Index:
    """Numbers, if they are whole and lose no leading zero that way."""
    whole = (c.isascii() and c.isdigit() and len(c) < 19 and c == str(int(c)) for c in cells)
    return pd.Index(list(map(int, cells)) if all(whole) else cells)


def _report(
    sheet: Sheet, kept: list[int], left_out: list[int], stamped: list[int], notes: Notes
) -> None:
    if not kept:
        raise InputError(
            "The file holds no column of numbers that is a series. If it should, check sep=, or "
            "name the series with columns=."
        )
    for k in stamped:
        between = k in sheet.text and kept[0] < k < kept[-1] and k != sheet.date
        if (
            between
            and sheet.date is not None
            and key(sheet.names[k]) not in RESPONSES.signs
            and not sheet.body[k].equals(sheet.body[sheet.date])
        ):
            raise InputError(
                f"Column {k + 1} holds other dates than column {sheet.date + 1}. If the series "
                "after it have those dates, give both columns one name; if not, name the series "
                "with columns=."
            )
    if left_out:
        kinds = {"of text" if k in sheet.text else "describing the rows" for k in left_out}
        notes.add(
            f"Left out {counted(len(left_out), 'column')} {' or '.join(sorted(kinds)[::-1])}: "
            f"{listed(map(sheet.title, left_out), limit=30)}. columns= names the ones to read."
        )
    if sheet.header and descriptions.looks_like_counter(sheet, kept[0]):
        notes.add(
            f"Column {sheet.title(kept[0])} counts by one, and was read as a series. If it only "
            "numbers the rows, name the others with columns=."
        )


def _one_row_a_day(frame: pd.DataFrame) -> pd.DataFrame:
    """Exchanges that stamp one day differently have a row each, which fit into one."""
    if frame.index.is_unique or (frame.groupby(level=0).count() > 1).any(axis=None):
        return frame
    return frame.groupby(level=0, sort=False).first()
