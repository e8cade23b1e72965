import bz2
import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import noise, quiet
from reading import read

import corrpotts as cp

TABLE = pd.DataFrame(
    {
        "Nestlé": [1200.5, 1210.25, 1190.0, 1195.75],
        "NA": [3.5, np.nan, 3.25, 3.0],
        "000973": [7.0, 8.0, 9.5, 9.0],
    },
    pd.to_datetime(["2018-06-11", "2018-06-12", "2018-06-13", "2018-06-14"])
    .as_unit("us")
    .rename("Date"),
)
PLAIN = TABLE.to_csv(lineterminator="\n")
HEADER, *LINES = PLAIN.splitlines()
LONG = (
    TABLE.rename_axis(columns="Ticker")
    .melt(ignore_index=False, value_name="Close")
    .assign(Volume=100)
)
FIELDS = pd.concat(
    {"Adj Close": TABLE, "Close": 2 * TABLE, "Volume": 0 * TABLE + 5},
    axis=1,
    names=["Price", "Ticker"],
)


def assert_table(found, expected=TABLE):
    pd.testing.assert_frame_equal(
        found, expected, check_names=False, check_column_type=False, check_freq=False
    )


TEXTS = {
    "plain": PLAIN,
    "tabs": TABLE.to_csv(sep="\t"),
    "bars": TABLE.to_csv(sep="|"),
    "spaces": TABLE.reset_index().to_string(index=False),
    "gzip": gzip.compress(PLAIN.encode()),
    "quick bzip2": bz2.compress(PLAIN.encode(), 1),
    **{
        encoding: PLAIN.encode(encoding)
        for encoding in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
    },
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "decimal commas": TABLE.to_csv(sep=";", decimal=","),
    "quoted decimal commas": TABLE.to_csv(decimal=","),
    "thousands": TABLE.to_csv(float_format="{:,.2f}".format),
    "German thousands": TABLE.to_csv(sep=";", float_format="{:,.2f}".format).translate(
        str.maketrans(".,", ",.")
    ),
    "currency": TABLE.to_csv(float_format="${:,.2f}".format),
    "declared separator": "sep=;\n" + TABLE.to_csv(sep=";"),
    "titles": "Prices, daily\nRows,4\n2018-06-15\n\n" + PLAIN,
    "comments": "# a, b, c, d, e, f\n" + PLAIN,
    "commented header": "# by hand\n#" + PLAIN,
    "footer": PLAIN + "Total,1,2,3\n\nSource: somewhere\n",
    "blank rows": "\n,,,\n".join([HEADER, *LINES]),
    "trailing separators": PLAIN.replace("\n", ",,\n"),
    "padding": PLAIN.replace(",", " , "),
    "margin": "".join(f",{line}\n" for line in [HEADER, *LINES]),
    "units row": "\n".join([HEADER, ",CHF,USD,USD", *LINES]),
    "joined files": "\n".join([HEADER, *LINES[:2], HEADER, *LINES[2:]]),
    "row counter": TABLE.reset_index().to_csv(),
    "dates last": TABLE.reset_index().iloc[:, [1, 2, 3, 0]].to_csv(index=False),
    "newest first": TABLE[::-1].to_csv(na_rep="N/A"),
    "spreadsheet errors": TABLE.to_csv(na_rep="#N/A"),
    "stacked": "Monthly\n" + TABLE.to_csv(na_rep="-99.99") + "\nAnnual\n" + (2 * TABLE).to_csv(),
    **{
        form: TABLE.to_csv(date_format=form)
        for form in [
            "%d/%m/%Y",
            "%m/%d/%y",
            "%d.%m.%Y",
            "%Y%m%d",
            "%d-%b-%y",
            "%B %d, %Y",
            "%Y/%m/%d",
            "%d/%m/%Y %H:%M",
        ]
    },
    "serial dates": TABLE.set_axis(pd.Index(range(43262, 43266), name="Date")).to_csv(),
    "on its side": TABLE.T.to_csv(),
    "three header rows": FIELDS.to_csv(),
    "tickers above fields": FIELDS.swaplevel(axis=1).to_csv(),
    "flat field names": FIELDS.set_axis([f"{t}.{f}" for f, t in FIELDS.columns], axis=1).to_csv(),
    "long": LONG.to_csv(),
    "long by date": LONG.dropna()
    .sort_index(kind="stable")
    .reset_index()
    .iloc[:, [1, 3, 0, 2]]
    .to_csv(index=False),
}
BINARY = {
    "wide.xlsx": TABLE.to_excel,
    "offset.xlsx": lambda path: TABLE.to_excel(path, startrow=3, startcol=2),
    "fields.xlsx": FIELDS.to_excel,
    "long.xlsx": LONG.to_excel,
    "wide.parquet": TABLE.to_parquet,
    "fields.parquet": FIELDS.to_parquet,
    "long.parquet": LONG.reset_index().to_parquet,
    "wide.csv.zip": TABLE.to_csv,
    "wide.csv.xz": TABLE.to_csv,
    "array.nc": lambda path: xr.DataArray(TABLE, dims=["time", "asset"]).to_netcdf(
        path, engine="h5netcdf"
    ),
    "variables.nc": lambda path: TABLE.to_xarray().to_netcdf(path, engine="h5netcdf"),
}


