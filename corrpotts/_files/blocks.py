"""Series side by side, each with its own column of dates."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from corrpotts._errors import InputError, Notes, listed
from corrpotts._files.dates import is_date_name, parse_dates
from corrpotts._files.fields import is_field
from corrpotts._files.long import pivot
from corrpotts._files.numbers import is_missing
from corrpotts._files.options import Options
from corrpotts._files.sheet import Sheet
from corrpotts._files.values import assets_of, values_of
from corrpotts._files.vocabulary import key

Blocks = dict[int, list[int]]  # for each column of dates, the columns of values after it


def find_blocks(sheet: Sheet, stamped: list[int]) -> Blocks:
    """None unless the blocks are alike, as a start and an end among other columns are not."""
    if len(stamped) < 2:
        return {}
    filled = {k for k in sheet.columns if k not in sheet.text and any(sheet.sample(k, 1))}
    filled.difference_update(stamped)
    edges = pairwise([*stamped, len(sheet.names)])
    blocks = {k: [c for c in range(k + 1, end) if c in filled] for k, end in edges}
    first = list(sheet.sample(stamped[0]))
    if not all(blocks.values()) or 2 * len(set(first)) <= len(first):
        return {}
    titles = {re.sub(r"\d", "", key(row[k])) for row in sheet.header[-1:] for k in stamped}
    sizes = {len(block) for block in blocks.values()}
    return blocks if len(titles) <= 1 or (len(sizes) == 1 and min(filled) > stamped[0]) else {}


def blocks_table(sheet: Sheet, blocks: Blocks, options: Options, notes: Notes) -> pd.DataFrame:
    owner = {column: date for date, block in blocks.items() for column in block}
    assets = assets_of(_renamed(sheet, owner), list(owner), options.field, notes)
    if len(set(assets.values())) < len(assets):
        raise InputError(
            "The series have a column of dates each, but no name each. Write one above each."
        )
    values = values_of(sheet, list(assets), options, notes).T
    cells = np.array([sheet.plain_cells(owner[k]) for k in assets], object)
    dated = ~np.vectorize(is_missing, otypes=[bool])(cells)
    lines, dates = sheet.body.index, [owner[k] for k in assets]
    if (loose := ~dated & ~np.isnan(values)).any():
        series, row = np.argwhere(loose)[0]
        raise InputError(
            f"Line {lines[row]} has a value but no date in column {dates[series] + 1}."
        )
    series, rows = np.nonzero(dated)

    def where(k: int) -> str:
        return f"Line {lines[rows[k]]}, column {dates[series[k]] + 1},"

    index = parse_dates(pd.Index(cells[dated], dtype=object), options.date_format, where, notes)
    names = np.array(list(assets.values()), object)[series]
    notes.add(f"The file has {len(blocks)} columns of dates, and its series were joined by date.")
    others = [k for k in range(len(sheet.names)) if k not in owner and k not in blocks]
    titles = (row[k] for k in others for row in sheet.header)
    if unread := [name for name in titles if name and not (is_date_name(name) or is_field(name))]:
        notes.add(f"Left out, for want of dates or numbers: {listed(unread)}.")
    return pivot(index, names, values[dated], where, notes)


def _renamed(sheet: Sheet, owner: dict[int, int]) -> Sheet:
    """A series' name may stand above its dates, and is then put above its values."""
    header = []
    for row in sheet.header:
        above = [row[owner[k]] if k in owner else "" for k in range(len(row))]
        own = [name if k in owner else "" for k, name in enumerate(row)]
        header += [above] * (not any(map(is_date_name, above))) + [own]
    return Sheet([row for row in header if any(row)], sheet.body, next(iter(owner.values())))
