"""Tables that know the types of their columns. An answer with a label is still a number."""

from pathlib import Path
from typing import Any

import pandas as pd

from corrpotts._data.frames import check_dense
from corrpotts._errors import InputError, Notes, require
from corrpotts._files.options import Options
from corrpotts._files.sheet import Sheet, from_frame

CARD = 80  # bytes, of which a SAS transport file has a whole number


def parquet(file: Path, options: Options, notes: Notes) -> Sheet:
    size = require("pyarrow.parquet", "parquet").read_metadata(file)
    check_dense(size.num_rows, size.num_columns)
    return from_frame(pd.read_parquet(file), options)


def feather(file: Path, options: Options, notes: Notes) -> Sheet:
    require("pyarrow", "parquet")
    return from_frame(pd.read_feather(file), options)


def partitioned(folder: Path, files: list[Path], form: str, options: Options) -> Sheet:
    """Subfolders such as ticker=XOM hold a column in their names."""
    datasets, arrow = require("pyarrow.dataset", "parquet"), require("pyarrow", "parquet")
    # As text, so that the ticker 000973 keeps its zeros.
    keys = arrow.schema([(name, arrow.string()) for name in partition_keys(folder, files)])
    parts = datasets.partitioning(keys, flavor="hive")
    layout = {"format": form, "partitioning": parts, "partition_base_dir": str(folder)}
    found = datasets.dataset(list(map(str, files)), **layout)
    schemas = [part.physical_schema for part in found.get_fragments()]
    schema = arrow.unify_schemas(schemas, promote_options="permissive")
    for key in keys:
        schema = schema if key.name in schema.names else schema.append(key)
    found = datasets.dataset(found.files, schema, **layout)
    check_dense(found.count_rows(), len(schema))
    return from_frame(found.to_table().to_pandas(), options)


def partition_keys(folder: Path, files: list[Path]) -> list[str]:
    names = (name for file in files for name in file.relative_to(folder).parts[:-1])
    return list(dict.fromkeys(name.partition("=")[0] for name in names if "=" in name))


def stata(file: Path, options: Options, notes: Notes) -> Sheet:
    return from_frame(pd.read_stata(file, convert_categoricals=False, compression=None), options)


def spss(file: Path, options: Options, notes: Notes) -> Sheet:
    return _by_readstat("read_sav", file, options)


def sas(file: Path, options: Options, notes: Notes) -> Sheet:
    return _by_readstat("read_sas7bdat", file, options)


def sas_transport(file: Path, options: Options, notes: Notes) -> Sheet:
    if file.stat().st_size % CARD:  # nothing in it counts the rows
        raise InputError("The SAS transport file is truncated: its last record is not whole.")
    return _by_readstat("read_xport", file, options)


def _by_readstat(function: str, file: Path, options: Options) -> Sheet:
    """The codes that the file declares to be missing come as NaN."""
    read: Any = getattr(require("pyreadstat", "spss"), function)
    size = read(str(file), metadataonly=True, encoding=options.encoding)[1]
    check_dense(size.number_rows or 0, size.number_columns)
    frame = read(str(file), dates_as_pandas_datetime=True, encoding=options.encoding)[0]
    return from_frame(frame, options)
