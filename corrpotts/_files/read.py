"""Reading a table from a file."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from corrpotts._errors import InputError, Notes
from corrpotts._files.codes import without_codes
from corrpotts._files.folders import read_folder
from corrpotts._files.formats import read_file
from corrpotts._files.options import Options, as_texts
from corrpotts._files.readers.sparse import EXACT
from corrpotts._files.shapes import arranged, table_of
from corrpotts._runtime.options import one_of
from corrpotts._types import PathLike


def read(
    path: PathLike,
    *,
    field: str | None = None,
    sheet: str | int | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    transpose: bool | None = None,
    na_values: Iterable[str | float] | str | float | None = None,
    columns: Iterable[str | int] | str | None = None,
) -> pd.DataFrame:
    """Read a table or a matrix from a file, or from a folder of files.

    The format and the layout are recognised from the content. You need an option only if the file
    is ambiguous or a guess is wrong, and the error or warning then says which.

    Parameters
    ----------
    path : path
        Delimited text, Excel, Parquet, Feather, netCDF, HDF5, numpy, MATLAB, Stata, SPSS, SAS,
        AnnData, 10x or a sparse matrix, which may be compressed. A folder may hold a file for each
        series, the parts of one table, or 10x or Zarr data.
    field : str, optional
        Which series to read if each asset has several, such as "Open". The default is the adjusted
        close, or else the close. It also names the array, variable or layer in a file that has
        several. An unknown name is an error, or a warning if the file has nothing to choose from.
    sheet : str or int, optional
        The sheet of a workbook, by its name or by its position from 0.
    date_format : str, optional
        The format of the dates, such as "%d/%m/%Y".
    decimal : {".", ","}, optional
        The decimal mark.
    sep : str, optional
        The character between cells.
    encoding : str, optional
        The encoding of the text, such as "cp1252".
    transpose : bool, optional
        Set it if the assets are the file's rows, as genes usually are. By default they are taken to
        be so only if the header holds dates.
    na_values : list of str or float, optional
        Further words or numbers that mark a missing value. An empty list keeps codes such as -99 as
        values.
    columns : list of str, optional
        The series to read, in this order. They are read even if they look like dates or
        identifiers. With `transpose`, name either columns or rows of the file.

    Returns
    -------
    pandas.DataFrame
        The values as they are in the file, with the oldest row first and the assets' names as text.
        For a grid, the columns are a MultiIndex of its coordinates.

    Examples
    --------
    >>> import corrpotts as cp, pathlib
    >>> text = "Date;NA;7203\\n14.06.2018;1,5;N/A\\n13.06.2018;2;3\\n"
    >>> _ = pathlib.Path("a.csv").write_text(text)
    >>> cp.read("a.csv").to_dict("list")
    {'NA': [2.0, 1.5], '7203': [3.0, nan]}
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Cannot read a {type(path).__name__}: read takes the path of a file.")
    if decimal is not None:
        one_of("decimal", decimal, [".", ","])
    if transpose not in (None, True, False):
        raise InputError(f"transpose must be True or False, not {transpose!r}.")
    codes, names = as_texts("na_values", na_values), as_texts("columns", columns)
    if names == []:
        raise InputError("columns= names no column.")
    options = Options(field, sheet, date_format, decimal, sep, encoding, transpose, codes, names)
    notes = Notes()
    try:
        place = Path(path).expanduser()
        found = (read_folder if place.is_dir() else read_file)(place, options, notes)
    except FileNotFoundError as error:
        raise InputError(f"There is no file {path}.") from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error}.") from error
    table = table_of(found, options, notes)
    guess = not table.attrs.pop(EXACT, False) and codes != []
    table = without_codes(arranged(table, options, notes), codes or [], guess, notes)
    if isinstance(table.index, pd.DatetimeIndex):
        table = table.set_axis(table.index.as_unit("us")).sort_index(kind="stable")
    elif table.index.dtype.kind in "if" and table.index.is_monotonic_decreasing:
        table = table.sort_index(kind="stable")
    if str(notes):
        table.attrs[Notes.KEY] = str(notes)
    return table
