"""A folder: a format of its own, the parts of one table, or a file for each series."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from corrpotts._errors import InputError, Notes, collect_warnings, counted, listed
from corrpotts._files.fields import choose_field, is_field
from corrpotts._files.formats import format_of, read_file, reading
from corrpotts._files.long import pivot
from corrpotts._files.options import Options
from corrpotts._files.readers import netcdf, sparse, typed
from corrpotts._files.shapes import table_of
from corrpotts._files.sheet import Sheet

EXTENSION = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|xls[xm]?|parquet|pq|feather|nc|npy|npz|mat|dta|sav|1d))?"
    r"(\.(gz|bz2|xz|zip))?$",
    re.IGNORECASE,
)
BOOKKEEPING = re.compile(r"[.~].*|_[^.]*")  # hidden files, and markers such as _SUCCESS
ARROW_FORMATS = {"Parquet": "parquet", "Feather": "feather", "text": "csv"}
SHARED_ROWS = 0.1  # the most that successive parts of a table overlap


def read_folder(folder: Path, options: Options, notes: Notes) -> Sheet | pd.DataFrame:
    if (folder / "zarr.json").exists() or (folder / ".zgroup").exists():
        of_cells = (folder / "obs").exists() and (folder / "var").exists()
        with reading("Zarr"):
            return (sparse.anndata if of_cells else netcdf.netcdf)(folder, options, notes)
    files = _listed(folder, "*=*/**/*")
    if keys := typed.partition_keys(folder, files):
        files = [file for file in files if file.suffix.lower() == _usual_ending(files)]
        form = ARROW_FORMATS.get(format_of(files[0]).name, "parquet")
        with reading(f"partitioned {form}"):
            sheet = typed.partitioned(folder, files, form, options)
        # A key such as batch=3 is a number, but no series.
        return table_of(sheet, options, notes).drop(columns=keys, errors="ignore")
    if not (files := _listed(folder, "*") or _listed(folder, "**/*")):
        raise InputError(f"The folder {folder} holds no files.")
    if parts := sparse.tenx_parts(files):
        with reading("10x"):
            return sparse.tenx_folder(parts, options, notes)
    alike = [file for file in files if _must_be_read(file, _usual_ending(files))]
    if _are_parts(alike[:2], options):
        notes.add(f"Joined {counted(len(alike), 'file')} end to end, as the rows of one table.")
        return _end_to_end(alike, options, notes)
    return _one_series_each(folder, files, replace(options, columns=None), options.columns, notes)


def _listed(folder: Path, pattern: str) -> list[Path]:
    """In the order of their numbers, so that part-2 comes before part-10."""
    files = (file for file in folder.glob(pattern) if file.is_file())
    shown = (f for f in files if not any(map(BOOKKEEPING.fullmatch, f.relative_to(folder).parts)))
    return sorted(shown, key=lambda f: re.sub(r"\d+", lambda n: n[0].zfill(20), str(f)))


def _usual_ending(files: list[Path]) -> str:
    endings = Counter(file.suffix.lower() for file in files)
    return max(endings, key=lambda end: (endings[end], bool(EXTENSION.fullmatch(end) and end)))


def _must_be_read(file: Path, usual_ending: str) -> bool:
    return file.suffix.lower() == usual_ending and not file.stem.lower().startswith("readme")


def _are_parts(files: list[Path], options: Options) -> bool:
    """End to end they hold several series, not the fields of one, and few rows twice."""
    try:
        with collect_warnings():
            whole = _end_to_end(files, options, Notes())
            table = table_of(whole, replace(options, columns=None), Notes())
    except InputError:
        return False
    fields = sum(is_field(str(name)) for name in table)
    of_one_series = table.shape[1] < 2 or options.field in table or 2 * fields >= table.shape[1]
    restarts = table.index.name is None and table.index.dtype.kind == "i"
    return not of_one_series and (restarts or table.index.duplicated().mean() <= SHARED_ROWS)


def _end_to_end(files: list[Path], options: Options, notes: Notes) -> Sheet | pd.DataFrame:
    parts = []
    for file in files:
        try:
            parts.append(read_file(file, options, notes))
        except InputError as error:
            raise InputError(f"{file.name}: {error}") from error
    sheets = [part for part in parts if isinstance(part, Sheet)]
    if parts and not sheets:
        return pd.concat(parts).__finalize__(parts[0])
    if not parts or len(sheets) < len(parts):
        raise InputError("The files are not all in one format.")
    return Sheet.joined(dict(zip(files, sheets, strict=True)))


def _one_series_each(
    folder: Path, files: list[Path], options: Options, wanted: list[str] | None, notes: Notes
) -> pd.DataFrame:
    # With a subfolder for each series, the files may all have one name.
    nested = len({file.parent for file in files}) == len(files) > 1
    named = {f: f.parent.name if nested else EXTENSION.sub("", f.name, count=1) for f in files}
    asked = [file for file in files if named[file] in (wanted or [])]
    if asked and set(map(named.get, asked)) == set(wanted or []):
        files = asked
    usual = _usual_ending(files)
    series: dict[str, pd.Series] = {}
    said, skipped = defaultdict(list), []
    for file in sorted(files):
        try:
            with collect_warnings() as remarks:
                table = table_of(read_file(file, options, Notes()), options, Notes())
                several = table.shape[1] > 1
                column = table[
                    choose_field(table, options.field, Notes()) if several else table.columns[0]
                ]
        except InputError as error:
            if _must_be_read(file, usual):
                raise InputError(f"{file.name}: {error}") from error
            skipped.append(file.name)
            continue
        name = named[file]
        if name in series:
            raise InputError(f"Two files in {folder} are named {name}. Remove or rename one.")
        series[name] = column
        for remark in remarks:
            said[remark].append(file.name)
    if not series:
        raise InputError(f"No file in {folder} holds a series: {listed(skipped)}.")
    if skipped:
        notes.add(f"Skipped {counted(len(skipped), 'file')} without a series: {listed(skipped)}.")
    for remark, names in said.items():
        notes.add(f"{'Every file' if len(names) == len(series) else listed(names, 3)}: {remark}")
    return _joined(series, notes)


def _joined(series: dict[str, pd.Series], notes: Notes) -> pd.DataFrame:
    indexes = {name: column.index for name, column in series.items()}
    dated = {name: isinstance(index, pd.DatetimeIndex) for name, index in indexes.items()}
    if all(dated.values()):
        indexes = _on_one_clock(indexes, notes)
    elif any(dated.values()):
        undated = listed(name for name in dated if not dated[name])
        raise InputError(f"The files cannot be joined by date: there are no dates in {undated}.")
    elif len({len(index) for index in indexes.values() if isinstance(index, pd.RangeIndex)}) > 1:
        raise InputError("The files have no dates to be joined by, and differ in length.")
    first, *others = indexes.values()
    assets = np.repeat(np.array(list(series), object), [len(column) for column in series.values()])
    values = np.concatenate(list(series.values()))
    return pivot(first.append(others), assets, values, lambda k: f"The file {assets[k]}", notes)


def _on_one_clock(indexes: dict[str, pd.Index], notes: Notes) -> dict[str, pd.Index]:
    zones = {str(index.tz) for index in indexes.values()}
    days = {name: index.tz_localize(None).normalize() for name, index in indexes.items()}
    if all(days[name].nunique() == index.nunique() for name, index in indexes.items()):
        if len(zones) == len({index[0].time() for index in indexes.values()}) == 1:
            return indexes
        notes.add("The files stamp their days at different hours, and were joined by local date.")
        return days
    if len(zones) == 1:
        return indexes
    if naive := [name for name, index in indexes.items() if index.tz is None]:
        raise InputError(f"The times in {listed(naive)} have no zone, and those of the others do.")
    return {name: index.tz_convert("UTC") for name, index in indexes.items()}
