"""Finding the table among a file's rows: titles, header, body, and whatever follows."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from corrpotts._errors import InputError, Notes, counted
from corrpotts._files.dates import is_date_name, looks_like_date
from corrpotts._files.numbers import is_missing, is_number
from corrpotts._files.text import Row

SAMPLED_ROWS, SAMPLED_CELLS = 300, 24
SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|average|mean|median|count|min|max|std.*):?", re.I
)


@dataclass(frozen=True)
class Sheet:
    """A table whose columns have yet to be given a meaning."""

    header: list[list[str]]  # rows of names; none if the file has no header
    body: pd.DataFrame  # columns by position; the index is the line
    date: int | None = None  # the column that holds dates, if the cells show it


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _numbers(row: Row, skipped: int = 0) -> tuple[int, int]:
    """How many of a sample of the cells are numbers, and how many are words."""
    cells = [cell for k, cell in enumerate(row.cells) if cell and k != skipped]
    cells = [c for c in cells[:: len(cells) // SAMPLED_CELLS + 1] if not is_missing(c)]
    numbers = sum(map(is_number, cells))
    return numbers, len(cells) - numbers


def _date_column(rows: list[Row]) -> int | None:
    sample = rows[:SAMPLED_ROWS][-40:]
    width = max(len(row.cells) for row in sample)
    for column in dict.fromkeys([*range(min(width, 12)), width - 1]):
        cells = [_cell(row, column) for row in sample]
        dates = [cell for cell in cells if looks_like_date(cell, compact=column == 0)]
        # An asset's prices may pass for YYYYMM by chance, but not in order as well.
        ordered = dates in (sorted(dates), sorted(dates, reverse=True))
        compact = bool(dates) and dates[0].isdigit()
        named = any(is_date_name(_cell(row, column)) for row in rows[:SAMPLED_ROWS])
        enough = 2 * len(dates) >= sum(_numbers(row, column)[0] > 0 for row in sample)
        if dates and enough and (named or ordered or not compact):
            return column
    return None


def _names_in_digits(row: Row, below: list[Row]) -> bool:
    """A header such as 7203, 000973 or 0, 1, 2."""
    cells = _filled(row)
    names = [cell for cell in cells if is_number(cell)]
    if len(set(cells)) < len(cells) or not all(map(str.isdigit, names)):
        return False
    if len(names) < len(cells) - 1 or (len(names) < len(cells) and is_number(row.cells[0])):
        return True
    integers = all(c.lstrip("-").isdigit() for r in below[:20] for c in r.cells[1:] if is_number(c))
    cornered = not is_number(row.cells[0]) and all(is_number(r.cells[0]) for r in below[:20])
    return not integers or cornered or names == [str(k) for k in range(len(names))]


def _is_data(row: Row, date: int | None) -> bool:
    if date is not None:
        return looks_like_date(_cell(row, date), compact=True)
    numbers, words = _numbers(row)
    return numbers >= words and (numbers > 0 or is_number(row.cells[0]) or len(row.cells) > 1)


def _first_data_row(rows: list[Row], date: int | None) -> int:
    sample = rows[:SAMPLED_ROWS]
    widths = [len(_filled(row)) for row in sample]
    if date is not None:
        first = next(
            (k for k, r in enumerate(sample) if _is_data(r, date) and _numbers(r, date)[0]),
            len(rows),
        )
        top = next(
            (
                k
                for k in range(min(first, len(sample)) - 1, -1, -1)
                if not _is_data(sample[k], date)
            ),
            None,
        )
        return first if top is None else top + 1
    usual = np.quantile(widths, 0.75, method="higher")
    top = next(k for k, width in enumerate(widths) if width > 0.6 * usual)
    for k, row in enumerate(sample[top:], top):
        if _is_data(row, None) and _numbers(row, -1)[0]:
            headed = k > top and widths[k - 1] >= widths[k] - 1
            return k + (not headed and _names_in_digits(row, rows[k + 1 :]))
    return len(rows)


def _body(rows: list[Row], header: list[Row], date: int | None, notes: Notes) -> list[Row]:
    body: list[Row] = []
    skipped: list[Row] = []
    repeats = [_filled(row) for row in header]
    for k, row in enumerate(rows):
        adjacent = bool(body) and row.line - body[-1].line <= len(header)
        if date is None and _filled(row) in repeats:
            data = False
        else:
            data = _is_data(row, date) and not (
                k >= len(rows) - 6 and SUMMARY.fullmatch(row.cells[0])
            )
        if data:
            body.append(row)
            continue
        numbers, words = _numbers(row, date or 0)
        if _filled(row) in repeats and adjacent:
            skipped.append(row)  # files were joined end to end
        elif _is_header(row, rows[k + 1 : k + 2], date, adjacent) and body:
            notes.add(
                "The file holds several tables. Only the first was read, up to line "
                f"{body[-1].line}."
            )
            skipped = [row for row in skipped if row.line < body[-1].line]
            break
        elif (
            SUMMARY.fullmatch(row.cells[0])
            or row.cells[0].startswith("#")
            or not numbers + words
            or (
                not numbers
                and not is_number(row.cells[0])
                and not any(_is_data(r, date) for r in rows[k:])
            )
            or (not numbers and date is not None)
        ):
            skipped.append(row)
        else:
            body.append(row)  # to be refused, with its line and column
    if skipped:
        example = " ".join(_filled(skipped[0]))[:40]
        notes.add(
            f"Skipped {counted(len(skipped), 'line')} without data, from line "
            f"{skipped[0].line}: {example!r}."
        )
    return body


def _is_header(row: Row, following: list[Row], date: int | None, adjacent: bool) -> bool:
    numbers, words = _numbers(row, date or 0)
    if not (following and _is_data(following[0], date)):
        return False
    if date is None:
        return words > 0 and not numbers and not adjacent and not is_number(row.cells[0])
    return words > numbers or (not adjacent and is_date_name(_cell(row, date)))


def _width(header: list[Row], body: list[Row], notes: Notes) -> int:
    def used(row: Row) -> int:
        return next((k for k in range(len(row.cells), 0, -1) if row.cells[k - 1]), 0)

    width = max(map(used, header or body))
    if long := [row for row in body if used(row) > width]:
        raise InputError(
            f"Line {long[0].line} has {used(long[0])} cells, and the header {width}. A separator "
            "may stand inside a number or a name without quotes, or sep= may be another."
        )
    short = [row for row in body if len(row.cells) < width]
    if short == body[-1:] and len(body) > 1:
        raise InputError(
            f"Line {short[0].line}, the last, has {len(short[0].cells)} of {width} cells: "
            "the file is cut off."
        )
    if short:
        notes.add(
            f"Cells are lacking in {counted(len(short), 'line')}, from line {short[0].line}. The "
            "last columns count as missing there."
        )
    return width


def find_table(rows: list[Row], notes: Notes) -> Sheet:
    rows = _without_comments(_without_margins(rows))
    date = _date_column(rows) if rows else None
    start = _first_data_row(rows, date) if rows else 0
    if start >= len(rows):
        raise InputError(
            "The file holds no rows of numbers. If it should, check sep= and encoding=."
        )
    widest = max(len(_filled(row)) for row in rows[max(start - 4, 0) : start + 20])
    # Names of merged cells fill only part of a header row, which then lies above a full one.
    above = [row for row in rows[max(start - 4, 0) : start] if any(row.cells[1:]) or widest == 1]
    header = above if any(2 * len(_filled(row)) >= widest for row in above) else []
    body = _body(rows[start:], header, date, notes)
    if not body:
        raise InputError("The file holds no rows of numbers.")
    if (
        header
        and all(len(row.cells) == len(header[-1].cells) + 1 for row in body)
        and any(row.cells[-1] for row in body)
    ):
        header = [Row(row.line, ["", *row.cells]) for row in header]  # R names no row labels
    width = _width(header, body, notes)
    if (
        start
        and not header
        and len(rows[start - 1].cells) < width > len(_filled(rows[start - 1])) > 1
    ):
        raise InputError(
            f"Line {rows[start].line} has {width} cells, far more than the header. Check "
            "sep= and decimal=."
        )

    def padded(row: Row) -> list[str]:
        return row.cells if len(row.cells) == width else (row.cells + [""] * width)[:width]

    cells = np.empty((len(body), width), object)
    cells[:] = [padded(row) for row in body]
    frame = pd.DataFrame(cells, index=[row.line for row in body], dtype=object)
    return Sheet([padded(row) for row in header], frame, date)


def _without_margins(rows: list[Row]) -> list[Row]:
    rows = [row for row in rows if any(row.cells)]
    if not rows or any(row.cells[0] for row in rows):
        return rows
    left = min(next(k for k, cell in enumerate(row.cells) if cell) for row in rows)
    return [Row(row.line, row.cells[left:]) for row in rows]


def _without_comments(rows: list[Row]) -> list[Row]:
    """Of the leading lines that start with #, the last stays if it has to be the header."""
    count = next((k for k, row in enumerate(rows) if not row.cells[0].startswith("#")), 0)
    if not count:
        return rows
    numbers, words = _numbers(rows[count])
    return rows[count - (numbers >= words and not is_date_name(rows[count].cells[0])) :]


def from_frame(frame: pd.DataFrame) -> Sheet:
    """A table that came with its own types."""
    levels = frame.columns.nlevels
    names = [
        [str(name).strip() for name in frame.columns.get_level_values(k)] for k in range(levels)
    ]
    body = frame.set_axis(range(frame.shape[1]), axis=1).reset_index(drop=True)
    if not isinstance(frame.index, pd.RangeIndex):
        names = [[str(name or "") for name in frame.index.names] + row for row in names]
        body = pd.concat([frame.index.to_frame(index=False), body], axis=1, ignore_index=True)
    for k, dtype in enumerate(body.dtypes):
        if dtype.kind not in "fiuM":
            body[k] = pd.Series(
                [("" if pd.isna(c) else str(c).strip()) for c in body[k]], dtype=object
            )
    body.index += 1
    if body.empty:
        raise InputError("The file holds no rows of numbers.")
    dated = (
        k
        for k in body
        if body[k].dtype.kind == "M"
        or (body[k].dtype == object and looks_like_date(body[k].iloc[0]))
    )
    return Sheet(names, body, next(dated, None))
