"""The formats, each known by its first bytes, and the reader for each."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from corrpotts._errors import InputError, Notes
from corrpotts._files import packing
from corrpotts._files.options import Options
from corrpotts._files.readers import arrays, cells, netcdf, sparse, typed
from corrpotts._files.sheet import Sheet
from corrpotts._runtime.memory import check_memory

# A reader gives a sheet whose columns are yet to be understood, or the finished table if the
# format itself says what is a series.
Reader = Callable[[Path, Options, Notes], Sheet | pd.DataFrame]


class Format(NamedTuple):
    name: str
    magic: bytes  # a regular expression
    read: Reader
    confirm: Callable[[Path], bool] = bool  # where several formats share a container


HDF5, ZIP = rb"\x89HDF", re.escape(packing.ZIP)
FORMATS = [
    Format("Parquet", rb"PAR1", typed.parquet),
    Format("Feather", rb"ARROW1", typed.feather),
    Format("Stata", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00", typed.stata),
    Format("SPSS", rb"\$FL[23]", typed.spss),
    Format("SAS", rb"\x00{12}\xc2\xea\x81\x60", typed.sas),
    Format("SAS transport", rb"HEADER RECORD\*{7}LIB", typed.sas_transport),
    Format("numpy", rb"\x93NUMPY", arrays.numpy),
    Format("numpy", ZIP, arrays.numpy, packing.is_npz),
    Format("MATLAB", rb"MATLAB \d\.\d MAT-file", arrays.matlab),
    Format("Matrix Market", rb"%%MatrixMarket", sparse.matrix_market),
    Format("AnnData", HDF5, sparse.anndata, sparse.is_anndata),
    Format("10x", HDF5, sparse.tenx_file, sparse.is_tenx_file),
    Format("HDF5", HDF5, arrays.hdf5, arrays.is_plain_hdf5),
    Format("netCDF", HDF5 + rb"|CDF[\x01\x02]", netcdf.netcdf),
    Format("Excel", ZIP + rb"|\xd0\xcf\x11\xe0", cells.workbook),
]
TEXT = Format("text", b"", cells.delimited)
NOT_READ = {
    rb"\x80[\x02-\x05]": "a pickle, which is not loaded since it may run code",
    rb"GRIB..[\x00-\xff][\x01\x02]": "GRIB",
    rb"CDF\x05": "netCDF in its CDF-5 form (nccopy -k nc4 converts it)",
    rb"\x0e\x03\x13\x01": "HDF4",
    rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]": "R data",
    rb"SQLite format 3": "an SQLite database",
    rb".{8}DUCK\x40": "a DuckDB database",
    rb"ORC[^ -~]": "ORC",
    rb"Obj\x01": "Avro",
    rb"II[*+]\x00|MM\x00[*+]": "a TIFF image",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb".{344}n[+i]1\x00|.{4}n\+2\x00": "a NIfTI image",
    rb"0 {7}.{160}\d\d\.\d\d\.\d{4}\.|\xffBIOSEMI": "an EDF recording",
    rb"SIMPLE  = ": "FITS",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar": "a zstd, 7z, RAR or tar archive",
}


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Each library has errors of its own for a broken file, with no base in common."""
    try:
        yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"The {name} file is truncated or damaged ({error}).") from error


def format_of(file: Path) -> Format:
    head = packing.head_of(file)
    if not head:
        raise InputError("The file is empty, so it holds no rows of numbers.")
    for magic, what in NOT_READ.items():
        if re.match(magic, head, re.DOTALL):
            raise InputError(
                f"The file is {what}. corrpotts cannot read that: save its table as CSV, Parquet "
                "or netCDF."
            )
    with reading("netCDF, AnnData or other HDF5" if re.match(HDF5, head) else "zip"):
        return next((f for f in FORMATS if re.match(f.magic, head) and f.confirm(file)), TEXT)


def read_file(file: Path, options: Options, notes: Notes) -> Sheet | pd.DataFrame:
    with packing.unpacked(file) as plain:
        check_memory(2.0 * plain.stat().st_size, f"Reading {file}", "Use a smaller file.")
        if (found := format_of(plain)) is TEXT:
            return found.read(plain, options, notes)
        with reading(found.name):
            return found.read(plain, options, notes)
