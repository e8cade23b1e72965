"""Reading a table of assets and their classes, such as sectors."""

import re
from collections.abc import Collection
from itertools import zip_longest
from pathlib import Path

import pandas as pd

from corrpotts._errors import InputError, Notes
from corrpotts._files import formats, packing, text
from corrpotts._files.readers.cells import workbook_rows
from corrpotts._types import PathLike

CLASS_HEADER = re.compile(r"label|class|sector|group|industry|category|network|type", re.IGNORECASE)


def _rows(file: Path) -> list[text.Row]:
    if file.stat().st_size and formats.format_of(file).name == "Excel":
        with formats.reading("Excel"):
            return workbook_rows(file, None, Notes())
    lines = text.decode(file.read_bytes(), None, Notes())
    # Names hold spaces and digits, which mislead the guess that is made for numbers.
    return text.split(lines, max(",\t;|", key=lines.lstrip().partition("\n")[0].count))[0]


def read_cells(path: PathLike) -> pd.DataFrame:
    """The cells as text, with the header, if there is one, as the first row."""
    try:
        with packing.unpacked(Path(path).expanduser()) as file:
            rows = _rows(file)
    except FileNotFoundError as error:
        raise InputError(f"There is no file {path}.") from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error}.") from error
    lines = [row.cells for row in rows if any(row.cells)]
    if (
        len({len(line) - 1 for line in lines[1:]} | {len(line) for line in lines[:1]})
        == 1
        < len(lines)
    ):
        lines[0] = ["", *lines[0]]  # R names no row labels
    return pd.DataFrame(list(zip_longest(*lines, fillvalue=""))).T.map(text.unescaped)


def read_classes(path: PathLike, assets: Collection[str]) -> pd.Series:
    """The assets are in the column that names most of them.

    The classes are in the first other one whose header says so, or else in the first other one.
    """
    if (cells := read_cells(path)).shape[1] < 2:
        raise InputError(f"{path} needs two columns: the asset and its class.")
    names = cells.pop(cells.apply(lambda column: column[column.isin(assets)].nunique()).idxmax())
    headed = [key for key, header in cells.iloc[0].items() if CLASS_HEADER.search(header)]
    return pd.Series(cells[(headed or cells.columns)[0]].to_numpy(), names.to_numpy())
