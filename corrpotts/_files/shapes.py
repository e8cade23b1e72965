"""What the columns of a sheet mean: a wide table, a long one, one on its side, or a matrix."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from corrpotts._data.frames import asset_names, row_name
from corrpotts._errors import InputError, Notes, counted, listed
from corrpotts._files import fields, numbers
from corrpotts._files.dates import is_date_name, looks_like_date, parse_dates
from corrpotts._files.regions import Sheet
from corrpotts._types import Floats

ASSET_COLUMNS = [
    "ticker",
    "symbol",
    "tic",
    "asset",
    "permno",
    "stock",
    "isin",
    "ric",
    "code",
    "security",
]
ASSET_COLUMNS += ["instrument", "id", "series", "variable", "name"]
ROW_LABELS = {"", "unnamed0", "index", "row", "obs", "observation", "no"}
SAMPLED_ROWS = 2000


@dataclass(frozen=True)
class Interpreter:
    sheet: Sheet
    field: str | None
    decimal: str | None
    date_format: str | None
    sep: str | None
    notes: Notes

    def table(self) -> pd.DataFrame:
        header, body = self.sheet.header, self.sheet.body
        if not header:
            self.notes.add("The file has no header, so the assets are numbered from 0.")
        names = self._names_row()
        columns = [k for k in body if names[k] or not (body[k] == "").all()]
        label = self._label_column(names, columns)
        series = [k for k in columns if k != label]
        if (
            label is not None
            and series
            and series[0] < label
            and header
            and fields.key(names[series[0]]) in ROW_LABELS
        ):
            del series[0]  # a row counter, saved before the dates
        if not header:
            names = [str(series.index(k)) if k in series else "" for k in body]
        elif label is not None and (asset := self._asset_column(names, label, series)) is not None:
            return self._long(names, label, asset, series)
        assets = self._assets(names, self._numeric(names, series))
        frame = pd.DataFrame(self._values(names, list(assets)), columns=list(assets.values()))
        asset_names(frame.columns)
        if label is None:
            return frame
        frame.index = self._index(names, label)
        if not isinstance(frame.index, pd.DatetimeIndex) and all(
            looks_like_date(name, True) for name in frame
        ):
            self.notes.add("The dates run along the header, so each row was read as an asset.")
            dates = parse_dates(frame.columns, self.date_format, lambda k: "The header", self.notes)
            frame = frame.T.set_axis(dates).set_axis(body[label].astype(str).tolist(), axis=1)
            asset_names(frame.columns)
        return frame

    def _names_row(self) -> list[str]:
        """Of several header rows, the one that tells most columns apart; a title tells few."""
        header = self.sheet.header or [[""] * self.sheet.body.shape[1]]
        corner = self.sheet.date or 0
        return max(
            reversed(header),
            key=lambda row: (
                len(set(row[1:]) - {""}),
                is_date_name(row[corner]) or not row[corner],
            ),
        )

    def _is_text(self, column: int) -> bool:
        cells = self.sheet.body[column]
        if cells.dtype != object:
            return cells.dtype.kind == "M"
        words = 0
        for cell in filter(None, cells.to_numpy()[:: len(cells) // SAMPLED_ROWS + 1]):
            if numbers.is_number(cell):
                return False
            words += not numbers.is_missing(cell)
        return words > 1

    def _label_column(self, names: list[str], columns: list[int]) -> int | None:
        body, first = self.sheet.body, columns[0]
        if self.sheet.date is not None:
            return self.sheet.date
        if len(columns) == len(body) + 1 and set(body[first].astype(str)) == {
            names[k] for k in columns[1:]
        }:
            return first
        for k in columns[:3]:
            # DAY or TIME may also be a ticker, whose prices do not run one way.
            cells = pd.to_numeric(body[k].astype(str), errors="coerce")
            steady = cells.is_monotonic_increasing or cells.is_monotonic_decreasing
            if is_date_name(names[k]) and (steady or self._is_text(k) or (cells % 1 == 0).all()):
                return k
        unnamed = self.sheet.header and fields.key(names[first]) in ROW_LABELS
        counts = body[first].astype(str).str.isdigit().all()
        return first if (unnamed and (counts or not names[first])) or self._is_text(first) else None

    def _index(self, names: list[str], label: int) -> pd.Index:
        cells, name = self.sheet.body[label], names[label] or None
        if cells.dtype.kind == "M":
            if cells.hasnans:
                raise InputError(f"Row {cells.isna().idxmax()} has no date.")
            return pd.Index(cells).rename(name)
        text = pd.Index(cells.astype(str).tolist(), dtype=object)
        is_matrix = set(text) <= set(names) and len(text) == len(names) - 1
        counter = not is_matrix and text.str.isdigit().all() and not text.str.match(r"0\d").any()
        if is_matrix or not (label == self.sheet.date or is_date_name(names[label]) or counter):
            return pd.Index(text.tolist(), name=name)
        if label != self.sheet.date and not is_date_name(names[label]):
            return pd.Index(pd.to_numeric(text), name=name)
        place = f"column {names[label] or label + 1}"
        return parse_dates(
            text, self.date_format, lambda k: f"Line {cells.index[k]}, {place},", self.notes
        ).rename(name)

    def _values(self, names: list[str], columns: list[int]) -> Floats:
        body = self.sheet.body[columns]
        text = np.array([dtype.kind == "O" for dtype in body.dtypes], bool)
        values = np.empty(body.shape)
        values[:, ~text] = body.loc[:, ~text].to_numpy(float, na_value=np.nan)

        def where(row: int, column: int) -> str:
            k = body.columns[text][column]
            return f"Line {body.index[row]}, column {k + 1} ({names[k]}),"

        cells = body.loc[:, text].to_numpy(object)
        values[:, text] = numbers.convert(cells, self.decimal, self.sep, where, self.notes)
        return numbers.without_sentinels(values, self.notes)

    def _numeric(self, names: list[str], series: list[int]) -> list[int]:
        text = [k for k in series if self._is_text(k)]
        if len(text) == len(series):
            raise InputError("The file holds no column of numbers. If it should, check sep=.")
        body, date = self.sheet.body, self.sheet.date
        for k in text:
            dated = looks_like_date(str(body[k].iloc[0]))
            if date is not None and dated and not body[k].equals(body[date]):
                raise InputError(
                    f"Column {k + 1} holds other dates than column {date + 1}. Put all series on "
                    "one column of dates."
                )
        if text:
            self.notes.add(
                f"Left out {counted(len(text), 'column')} of text: "
                f"{listed(names[k] or k + 1 for k in text)}."
            )
        return [k for k in series if k not in text]

    def _assets(self, names: list[str], series: list[int]) -> dict[int, str]:
        """By column, for the columns of the chosen field."""
        own = [names[k] for k in series]
        # A merged cell has its name in the first of its columns alone.
        filled = [pd.Series(row).replace("", None).ffill().fillna("") for row in self.sheet.header]
        rows = [row[series].tolist() for row in filled]
        if len(rows) == 1:
            rows = fields.split_names(own) or rows
        kinds = max(rows, key=lambda row: sum(map(fields.is_field, row)), default=own)
        others = [row for row in rows if row is not kinds]
        # OPEN and LOW are also tickers.
        if 2 * sum(map(fields.is_field, kinds)) > len(kinds) and (
            others or all(map(fields.is_field, kinds))
        ):
            chosen = fields.choose_field(kinds, self.field, self.notes)
            assets = max(others, key=lambda row: len(set(row)), default=kinds)
            return {
                k: asset
                for k, asset, kind in zip(series, assets, kinds, strict=True)
                if kind == chosen
            }
        if "" in own:
            raise InputError(f"Column {series[own.index('')] + 1} holds values and has no name.")
        if len(set(own)) < len(own) and len(set(zip(*rows, strict=True))) == len(own):
            own = ["/".join(parts) for parts in zip(*rows, strict=True)]
        return dict(zip(series, own, strict=True))

    def _asset_column(self, names: list[str], label: int, series: list[int]) -> int | None:
        """The column that names each row's asset, if the table is a long one."""
        body, keys = self.sheet.body, {fields.key(names[k]): k for k in series}
        if not (label == self.sheet.date or is_date_name(names[label])) or len(series) > 100:
            return None
        repeats = body[label].duplicated().sum()
        named = [keys[key] for key in ASSET_COLUMNS if key in keys]
        if not repeats:
            return next((k for k in named if self._is_text(k)), None)
        named = [k for k in named if not body[k].astype(str).str.fullmatch(r"\d+[.,]\d+").all()]
        text = [
            k for k in series if self._is_text(k) or (k in named and 2 * repeats >= len(body) - 2)
        ]
        candidates = [k for k in named if k in text] + text
        best = min(candidates, key=lambda k: body.duplicated([label, k]).sum(), default=None)
        return best if best is not None and body.duplicated([label, best]).sum() < repeats else None

    def _long(self, names: list[str], label: int, asset: int, series: list[int]) -> pd.DataFrame:
        numeric = {names[k]: k for k in series if k != asset and not self._is_text(k)}
        column = numeric[fields.choose_field(numeric, self.field, self.notes)]
        tickers, dates = self.sheet.body[asset].astype(str), self._index(names, label)
        if (tickers == "").any():
            raise InputError(
                f"Line {(tickers == '').idxmax()} names no asset in column {names[asset]}."
            )
        cells = pd.DataFrame(
            {"date": dates, "asset": tickers, "value": self._values(names, [column])[:, 0]}
        )
        if (copies := cells.duplicated()).any():
            self.notes.add(
                f"Skipped {counted(int(copies.sum()), 'repeated line')}, from line "
                f"{copies.idxmax()}."
            )
            cells = cells[~copies]
        if (clash := cells.duplicated(["date", "asset"])).any():
            date, ticker, _ = cells.loc[clash.idxmax()]
            raise InputError(
                f"Line {clash.idxmax()} gives {ticker} a second value for {row_name(date)}."
            )
        wide = cells.pivot(index="date", columns="asset", values="value")
        spelling = wide.columns.str.normalize("NFKC").str.casefold().str.strip(". ")
        if (alike := spelling.duplicated(keep=False)).any():
            self.notes.add(
                "These names differ only in spelling, and were kept as separate assets: "
                f"{listed(wide.columns[alike])}."
            )
        return wide[tickers.unique().tolist()].rename_axis(index=dates.name, columns=None)
