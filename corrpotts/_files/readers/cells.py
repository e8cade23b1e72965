"""Delimited text and workbooks, in whose cells the table has to be found."""

import datetime
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from corrpotts._errors import InputError, Notes, listed, require
from corrpotts._files import packing, regions, text
from corrpotts._files.options import Options
from corrpotts._files.sheet import Sheet
from corrpotts._files.text import Row
from corrpotts._runtime.memory import check_memory

BYTES_PER_BYTE = 16  # that text takes while each of its cells is an object


def delimited(file: Path, options: Options, notes: Notes) -> Sheet:
    _check_size(file)
    rows, sep = text.split(text.decode(file.read_bytes(), options.encoding, notes), options.sep)
    return replace(_sheet(rows, options, notes), sep=sep)


def workbook(file: Path, options: Options, notes: Notes) -> Sheet:
    _check_size(file)
    return _sheet(workbook_rows(file, options.sheet, notes), options, notes)


def _check_size(file: Path) -> None:
    cure = "Save it as Parquet, which needs far less."
    check_memory(BYTES_PER_BYTE * file.stat().st_size, "Reading the file", cure)


def _sheet(rows: list[Row], options: Options, notes: Notes) -> Sheet:
    # Words that stand for missing values go first, or a row of them would pass for a header.
    if words := options.missing_words:
        rows = [Row(row.line, ["NA" if c in words else c for c in row.cells]) for row in rows]
    return regions.find_table(rows, notes)


def workbook_rows(file: Path, sheet: str | int | None, notes: Notes) -> list[Row]:
    require("openpyxl" if packing.head_of(file).startswith(packing.ZIP) else "xlrd", "excel")
    with file.open("rb") as stream:  # openpyxl would judge a path by its ending
        sheets = pd.read_excel(stream, None, header=None, dtype=object, na_filter=False)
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
