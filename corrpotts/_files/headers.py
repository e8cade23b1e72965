"""Where a file's preamble ends, and which rows above the data are its header."""

import numpy as np

from corrpotts._files.dates import is_date_name
from corrpotts._files.numbers import is_missing
from corrpotts._files.rows import SAMPLED_ROWS, Pattern, census, filled, names_in_digits
from corrpotts._files.text import Row

COMMENT = ("#", "!", "%", "^", "//")
NEAR = 4  # rows above the data, in which a header row need not be full


def without_comments(rows: list[Row]) -> list[Row]:
    """Of the leading lines that start with a mark, the last stays if it has to be the header."""
    marked = [row.cells[0].startswith(COMMENT) for row in rows[:SAMPLED_ROWS]]
    # A title may stand above a block of such lines, which then ends at the header.
    for k in range(3, len(marked)):
        if not marked[k] and all(marked[k - 3 : k]) and 2 * sum(marked[:k]) > k:
            numbers, words = census(rows[k])
            if words > 1 and not numbers and not any(marked[k : k + 3]):
                return rows[k:]
    count = next((k for k, row in enumerate(rows) if not row.cells[0].startswith(COMMENT)), 0)
    if not count:
        return rows
    # A name may begin with such a mark too, as in ^GSPC,^DJI above a row of units.
    if count == 1 and rows[0].cells[0][:1] in "%^" and len(rows[0].cells) == len(rows[1].cells):
        return rows
    numbers, words = census(rows[count], 0)
    annotated = numbers > 0 and len(filled(rows[count - 1])) >= len(filled(rows[count]))
    is_data = (numbers >= words or annotated) and not is_date_name(rows[count].cells[0])
    return rows[count - is_data :]


def first_data_row(rows: list[Row], pattern: Pattern) -> int:
    sample = rows[:SAMPLED_ROWS]
    if (date := pattern.date) is not None:
        first = next(
            (k for k, r in enumerate(sample) if pattern.is_data(r) and census(r, date)[0]),
            len(rows),
        )
        above = range(min(first, len(sample)) - 1, -1, -1)
        return next((k + 1 for k in above if not pattern.is_data(sample[k])), first)
    widths = [len(filled(row)) for row in sample]
    usual = np.quantile(widths, 0.75, method="higher")
    top = next(k for k, width in enumerate(widths) if width > 0.6 * usual)
    for k, row in enumerate(sample[top:], top):
        if pattern.is_data(row) and census(row)[0] and not _is_above_header(rows[k : k + 2]):
            first = k
            while first > top + 1 and _is_without_values(rows[first - 1], rows[top]):
                first -= 1
            headed = any(width >= widths[k] - 1 for width in widths[max(top, k - 2) : k])
            return first + (
                first == k and not headed and names_in_digits(row, rows[k + 1 : k + 21])
            )
    return len(rows)


def _is_above_header(rows: list[Row]) -> bool:
    """A line of the preamble may hold numbers, as the size of the table."""
    numbers, words = census(rows[-1])
    return words > 1 and not numbers and len(rows[0].cells) < len(filled(rows[-1]))


def _is_without_values(row: Row, header: Row) -> bool:
    """A label with NA, or the first row of a triangle; not units, nor the name of an index."""
    label, *rest = row.cells
    if not label or not all(map(is_missing, rest)):
        return False
    return label in header.cells[1:] or any(cell.isalpha() for cell in rest)


def header_above(rows: list[Row], start: int) -> list[Row]:
    top = max(start - NEAR, 0)
    widest = max(len(filled(row)) for row in rows[top : start + 20])
    while top and all(2 * len(filled(row)) > max(widest, 4) for row in rows[top - 1 : top + 1]):
        top -= 1
    # Names of merged cells fill only part of a header row, which then lies above a full one.
    above = [row for row in rows[top:start] if any(row.cells[1:]) or widest == 1]
    return above if any(2 * len(filled(row)) >= widest for row in above) else []


def declared_start(rows: list[Row]) -> tuple[list[Row], int] | None:
    """The header and first row, if a line above counts the rows of data and of annotation."""
    for k, row in enumerate(rows[:2]):
        counts = filled(row)
        if len(counts) == 4 and all(c.isascii() and c.isdigit() and len(c) < 12 for c in counts):
            size, series, described, annotated = map(int, counts)
            if len(rows) == k + 2 + annotated + size and (
                len(filled(rows[k + 1])) == 1 + described + series
            ):
                return [rows[k + 1]], k + 2 + annotated
    return None
