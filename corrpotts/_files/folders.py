"""A folder with one file for each series."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from corrpotts._errors import InputError, Notes, collect_warnings, counted, listed
from corrpotts._files.fields import choose_field
from corrpotts._files.long import pivot
from corrpotts._files.options import Options

EXTENSION = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|xls[xm]?|parquet|pq|feather|nc|npy|npz|mat|dta|1d))?"
    r"(\.(gz|bz2|xz|zip))?$",
    re.IGNORECASE,
)


def folder_table(
    folder: Path, read: Callable[[Path, Notes], pd.DataFrame], options: Options, notes: Notes
) -> pd.DataFrame:
    """`read` gives the table of one file."""
    files = sorted(f for f in folder.iterdir() if f.is_file() and f.name[0] not in ".~")
    if not files:
        raise InputError(f"The folder {folder} holds no files.")
    asked = [file for file in files if _name(file) in (options.columns or [])]
    if asked and set(map(_name, asked)) == set(options.columns or []):
        files = asked
    endings = Counter(file.suffix.lower() for file in files)
    usual = max(endings, key=lambda end: (endings[end], bool(EXTENSION.fullmatch(end) and end)))
    series: dict[str, pd.Series] = {}
    said, skipped = defaultdict(list), []
    for file in files:
        try:
            with collect_warnings() as remarks:
                table = read(file, Notes())
                several = table.shape[1] > 1
                column = table[
                    choose_field(table, options.field, Notes()) if several else table.columns[0]
                ]
        except InputError as error:
            if file.suffix.lower() == usual and not file.stem.lower().startswith("readme"):
                raise InputError(f"{file.name}: {error}") from error
            skipped.append(file.name)
            continue
        name = _name(file)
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


def _name(file: Path) -> str:
    return EXTENSION.sub("", file.name, count=1)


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
