"""A table with a row for each time and asset, or for each respondent and item."""

import re
from collections.abc import Callable
from itertools import permutations

import numpy as np
import pandas as pd

from corrpotts._data.frames import row_name
from corrpotts._errors import InputError, Notes, counted, listed
from corrpotts._files import fields, times
from corrpotts._files.dates import local_days
from corrpotts._files.descriptions import names_identifier, repeats_of_time
from corrpotts._files.numbers import is_missing
from corrpotts._files.options import Options
from corrpotts._files.sheet import Sheet
from corrpotts._files.values import values_of
from corrpotts._files.vocabulary import ASSET_COLUMNS, ITEMS, PERMANENT, PREFERRED, READINGS, key
from corrpotts._files.wide import labels_of
from corrpotts._runtime.memory import check_memory
from corrpotts._types import Floats

MOST_FIELDS = 100
RECURRENCES = 3  # the least lines that a series has on average


def asset_columns(sheet: Sheet, columns: list[int], parts: times.Parts) -> list[int]:
    """The columns that tell each row's asset, the most readable first; none in a wide table."""
    body, when = sheet.body, list(parts.values())
    if not sheet.header or not parts or len(columns) > MOST_FIELDS:
        return []
    keys = {key(sheet.names[k]): k for k in columns}
    named = [keys[name] for name in ASSET_COLUMNS if name in keys]
    repeats = int(body.duplicated(when).sum())
    if not repeats:
        found = [k for k in named if k in sheet.text][:1] or _sources(sheet, columns, when)
    else:
        crowded = 2 * repeats >= len(body) - 2
        named += [k for k in columns if names_identifier(sheet.names[k]) and k not in named]
        named = [k for k in named if k in sheet.text or (crowded and _holds_codes(sheet, k))]
        others = [k for k in columns if k in sheet.text and k not in named]
        clashes = {k: body.duplicated([*when, k]).sum() for k in named + others}
        if crowded and min(clashes.values(), default=1):
            most = body.groupby(when).size().max()
            clashes |= {k: 0 for k in columns if k not in clashes and _is_key(sheet, k, when, most)}
        least = min(clashes.values(), default=repeats)
        found = [k for k in clashes if clashes[k] == least < repeats]
        found = [k for k in found if k in named] or found[:1]
    if not found or fields.first_of([sheet.names[k] for k in columns], PREFERRED):
        return found
    # Respondents, unlike assets, have one row each.
    return found if min(body[k].nunique() for k in found) <= 0.9 * len(body) else []


def _sources(sheet: Sheet, columns: list[int], when: list[int]) -> list[int]:
    """In a log, each line has a time of day of its own, one reading, and a name that recurs."""
    numeric = [sheet.names[k] for k in columns if k not in sheet.text]
    timed = any(re.search(r":|\d{9}", cell) for k in when for cell in sheet.sample(k, 1))
    if not (timed and (len(numeric) == 1 or fields.first_of(numeric, READINGS))):
        return []
    counts = {k: sheet.body[k].nunique() for k in columns if k in sheet.text}
    recurring = [k for k in counts if 1 < counts[k] <= len(sheet.body) / RECURRENCES]
    return sorted(recurring, key=counts.__getitem__)[-1:]  # a unit or a room tells fewer apart


def _holds_codes(sheet: Sheet, column: int) -> bool:
    if key(sheet.names[column]) in PERMANENT:
        return True
    return sheet.is_whole(column) or not sheet.cells(column).str.fullmatch(r"\d+[.,]\d+").all()


def _is_key(sheet: Sheet, column: int, when: list[int], most_at_once: int) -> bool:
    """Whole numbers that recur from one time to the next, and never within one."""
    if fields.is_field(sheet.names[column]) or not sheet.is_whole(column):
        return False
    few = sheet.body[column].nunique() <= min(2 * most_at_once, len(sheet.body) / RECURRENCES)
    return few and not sheet.body.duplicated([*when, column]).any()


def long_table(
    sheet: Sheet,
    columns: list[int],
    assets: list[int],
    parts: times.Parts,
    options: Options,
    notes: Notes,
) -> pd.DataFrame:
    numeric = {
        sheet.names[k]: k
        for k in columns
        if k not in assets and k not in sheet.text and key(sheet.names[k]) not in PERMANENT
    }
    dates = times.time_index(sheet, parts, options.date_format, notes)
    if options.field is None:  # a flag or a month beside the series only describes it
        aside = [*filter(sheet.is_flag, columns), *repeats_of_time(sheet, columns, dates)]
        numeric = {name: k for name, k in numeric.items() if k not in aside} or numeric
    column = numeric[fields.choose_field(numeric, options.field, notes)]
    names = _names(sheet, assets, dates, notes)
    if getattr(dates, "tz", None) is not None and sheet.kinds[parts["date"]] == "O":
        days = local_days(pd.Index(sheet.cells(parts["date"]), dtype=object), names, notes)
        dates = dates if days is None else days.rename(dates.name)
    values = values_of(sheet, [column], options, notes)[:, 0]
    wide = pivot(dates, names, values, lambda k: f"Line {sheet.body.index[k]}", notes)
    spelling = wide.columns.str.normalize("NFKC").str.casefold().str.strip(". ")
    if (alike := spelling.duplicated(keep=False)).any():
        notes.add(
            "These names differ only in spelling, and were kept as separate assets: "
            f"{listed(sorted(wide.columns[alike]))}."
        )
    return wide