@quiet
@pytest.mark.parametrize("form", TEXTS)
def test_every_text_gives_the_same_table(form):
    assert_table(read(TEXTS[form]))


@quiet
@pytest.mark.parametrize("name", BINARY)
def test_every_format_gives_the_same_table(name):
    BINARY[name](name)
    assert_table(cp.read(name))
    with pytest.raises(cp.InputError, match="truncated"):
        read(Path(name).read_bytes()[:-60])


@pytest.mark.parametrize(
    ("form", "notice"),
    [
        ("stacked", "Only the first"),
        ("three header rows", "'Adj Close'"),
        ("cp1252", "cp1252"),
        ("footer", "Total"),
    ],
)
def test_what_was_decided_is_said(form, notice):
    with pytest.warns(cp.CorrpottsWarning) as caught:
        read(TEXTS[form])
    assert any(notice in str(warning.message) for warning in caught)


@quiet
def test_another_field_sheet_or_code_page():
    assert_table(read(FIELDS.to_csv(), field="close"), 2 * TABLE)
    with pd.ExcelWriter("book.xlsx") as book:
        TABLE.to_excel(book, sheet_name="a")
        (2 * TABLE).to_excel(book, sheet_name="b")
    assert_table(cp.read("book.xlsx", sheet="b"), 2 * TABLE)
    russian = TABLE.set_axis(["Газпром", "Сбербанк", "Лукойл"], axis=1)
    assert_table(read(russian.to_csv().encode("cp1251")), russian)


def test_months():
    found = read(",A,B\n192607,1.5,2\n192608,-1,3\n")
    assert found.index.strftime("%Y-%m-%d").tolist() == ["1926-07-01", "1926-08-01"]


@pytest.mark.parametrize(
    "names",
    [["NA", "000973", "7203", "TRUE"], ["7203", "6758", "0005", "1"], ["OPEN", "LOW", "DAY", "X"]],
)
def test_names_stay_text_on_both_axes(names):
    data = noise(20, 4).set_axis(names, axis=1)
    matrix = read(data.corr().to_csv())
    assert matrix.index.tolist() == matrix.columns.tolist() == names
    assert_table(read(data.to_csv()), data.set_axis(data.index.as_unit("us")))
    assert_table(read(data.to_csv(index=False)), data.reset_index(drop=True))


def test_without_a_header_no_row_is_lost():
    with pytest.warns(cp.CorrpottsWarning, match="no header"):
        assert read("1.5,2\n3,4.5\n5,6\n").values.tolist() == [[1.5, 2], [3, 4.5], [5, 6]]


def test_dates_on_which_the_order_hangs_need_their_format():
    text = "Date,A,B\n01/02/2020,1,2\n02/01/2020,3,4\n"
    with pytest.raises(cp.InputError, match='date_format="%d/%m/%Y"'):
        read(text)
    assert read(text, date_format="%d/%m/%Y")["A"].tolist() == [3, 1]
    with pytest.warns(cp.CorrpottsWarning, match="day first"):
        assert read("Date,A,B\n01/02/2020,1,2\n02/02/2020,3,4\n").index.month.tolist() == [2, 2]


def test_a_doubtful_decimal_mark_is_asked_for():
    text = "Date;A;B\n2020-01-01;1.234;2\n2020-01-02;3.456;4\n"
    with pytest.raises(cp.InputError, match="decimal="):
        read(text)
    assert read(text, decimal=",")["A"].tolist() == [1234, 3456]


def test_percentages_and_accountants_negatives():
    assert read("A,B\n1.5%,(2.5)\n-0.5%,−3\n").values.tolist() == [[0.015, -2.5], [-0.005, -3]]


def test_names_that_differ_in_spelling_are_pointed_out():
    with pytest.warns(cp.CorrpottsWarning, match="spelling.*AB, ab"):
        read("Date,Ticker,Close\n2020-01-01,AB,1\n2020-01-01,C,1\n2020-01-02,ab,2\n")


@quiet
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("3.25", "halted"), r"Line 4, column 3 \(NA\), holds 'halted'"),
        (PLAIN.replace("2018-06-13", "2018-06-31"), "Line 4, column Date"),
        (PLAIN.replace("2018-06-13", "soon"), "Line 4, column Date"),
        (PLAIN.replace("1210.25", "1,210.25"), "Line 3 has 5 cells"),
        (PLAIN.replace("3.25", '"3,25"'), "decimal mark"),
        (PLAIN[:-8], "cut off"),
        (PLAIN.replace("000973", "NA"), "Duplicate asset name: NA"),
        (PLAIN.replace("NA", "ÄÖÜ").encode() + b"\xe9", "stray byte in line 6"),
        (LONG.to_csv() + "2018-06-11,NA,99,1\n", "NA a second value for 2018-06-11"),
        (LONG.rename(columns={"Close": "x", "Volume": "y"}).to_csv(), "field="),
        ("", "no rows"),
        (HEADER, "no rows"),
        (bytes(range(256)), "null byte"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_fault_is_named(content, message):
    with pytest.raises(cp.InputError, match=message):
        read(content)
