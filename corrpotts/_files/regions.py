"""Finding the table among a file's rows: titles, header, body, and whatever follows."""

import re

import numpy as np
import pandas as pd

from corrpotts._errors import InputError, Notes, counted
from corrpotts._files import headers
from corrpotts._files.dates import looks_like_date
from corrpotts._files.numbers import is_number
from corrpotts._files.rows import Pattern, cell_at, census, filled
from corrpotts._files.sheet import Sheet
from corrpotts._files.text import Row

SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|average|mean|median|count|min|max|std.*):?", re.I
)


def _body(rows: list[Row], header: list[Row], pattern: Pattern, notes: Notes) -> list[Row]:
    body: list[Row] = []
    skipped: list[Row] = []
    repeats, date = [filled(row) for row in header], pattern.date
    last = next((k for k in reversed(range(len(rows))) if pattern.is_data(rows[k])), -1)
    for k, row in enumerate(rows):
        adjacent = bool(body) and row.line - body[-1].line <= len(header)
        if date is None and filled(row) in repeats:
            data = False
        else:
            data = (pattern.is_data(row) or pattern.outlasts_dates(row)) and not (
                k >= len(rows) - 6 and SUMMARY.fullmatch(row.cells[0])
            )
        if data:
            body.append(row)
            continue
        numbers, words = census(row, date or 0)
        if filled(row) in repeats and adjacent:
            skipped.append(row)  # files were joined end to end
        elif pattern.is_header(row, rows[k + 1 : k + 2], adjacent) and body:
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
            or (not numbers and not is_number(row.cells[0]) and k > last)
            or (not numbers and date is not None)
        ):
            skipped.append(row)
        else:
            body.append(row)  # to be refused, with its line and column
    if skipped:
        example = " ".join(filled(skipped[0]))[:40]
        notes.add(
            f"Skipped {counted(len(skipped), 'line')} without data, from line "
            f"{skipped[0].line}: {example!r}."
        )
    return body


def _width(header: list[Row], body: list[Row], pattern: Pattern, notes: Notes) -> int:
    def used(row: Row) -> int:
        return next((k for k in range(len(row.cells), 0, -1) if row.cells[k - 1]), 0)

    width = max(map(used, header or body))
    if header and pattern.date is not None and looks_like_date(cell_at(body[0], width - 1), True):
        width = max(width, used(body[0]))  # the last name stands above dates, and values follow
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
    rows = headers.without_comments(_without_margins(rows))
    pattern = Pattern.of(rows) if rows else Pattern(None, [])
    if declared := headers.declared_start(rows):
        header, start = declared
    elif rows and (start := headers.first_data_row(rows, pattern)) < len(rows):
        header = headers.header_above(rows, start)
    else:
        raise InputError(
            "The file holds no rows of numbers. If it should, check sep= and encoding=."
        )
    body = _body(rows[start:], header, pattern, notes)
    if not body:
        raise InputError("The file holds no rows of numbers.")
    if (
        header
        and all(len(row.cells) == len(header[-1].cells) + 1 for row in body)
        and any(row.cells[-1] for row in body)
    ):
        header = [Row(row.line, ["", *row.cells]) for row in header]  # R names no row labels
    width = _width(header, body, pattern, notes)
    if (
        start
        and not header
        and len(rows[start - 1].cells) < width > len(filled(rows[start - 1])) > 1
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
    return Sheet([padded(row) for row in header], frame, pattern.date)


def _without_margins(rows: list[Row]) -> list[Row]:
    rows = [row for row in rows if any(row.cells)]
    if not rows or any(row.cells[0] for row in rows):
        return rows
    left = min(next(k for k, cell in enumerate(row.cells) if cell) for row in rows)
    return [Row(row.line, row.cells[left:]) for row in rows]
