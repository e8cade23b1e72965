"""Other ways to write the same prices: of telling the time, naming assets, and laying them out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import noise, prices_of, quiet
from reading import notes, read

import corrpotts as cp

pytestmark = quiet
NAMES = ["AA", "BB", "CC"]
DAYS = pd.bdate_range("2023-03-13", periods=24).as_unit("us")
HOURS = pd.date_range("2023-03-13 09:30", periods=24, freq="5h").as_unit("us")
MONTHS = pd.date_range("1999-07-01", periods=24, freq="MS").as_unit("us")
QUARTERS = pd.date_range("1999-07-01", periods=24, freq="QS").as_unit("us")
MONDAYS = pd.date_range("2020-11-02", periods=24, freq="W-MON").as_unit("us")
PRICES = prices_of(noise(24, 3)).round(2).set_axis(NAMES, axis=1).set_axis(DAYS.rename("Date"))
RAGGED = PRICES.mask(np.random.default_rng(0).random((24, 3)) < [0.3, 0.1, 0])
LONG = PRICES.melt(ignore_index=False, var_name="Ticker", value_name="Close").reset_index()
NUMBER = LONG["Ticker"].map({"AA": 14593, "BB": 10107, "CC": 200101})
SECONDS = DAYS.asi8 // 10**6


def assert_prices(found, expected=PRICES, index=DAYS, names=NAMES):
    assert found.columns.tolist() == names
    assert found.index.tolist() == index.tolist()
    np.testing.assert_array_equal(found, expected)


TIMES = {
    "seconds": (DAYS, {"ts": SECONDS}),
    "seconds as floats": (DAYS, {"closeTime": SECONDS + 0.0}),
    "milliseconds under any name": (DAYS, {"Zeitstempel": SECONDS * 1000}),
    "microseconds": (HOURS, {"open time": HOURS.asi8}),
    "nanoseconds": (DAYS, {"timestamp": SECONDS * 10**9}),
    "an opening and a closing time": (DAYS, {"t": SECONDS, "end_time": SECONDS + 86399}),
    "a count beside a date": (DAYS, {"unix": SECONDS, "date": DAYS}),
    "digits under any name": (DAYS, {"gün": DAYS.strftime("%Y%m%d")}),
    "digits saved as floats": (DAYS, {"date": DAYS.strftime("%Y%m%d.0")}),
    "digits in thousands": (DAYS, {"date": [f"{int(d):,}" for d in DAYS.strftime("%Y%m%d")]}),
    "a clock": (HOURS, {"Datum": HOURS.strftime("%d.%m.%Y"), "Uhrzeit": HOURS.strftime("%H:%M")}),
    "a clock of 12 hours": (HOURS, {"Time": HOURS.strftime("%I:%M:%S %p"), "Date": HOURS.date}),
    "a clock in digits": (
        HOURS,
        {"<DATE>": HOURS.strftime("%Y%m%d"), "<TIME>": HOURS.hour * 10_000 + 3000},
    ),
    "hour and minute": (HOURS, {"date": HOURS.date, "hour": HOURS.hour, "minute": HOURS.minute}),
    "year and month": (MONTHS, {"Year": MONTHS.year, "Month": MONTHS.month}),
    "month by name": (MONTHS, {"month": MONTHS.month_name(), "yr": MONTHS.year}),
    "month as a period": (MONTHS, {"Year": MONTHS.year, "Period": MONTHS.strftime("M%m")}),
    "quarter": (QUARTERS, {"year": QUARTERS.year, "qtr": [f"Q{q}" for q in QUARTERS.quarter]}),
    "week": (MONDAYS, {"year": MONDAYS.strftime("%G"), "week": MONDAYS.strftime("%V")}),
    "year, month and day": (DAYS, {"Tag": DAYS.day, "Monat": DAYS.month, "Jahr": DAYS.year}),
    "day of the year": (DAYS, {"YEAR": DAYS.year, "DOY": DAYS.day_of_year}),
    "parts beside the date": (DAYS, {"date": DAYS, "year": DAYS.year, "month": DAYS.month}),
    "closes across a change of clocks": (
        DAYS,
        {"Date": (DAYS + pd.Timedelta("17h")).tz_localize("Europe/Paris")},
    ),
    "hours across a change of clocks": (
        (HOURS + pd.Timedelta("11D")).tz_localize("UTC"),
        {"Date": (HOURS + pd.Timedelta("11D")).tz_localize("UTC").tz_convert("Europe/Paris")},
    ),
}


@pytest.mark.parametrize("form", TIMES)
@pytest.mark.parametrize("long", [False, True])
def test_time_is_the_index_and_never_an_asset(form, long):
    index, columns = TIMES[form]
    table = pd.DataFrame(columns).join(PRICES.reset_index(drop=True))
    if long:
        table = table.melt(list(columns), var_name="symbol", value_name="close")
    assert_prices(read(table.to_csv(index=False)), index=index)


def test_seconds_since_a_recording_began_unlike_reaction_times():
    found = read(PRICES.set_axis(pd.Index(0.72 * np.arange(24), name="Time (s)")).to_csv())
    assert found.columns.tolist() == NAMES
    timed = PRICES.set_axis(pd.Index(PRICES["AA"] ** 2, name="reaction_time")).to_csv()
    assert read(timed).columns.tolist() == ["reaction_time", *NAMES]


def side_by_side(header, form="%Y-%m-%d", gap=1):
    blocks = []
    for name in NAMES:
        series = RAGGED[name].dropna()
        rows = [[day.strftime(form), value] for day, value in series.items()]
        top = [[cell.format(name) for cell in row] for row in header]
        blocks += [pd.DataFrame(top + rows), *[pd.DataFrame([""])] * gap]
    return pd.concat(blocks, axis=1).to_csv(index=False, header=False)


@pytest.mark.parametrize("gap", [0, 1])
@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%Y%m%d"])
@pytest.mark.parametrize(
    "header",
    [
        [["Date", "{}"]],
        [["{} date", "{}"]],
        [["{}", ""], ["Date", "TOT_RETURN_INDEX"]],
        [["", "{}"], ["Dates", "PX_LAST"]],
        [["{}", "Close"]],
        [["{}", ""]],
    ],
    ids=str,
)
def test_a_column_of_dates_for_each_series(header, form, gap):
    assert_prices(read(side_by_side(header, form, gap)), RAGGED)


def test_a_series_that_the_vendor_did_not_deliver_is_named():
    top = "A,,X,,B,\n" + "Date,PX_LAST," * 3 + "\n2023-01-02,1,#N/A Invalid,,2023-01-03,2\n"
    found = read(top + "2023-01-03,3,,,2023-01-04,4\n")
    np.testing.assert_array_equal(found, [[1, np.nan], [3, 2], [np.nan, 4]])
    assert "numbers: X." in notes(found)


def test_columns_of_dates_that_lost_their_format():
    text = side_by_side([["{}", ""], ["Date", "PX_LAST"]])
    for day in DAYS:
        text = text.replace(str(day.date()), str((day - pd.Timestamp("1899-12-30")).days))
    assert_prices(read(text), RAGGED)


HEADERS = {
    "many rows": "Title,a b,c d,e f\n" + "Unit,x,x,x\n" * 6 + "Date,AA,BB,CC\nSource,y,y,y\n",
    "names far above": "Name,AA,BB,CC\n" + "Unit,x,x,x\n" * 6,
    "names above codes": "Start,2023-03-13\nName,AA,BB,CC\nCode,1X(P),2X(P),3X(P)\n",
    "names above questions": "Date,AA,BB,CC\nDate,How so?,Why so?,What for?\n",
    "marked lines": "% rows,1,2,3\n% more,4,5,6\nDate,AA,BB,CC\n",
}


@pytest.mark.parametrize("form", HEADERS)
def test_the_table_inside(form):
    assert_prices(read(HEADERS[form] + PRICES.to_csv(header=False) + "END OF DATA\n"))


@pytest.mark.parametrize(
    "text",
    [
        "A title\n!a,1,1\n!b,2,2\n!c,3,3\n!begin\nprobe,S1,S2\ng1,NA,NA\ng2,1,2\ng3,3,4\n!end,\n",
        '#1.2\n"3"\t"2"\n"probe"\t"S1"\t"S2"\n"g1"\t"NA"\t""\n"g2"\t"1"\t"2"\n"g3"\t"3"\t"4"\n',
        "probe,S1,S2\n,-,-\ng1,NaN,NaN\ng2,1,2\ng3,3,4\n",
    ],
)
def test_the_table_inside_without_dates(text):
    found = read(text)
    assert (found.index.tolist(), found.columns.tolist()) == (["g1", "g2", "g3"], ["S1", "S2"])
    np.testing.assert_array_equal(found, [[np.nan, np.nan], [1, 2], [3, 4]])


def test_rows_that_describe_the_columns_are_no_data_if_the_file_counts_them():
    text = "#1.3\n3\t2\t1\t2\nid\tsymbol\tS1\tS2\nage\tna\t31\t45\nsex\tna\tF\tM\n"
    found = read(text + "g1\tAB\t1.5\t2\ng2\tCD\t3\t4\ng3\tEF\t5\t6\n")
    assert found.to_dict("list") == {"S1": [1.5, 3, 5], "S2": [2, 4, 6]}


LONGS = {
    "German": LONG.assign(Hoch=1.5).set_axis(["Datum", "WKN", "Schlusskurs", "Hoch"], axis=1),
    "Japanese": LONG.assign(x=1.5).set_axis(["日付", "銘柄", "終値(円)", "始値"], axis=1),
    "unknown words": LONG.set_axis(["päivä", "osake", "hinta"], axis=1),
    "a renamed ticker": LONG.assign(gvkey=NUMBER, Ticker=["OLD"] * 5 + [*LONG["Ticker"][5:]]),
    "a ticker used again": LONG.assign(
        PERMNO=NUMBER,
        Ticker=LONG["Ticker"].mask(LONG["Date"] == DAYS[0], np.roll(LONG["Ticker"], 24)),
    ),
    "a blank ticker": LONG.assign(PERMNO=NUMBER, Ticker=[""] * 5 + [*LONG["Ticker"][5:]]),
    "a new ISIN": LONG.assign(ISIN=["US0"] * 5 + [f"US{n}" for n in NUMBER[5:]]),
    "a number for each line": LONG.assign(id=range(72)),
}


@pytest.mark.parametrize("form", LONGS)
def test_a_long_table_has_one_column_for_each_asset(form):
    assert_prices(read(LONGS[form].to_csv(index=False)))


@pytest.mark.parametrize("name", ["gvkey", "firm_id", "yhtiö"])
@pytest.mark.parametrize("suffix", ["csv", "dta"])
def test_numbers_as_identifiers(name, suffix):
    table = LONG.assign(Ticker=NUMBER).rename(columns={"Ticker": name}).iloc[:, [1, 0, 2]]
    if suffix == "csv":
        table.to_csv("file", index=False)
    else:
        table.astype({name: float}).to_stata("file", version=118)
    assert_prices(cp.read("file"), names=["14593", "10107", "200101"])


def test_an_identifier_is_whole_and_never_missing():
    text = LONG.assign(Ticker=NUMBER + 0.0).to_csv(index=False)
    assert_prices(read(text), names=["14593", "10107", "200101"])
    with pytest.raises(cp.InputError, match="Line 2 names no asset"):
        read(text.replace("14593.0", "n/a", 1))


def test_known_words_tell_the_code_page():
    text = LONG.assign(x=1.5).set_axis(["日期", "代码", "收盘", "开盘"], axis=1).to_csv(index=False)
    assert_prices(read(text.encode("gbk")))


def test_exchanges_that_share_an_offset_and_close_at_different_hours():
    closes = {"AA": " 16:30+01:00", "BB": " 17:30+01:00", "CC": " 00:00+09:00"}
    stamps = LONG["Date"].astype(str) + LONG["Ticker"].map(closes)
    assert_prices(read(LONG.assign(Date=stamps).to_csv(index=False)))


def test_unknown_fields_are_asked_for():
    text = LONG.rename(columns={"Close": "päätös"}).assign(ylin=1.5).to_csv(index=False)
    with pytest.raises(cp.InputError, match=r"päätös, ylin.*field="):
        read(text)
    assert_prices(read(text, field="päätös"))
    assert read(text, field="päätös", columns=["CC", "AA"]).columns.tolist() == ["CC", "AA"]


def test_a_year_below_one_is_refused():
    with pytest.raises(cp.InputError, match="'-1', which does not fit"):
        read("Date,A,B\n-1,1.5,2\n", date_format="%Y", transpose=True)


def test_dates_across_the_top_are_turned_once():
    assert_prices(read(PRICES.T.to_csv(), transpose=True))
    assert read(PRICES.T.to_csv(), transpose=False).index.tolist() == NAMES


def write_folder(write):
    Path("folder").mkdir()
    for name in NAMES:
        write(RAGGED[name].dropna().rename("Close").to_frame().assign(Volume=7), f"folder/{name}")


def test_a_folder_of_several_formats_with_other_files_in_it():
    write_folder(lambda bars, path: bars[::-1].to_csv(f"{path}.csv.gz"))
    Path("folder/CC.csv.gz").unlink()
    RAGGED[["CC"]].to_parquet("folder/CC.B.parquet")
    Path("folder/notes.md").write_text("Prices, as downloaded")
    Path("folder/.hidden").write_bytes(b"\0")
    found = cp.read("folder")
    assert_prices(found, RAGGED, names=["AA", "BB", "CC.B"])
    assert "1 file without a series: notes.md" in notes(found)


def test_a_folder_from_several_exchanges():
    zones = iter(["Asia/Tokyo", "America/New_York", "Europe/Berlin"])
    write_folder(lambda bars, path: bars.tz_localize(next(zones)).to_csv(f"{path}.csv"))
    assert_prices(cp.read("folder"), RAGGED)
    assert cp.read("folder", field="volume", columns="CC")["CC"].tolist() == [7] * 24


def test_a_fault_in_a_folder_names_the_file():
    write_folder(lambda bars, path: bars.to_csv(f"{path}.csv"))
    with open("folder/BB.csv", "a") as file:
        file.write("2023-05-01,halted,7\n")
    with pytest.raises(cp.InputError, match=r"BB\.csv: Line \d+, column 2 \(Close\)"):
        cp.read("folder")
    assert cp.read("folder", columns=["CC", "AA"]).columns.tolist() == ["CC", "AA"]
    assert np.isnan(cp.read("folder", na_values="halted")["BB"].iloc[-1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,month,day,A\n2023,2,28,1.5\n2023,2,30,2.5\n", "Line 3 has a date that does not"),
        ("Date,A,Date,B\n2023-01-02,1,2023-01-02,2\n2023-01-03,1,,2\n", "Line 3 has a value but"),
        (
            "Date,A,Paid,B,C\n2023-01-02,1,2023-01-05,2,3\n2023-01-03,1,2023-01-06,2,3\n",
            "other dat",
        ),
        (
            "Date,Time,A\n2023-01-02,9:00,1\n2023-01-02,9:30,1\n2023-01-02,noon,1\n",
            "Line 4.*'noon'",
        ),
    ],
)
def test_a_faulty_time_is_named(text, message):
    with pytest.raises(cp.InputError, match=message):
        read(text)