def answer_columns(sheet: Sheet, field: str | None) -> tuple[int, int, int] | None:
    """Without dates: the columns of the respondent, the item and the answer, if there are such."""
    names = {sheet.names[k]: k for k in sheet.columns}
    if not sheet.header or not 3 <= len(sheet.columns) <= MOST_FIELDS:
        return None
    named = {k for name, k in names.items() if names_identifier(name) or key(name) in ITEMS}
    items = [k for name, k in names.items() if key(name) in ITEMS]
    numeric = [name for name, k in names.items() if k not in sheet.text]
    free = [name for name in numeric if names[name] not in named]
    # Beside further measurements, only the names of the columns show that the table is long.
    answer = fields.first_of(numeric, [key(field)] if field else READINGS * bool(items))
    answer = answer or (free[-1] if len(free) == 1 or (free and len(names) == 3) else None)
    if answer is None:
        return None
    keys = [
        k for k in sheet.columns if k != names[answer] and (k in sheet.text or sheet.is_whole(k))
    ]
    counts = {k: sheet.body[k].nunique() for k in keys}
    keys = [k for k in keys if 1 < counts[k] <= len(sheet.body) / 2]
    for item, row in permutations(sorted(keys, key=lambda k: (k not in items, counts[k])), 2):
        if {item, row} & (named | sheet.text) and not sheet.body.duplicated([item, row]).any():
            return row, item, names[answer]
    if items and (rows := [k for k in keys if k in named and k not in items]):
        return rows[0], items[0], names[answer]  # to be refused, with the line that clashes
    return None


def answers_table(
    sheet: Sheet, columns: tuple[int, int, int], options: Options, notes: Notes
) -> pd.DataFrame:
    row, item, answer = columns
    if options.field is not None:
        fields.choose_field([sheet.names[answer]], options.field, notes)
    notes.add(
        f"The table is a long one. It was given a row for each {sheet.title(row)} and a column for "
        f"each {sheet.title(item)}, holding {sheet.title(answer)}; transpose=True swaps the two."
    )
    values = values_of(sheet, [answer], options, notes)[:, 0]
    items = sheet.cells(item).to_numpy(object)
    return pivot(
        labels_of(sheet, row), items, values, lambda k: f"Line {sheet.body.index[k]}", notes
    )


def _codes(sheet: Sheet, column: int) -> pd.Series:
    """NA may be a ticker, but is no number."""
    if column in sheet.text or np.isnan(sheet.numbers(column)).mean() > 0.1:
        return sheet.cells(column)
    cells = sheet.plain_cells(column)
    return cells.mask(cells.isin([cell for cell in cells.unique() if is_missing(cell)]), "")


def _names(sheet: Sheet, assets: list[int], dates: pd.Index, notes: Notes) -> np.ndarray:
    """Each row's asset. Tickers change and are used again, so a steadier identifier decides."""
    cells = {k: _codes(sheet, k) for k in assets}
    stable = min(
        assets,
        key=lambda k: (
            (cells[k] == "").any(),
            key(sheet.names[k]) not in PERMANENT,
            cells[k].nunique(),
        ),
    )
    codes, tickers = cells[stable], cells[assets[0]]
    if (codes == "").any():
        raise InputError(
            f"Line {(codes == '').idxmax()} names no asset in column {sheet.names[stable]}."
        )
    pairs = pd.DataFrame({"code": codes, "ticker": tickers}).iloc[dates.argsort(kind="stable")]
    pairs = pairs[pairs["ticker"] != ""].drop_duplicates(keep="last")
    latest = pairs.drop_duplicates("code", keep="last").set_index("code")["ticker"]
    readable = latest.is_unique and len(latest) == codes.nunique()
    if not readable or len(pairs) > len(latest):
        changed = pairs[pairs["code"].duplicated(keep=False)].groupby("code")["ticker"]
        renamed = listed(changed.agg(" to ".join))
        notes.add(
            f"The assets were told apart by {sheet.names[stable]}, since "
            f"{sheet.names[assets[0]]} {f'changes ({renamed})' if renamed else 'does not'}."
            + (" Each has its latest name." if readable else "")
        )
    return (codes.map(latest) if readable else codes).to_numpy(object)


def pivot(
    dates: pd.Index, assets: np.ndarray, values: Floats, where: Callable[[int], str], notes: Notes
) -> pd.DataFrame:
    """A column for each asset, in the order that they appear in."""
    rows, index = pd.factorize(dates, sort=dates.dtype.kind in "Mif")
    columns, names = pd.factorize(assets)
    cells = pd.DataFrame({"row": rows, "column": columns, "value": values})
    if (copies := cells.duplicated()).any():
        first = where(int(copies.argmax()))
        notes.add(
            f"Skipped {counted(int(copies.sum()), 'repeated line')}, from "
            f"{first[0].lower()}{first[1:]}."
        )
    if (clash := cells.duplicated(["row", "column"]) & ~copies).any():
        k = int(clash.argmax())
        raise InputError(f"{where(k)} gives {assets[k]} a second value for {row_name(dates[k])}.")
    size = f"A table of {len(index):,} × {len(names):,}"
    check_memory(16.0 * len(index) * len(names), size, "Put the series on the same times.")
    table = np.full((len(index), len(names)), np.nan)
    table[rows, columns] = values
    return pd.DataFrame(table, index.rename(dates.name), list(names))
