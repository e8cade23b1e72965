"""Reading a table from a file."""

from pathlib import Path

import pandas as pd

from corrpotts._errors import InputError, Notes
from corrpotts._files import containers, regions, text
from corrpotts._files.shapes import Interpreter
from corrpotts._runtime.memory import check_memory
from corrpotts._runtime.options import one_of
from corrpotts._types import PathLike

BYTES_PER_BYTE = 16  # that text takes while each of its cells is an object


def read(
    path: PathLike,
    *,
    field: str | None = None,
    sheet: str | int | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    sep: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a wide or long table, or a matrix, from delimited text, Excel, Parquet or netCDF.

    The options are needed only where a file is ambiguous, and the error then names the one.

    Parameters
    ----------
    path : path
        It may be compressed. The format is told from the content.
    field : str, optional
        The series, where each asset has several. By default adjusted close, else close.
    sheet : str or int, optional
        Of a workbook, by name or by position from 0.
    date_format : str, optional
        As in ``strptime``.
    decimal : {".", ","}, optional
    sep : str, optional
    encoding : str, optional

    Returns
    -------
    pandas.DataFrame
        The values as in the file, oldest first, with the assets' names as text.

    Examples
    --------
    >>> import corrpotts as cp, pathlib
    >>> text = "Date;NA;7203\\n14.06.2018;1,5;N/A\\n13.06.2018;2;3\\n"
    >>> _ = pathlib.Path("a.csv").write_text(text)
    >>> cp.read("a.csv").to_dict("list")
    {'NA': [2.0, 1.5], '7203': [3.0, nan]}
    """
    if decimal is not None:
        one_of("decimal", decimal, [".", ","])
    try:
        file = Path(path).expanduser()
        check_memory(2.0 * file.stat().st_size, f"Reading {path}", "Use a smaller file.")
        content = containers.unpack(file.read_bytes())
    except FileNotFoundError as error:
        raise InputError(f"There is no file {path}.") from error
    except (OSError, TypeError) as error:
        raise InputError(f"Cannot read {path}: {error}.") from error

    notes = Notes()
    if (typed := containers.typed_table(content, field)) is not None:
        found = regions.from_frame(typed)
    else:
        cure = "Save it as Parquet, which needs far less."
        check_memory(BYTES_PER_BYTE * len(content), f"Reading {path}", cure)
        if (rows := containers.workbook_rows(content, sheet, notes)) is None:
            rows, sep = text.split(text.decode(content, encoding, notes), sep)
        found = regions.find_table(rows, notes)
        del rows
    table = Interpreter(found, field, decimal, date_format, sep, notes).table()
    table = table.rename(columns=text.unescaped)
    if pd.api.types.is_string_dtype(table.index):
        table = table.rename(index=text.unescaped)
    if isinstance(table.index, pd.DatetimeIndex):
        table = table.set_axis(table.index.as_unit("us")).sort_index(kind="stable")
    elif table.index.dtype.kind in "if" and table.index.is_monotonic_decreasing:
        table = table.sort_index(kind="stable")
    if str(notes):
        table.attrs[Notes.KEY] = str(notes)
    return table
