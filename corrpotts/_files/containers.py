"""What kind of file this is, by its first bytes, and what it holds."""

import bz2
import datetime
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

import pandas as pd
import xarray as xr

from corrpotts._data.frames import as_frame
from corrpotts._errors import InputError, Notes, listed, require
from corrpotts._files import arrays
from corrpotts._files.text import Row

DECOMPRESS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    **{b"BZh%d" % level: bz2.decompress for level in range(1, 10)},
    b"\xfd7zXZ": lzma.decompress,
}
ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
PARQUET, FEATHER, HDF5, NETCDF3 = b"PAR1", b"ARROW1", b"\x89HDF", (b"CDF\x01", b"CDF\x02")
NUMPY, MATLAB, PICKLE = (
    b"\x93NUMPY",
    re.compile(rb"MATLAB \d\.\d MAT-file"),
    re.compile(rb"\x80[\2-\5]"),
)
STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\1\2]\x01\0")
WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}


def unpack(content: bytes) -> bytes:
    try:
        for magic, decompress in DECOMPRESS.items():
            if content.startswith(magic):
                return decompress(content)
        if content.startswith(ZIP):
            archive = zipfile.ZipFile(io.BytesIO(content))
            names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
            if WORKBOOK_PARTS.isdisjoint(names) and not _is_npz(content):
                if len(names) != 1:
                    raise InputError(
                        f"The archive must hold one file, not {listed(names)}. Unpack it, and "
                        "read the folder."
                    )
                return archive.read(names[0])
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"The compressed file is truncated or damaged ({error}).") from error
    return content


def _is_npz(content: bytes) -> bool:
    if not content.startswith(ZIP):
        return False
    return all(name.endswith(".npy") for name in zipfile.ZipFile(io.BytesIO(content)).namelist())


def _opened(kind: str, reader: Callable[[], Any]) -> Any:
    try:
        return reader()
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:  # each engine has errors of its own, with no base in common
        raise InputError(f"The {kind} file is truncated or damaged ({error}).") from error


def typed_table(content: bytes, field: str | None, notes: Notes) -> pd.DataFrame | None:
    """The table of a format that knows its own types, or None for another."""
    stream = io.BytesIO(content)
    if content.startswith((PARQUET, FEATHER)):
        require("pyarrow", "parquet")
        reader = pd.read_parquet if content.startswith(PARQUET) else pd.read_feather
        return _opened("Parquet or Feather", lambda: reader(stream))
    if PICKLE.match(content):
        raise InputError(
            "The file is a pickle, which is not loaded since it may run code. Save the table as "
            "Parquet or CSV."
        )
    if content.startswith(NUMPY) or _opened("zip", lambda: _is_npz(content)):
        found = _opened("numpy", lambda: arrays.numpy_arrays(content, notes))
        return arrays.array_table(found, field, notes)
    if MATLAB.match(content):
        found = _opened("MATLAB", lambda: arrays.matlab_arrays(content))
        return arrays.array_table(found, field, notes)
    if STATA.match(content):  # an answer with a label is still a number
        return _opened("Stata", lambda: pd.read_stata(stream, convert_categoricals=False))
    if not content.startswith((HDF5, *NETCDF3)):
        return None
    engine: Any = "h5netcdf" if content.startswith(HDF5) else "scipy"
    dataset = _opened("netCDF", lambda: xr.load_dataset(stream, engine=engine))
    tables = [str(name) for name, variable in dataset.data_vars.items() if variable.ndim == 2]
    if field in tables:
        return as_frame(dataset[field])
    if len(tables) > 1:
        raise InputError(f"The file holds the tables {listed(tables)}: name one with field=.")
    return as_frame(dataset[tables[0]]) if tables else dataset.to_dataframe()


def workbook_rows(content: bytes, sheet: str | int | None, notes: Notes) -> list[Row] | None:
    """The rows of a spreadsheet as text, or None if it is not one."""
    if not content.startswith((ZIP, OLD_EXCEL)):
        return None
    require("openpyxl" if content.startswith(ZIP) else "xlrd", "excel")
    options: dict[str, Any] = {"header": None, "dtype": object, "na_filter": False}
    sheets = _opened("Excel", lambda: pd.read_excel(io.BytesIO(content), None, **options))
    names = list(sheets)
    if sheet is None:
        # A cover sheet is small beside the data.
        largest = max(cells.size for cells in sheets.values())
        tables = [name for name in names if sheets[name].size >= largest / 10]
        sheet = tables[0]
        if sum(cells.size > 0 for cells in sheets.values()) > 1:
            notes.add(f"Read the sheet {sheet!r}, of {listed(names)}; sheet= names another.")
    elif sheet not in names:
        if not (str(sheet).isdigit() and int(sheet) < len(names)):
            raise InputError(f"There is no sheet {sheet!r}. The sheets are {listed(names)}.")
        sheet = names[int(sheet)]
    rows = sheets[sheet].to_numpy().tolist()
    return [Row(line, [_text(cell) for cell in cells]) for line, cells in enumerate(rows, 1)]


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return str(cell).strip()
