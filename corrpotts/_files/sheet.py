"""A header and a body of cells, with what can be told of a column by itself."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from corrpotts._errors import InputError
from corrpotts._files.dates import is_date_name, looks_like_date
from corrpotts._files.numbers import are_states, is_missing, is_number, plain
from corrpotts._files.options import Options
from corrpotts._files.vocabulary import ASSET_COLUMNS, LEFTOVER_INDEX, key
from corrpotts._types import Floats

SAMPLED_ROWS = 2000
FIRST_DATE = 18_000_101  # as YYYYMMDD


@dataclass(frozen=True)
class Sheet:
    """A table whose columns have yet to be given a meaning."""

    header: list[list[str]]  # rows of names; none if the file has no header
    body: pd.DataFrame  # columns by position; the index is the line
    date: int | None = None  # the column that holds dates, if the cells show it
    sep: str | None = None  # of delimited text, which hints at its decimal mark
    is_field: bool = False  # `field` named the whole sheet, and says nothing of its columns

    @classmethod
    def joined(cls, parts: dict[Path, "Sheet"]) -> "Sheet":
        """End to end. Columns are matched by name, so later parts may have more or fewer."""
        first, bodies = next(iter(parts.values())), []
        alike = all(part.names == first.names for part in parts.values())
        for file, part in parts.items():
            shared = set(part.names) & set(first.names)
            if not alike and (len(set(part.names)) < len(part.names) or len(shared) < 2):
                raise InputError(f"{file.name} has other columns than the files before it.")
            body = part.body.set_axis([f"{line} of {file.name}" for line in part.body.index])
            bodies.append(body if alike else body.set_axis(part.names, axis=1))
        body = pd.concat(bodies)
        header = first.header if alike else [body.columns.tolist()]
        return replace(first, header=header, body=_plain_types(body))

    @cached_property
    def names(self) -> list[str]:
        """Of several header rows, the one that tells most columns apart; a title tells few."""

        def merit(row: list[str]) -> tuple[int, bool, bool, int]:
            corner = row[self.date or 0]
            distinct = {name for name in row[1:] if name and not name.startswith(("#ERR", "{"))}
            return (
                len(distinct),
                is_date_name(corner) or not corner,
                key(corner) in ASSET_COLUMNS and key(corner) != "code",
                -sum(name.count(" ") for name in row),  # a name, rather than its explanation
            )

        return max(reversed(self.header or [[""] * self.body.shape[1]]), key=merit)

    @cached_property
    def _arrays(self) -> list[np.ndarray]:
        return [cells.to_numpy() for _, cells in self.body.items()]

    @cached_property
    def kinds(self) -> list[str]:
        return [dtype.kind for dtype in self.body.dtypes]

    @cached_property
    def columns(self) -> list[int]:
        """Those that have a name or hold something, but for the row numbers that pandas left."""
        used = (k for k, name in enumerate(self.names) if name or (self._arrays[k] != "").any())
        return [
            k for k in used if not (LEFTOVER_INDEX.fullmatch(self.names[k]) and self._counts(k))
        ]

    def _counts(self, column: int) -> bool:
        """Whole numbers, and too small to be dates. In the first column they label the rows."""
        return column > 0 and self.is_whole(column) and self.numbers(column).max() < FIRST_DATE

    @cached_property
    def text(self) -> set[int]:
        return {k for k in self.columns if self._is_text(k)}

    def is_flag(self, column: int) -> bool:
        return self.kinds[column] == "O" and are_states(self.sample(column))

    def _is_text(self, column: int) -> bool:
        if self.kinds[column] != "O":
            return self.kinds[column] == "M"
        words, numbers = set(), 0
        for cell in self.sample(column):
            if not is_number(cell):
                words.add(cell)
            elif (numbers := numbers + 1) > 3 + len(words):
                return False
        # A few names may look like numbers. One word many times over stands for missing numbers.
        return len(words) > 4 * numbers and not are_states(words)

    def sample(self, column: int, most: int | None = None) -> Iterator[str]:
        """Cells from all over a column, other than missing ones."""
        cells = self._arrays[column]
        step = len(cells) // SAMPLED_ROWS + 1
        spread = (cell for start in range(step) for cell in cells[start::step])
        present = (cell for cell in map(str, spread) if not is_missing(cell))
        return islice(present, most or SAMPLED_ROWS)

    def numbers(self, column: int) -> Floats:
        """The column's plain numbers, and NaN for all else."""
        if self.kinds[column] == "M":
            return np.full(len(self.body), np.nan)
        cells = self.plain_cells(column) if self.kinds[column] == "O" else self.body[column]
        found = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
        return np.where(np.isfinite(found), found, np.nan)

    def is_whole(self, column: int) -> bool:
        return bool((self.numbers(column) % 1 == 0).all())

    def cells(self, column: int) -> pd.Series:
        """As text. Stata and MATLAB keep identifiers and years as floats."""
        cells = self.body[column]
        if self.kinds[column] == "O":
            return cells
        form = "{:.0f}".format if self.kinds[column] == "f" and self.is_whole(column) else str
        return pd.Series([form(c) if pd.notna(c) else "" for c in cells], cells.index, object)

    def plain_cells(self, column: int) -> pd.Series:
        """As text, with whole numbers as bare digits."""
        codes, cells = pd.factorize(self.cells(column))
        return pd.Series(np.array(list(map(plain, cells)), object)[codes], self.body.index, object)

    def title(self, column: int) -> str:
        return self.names[column] or str(column + 1)


def _plain_types(body: pd.DataFrame) -> pd.DataFrame:
    """Columns by position, each of numbers, dates or text."""
    body = body.set_axis(range(body.shape[1]), axis=1)
    for k, dtype in enumerate(body.dtypes):
        if dtype.kind not in "fiuM":
            cells = ["" if pd.isna(cell) is True else str(cell).strip() for cell in body[k]]
            body[k] = pd.Series(cells, body.index, object)
    return body


def from_frame(frame: pd.DataFrame, options: Options) -> Sheet:
    """A table that came with its own types."""
    if words := options.missing_words:
        frame = frame.mask(frame.isin(words))
    levels = frame.columns.nlevels
    names = [
        [str(name).strip() for name in frame.columns.get_level_values(k)] for k in range(levels)
    ]
    body = frame.set_axis(range(frame.shape[1]), axis=1).reset_index(drop=True)
    if not isinstance(frame.index, pd.RangeIndex):
        names = [[str(name or "") for name in frame.index.names] + row for row in names]
        body = pd.concat([frame.index.to_frame(index=False), body], axis=1, ignore_index=True)
    body = _plain_types(body)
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
