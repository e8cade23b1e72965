"""What a row of cells looks like: data, a header, or neither."""

from dataclasses import dataclass

from corrpotts._files.dates import is_date_name, looks_like_date
from corrpotts._files.numbers import is_missing, is_number
from corrpotts._files.text import Row
from corrpotts._files.vocabulary import STATES

SAMPLED_ROWS, SAMPLED_CELLS = 300, 24


def filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def cell_at(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def census(row: Row, *skipped: int) -> tuple[int, int]:
    """How many of a sample of the cells are numbers, and how many are words."""
    left_out = set(skipped)
    cells = [cell for k, cell in enumerate(row.cells) if cell and k not in left_out]
    cells = [c for c in cells[:: len(cells) // SAMPLED_CELLS + 1] if not is_missing(c)]
    numbers, states = sum(map(is_number, cells)), sum(cell.lower() in STATES for cell in cells)
    if states > 1 and len(cells) - numbers - states <= 1:  # flags, and at most a label
        numbers += states
    return numbers, len(cells) - numbers


@dataclass(frozen=True)
class Pattern:
    """What the rows of data in a file have in common."""

    date: int | None  # the column of dates
    text: list[int]  # the columns of words, if there is none of dates

    @classmethod
    def of(cls, rows: list[Row]) -> "Pattern":
        date = _date_column(rows)
        return cls(date, _text_columns(rows) if date is None else [])

    def is_data(self, row: Row) -> bool:
        if self.date is not None:
            return looks_like_date(cell_at(row, self.date), compact=True)
        if self.text:
            numbers, words = census(row, *self.text)
            if numbers >= max(words, 1):
                return True
        numbers, words = census(row, 0)
        blank = len(row.cells) > 1 and not row.cells[0].startswith("!")
        return numbers >= words and (numbers > 0 or is_number(row.cells[0]) or blank)

    def outlasts_dates(self, row: Row) -> bool:
        """Series with dates of their own may go on after the first has ended."""
        if self.date is None or not is_missing(cell_at(row, self.date)):
            return False
        dated = any(looks_like_date(cell, compact=len(cell) == 8) for cell in row.cells)
        return dated and any(map(is_number, row.cells))

    def is_header(self, row: Row, following: list[Row], adjacent: bool) -> bool:
        numbers, words = census(row, self.date or 0)
        if not (following and self.is_data(following[0])):
            return False
        if self.date is None:
            return words > 0 and not numbers and not adjacent and not is_number(row.cells[0])
        return words > numbers or (not adjacent and is_date_name(cell_at(row, self.date)))


def _text_columns(rows: list[Row]) -> list[int]:
    sample = rows[:SAMPLED_ROWS]
    sample = sample[len(sample) // 2 :][-40:]
    found = []
    for column in range(max(len(row.cells) for row in sample)):
        cells = (cell_at(row, column) for row in sample)
        words = 0
        for cell in cells:
            if is_number(cell):
                break
            words += not is_missing(cell)
        else:
            found += [column] * (words >= 2)
    return found


def _date_column(rows: list[Row]) -> int | None:
    sample = rows[:SAMPLED_ROWS][-40:]
    width = max(len(row.cells) for row in sample)
    columns = dict.fromkeys([*range(min(width, 12)), width - 1])
    named = {k for k in columns if any(is_date_name(cell_at(r, k)) for r in rows[:SAMPLED_ROWS])}
    for column in columns:
        cells = [cell_at(row, column) for row in sample]
        dates = [cell for cell in cells if looks_like_date(cell, compact=column == 0)]
        if not dates:
            continue
        # Prices may pass for YYYYMM by chance, but not in order as well. Identifiers do, but they
        # repeat, beside a column that is called the date.
        ordered = dates in (sorted(dates), sorted(dates, reverse=True))
        ordered &= not named or len(set(dates)) == len(dates)
        enough = 2 * len(dates) >= sum(census(row, column)[0] > 0 for row in sample)
        if enough and (column in named or ordered or not dates[0].isdigit()):
            return column
    return None


def names_in_digits(row: Row, below: list[Row]) -> bool:
    """A header such as 7203, 000973 or 0, 1, 2."""
    cells = filled(row)
    names = [cell for cell in cells if is_number(cell)]
    if len(set(cells)) < len(cells) or not all(map(str.isdigit, names)):
        return False
    if len(names) < len(cells) - 1 or (len(names) < len(cells) and is_number(row.cells[0])):
        return True
    integers = all(c.lstrip("-").isdigit() for r in below[:20] for c in r.cells[1:] if is_number(c))
    cornered = not is_number(row.cells[0]) and all(is_number(r.cells[0]) for r in below[:20])
    return not integers or cornered or names == [str(k) for k in range(len(names))]
