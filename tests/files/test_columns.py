"""Which columns are series, and which of their numbers are values."""

import numpy as np
import pandas as pd
import pytest
from helpers import noise, quiet
from reading import notes, read

import corrpotts as cp

pytestmark = quiet
RNG = np.random.default_rng(0)
ANSWERS = pd.DataFrame(RNG.integers(1, 6, (40, 5)), columns=[f"q{k}" for k in range(5)])
MEASURED = noise(40, 3).round(4)
RISING = 100 + RNG.integers(1, 9, 40).cumsum()
WHOLE = RNG.integers(200, 9000, 40)
GENES = [f"g{k}" for k in range(40)]


def before(table, **columns):
    return pd.DataFrame(columns).join(table.reset_index(drop=True))


@pytest.mark.parametrize(
    "columns",
    [
        {"Respondent ID": RNG.permutation(RISING)},
        {"SEQN": RISING},
        {"frame": range(40)},
        {"schoolId": WHOLE % 3},
        {"subject": np.arange(40) // 4},
        {"Case no.": RISING, "duration": WHOLE},
        {"id": RISING, "submitdate": ["2023-01-05 10:00"] * 40, "lastpage": 3, "seed": WHOLE},
        {"Date": ["2023-01-05"] * 20 + ["2023-01-06"] * 20, "name": GENES, "user_id": RISING},
        {"Geneid": GENES, "Length": WHOLE},
        {"Geneid": GENES, "Chr": ["1"] * 39 + ["X"], "Start": [*RISING[1:], "5;9"], "Strand": "-"},
        {"chrom": 1, "pos": RISING},
        {"peak": GENES, "start": RISING, "end": RISING + WHOLE, "width": WHOLE},
        {"probe": GENES, **{f"note{k}": [f"{k}{gene}" for gene in GENES] for k in range(7)}},
    ],
    ids=lambda columns: " ".join(columns)[:30],
)
def test_a_description_is_left_out_and_named(columns):
    found = read(before(ANSWERS, **columns).to_csv(index=False))
    assert found.columns.tolist() == ANSWERS.columns.tolist()
    np.testing.assert_array_equal(found, ANSWERS)
    assert all(name in notes(found) for name in columns if name != found.index.name)
    assert "columns=" in notes(found)


SERIES = {
    "whole": WHOLE,
    "rising": RISING,
    "steps": np.arange(40),
    "Length": WHOLE,
    "Start": RISING,
    "Duration": WHOLE,
    "GENE": WHOLE / 8,
    "RAPID": RISING,
    "lipid": RISING,
    "ID": WHOLE / 8,
    "Volume": RISING * 10**7 + WHOLE,
    "Time Warner": RNG.permutation(RISING) * 10**9,
    "week": RNG.integers(1, 50, 40),
}


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize("index", [None, MEASURED.index, pd.Index(GENES, name="specimen")])
def test_a_series_is_never_left_out(name, index):
    table = before(MEASURED, **{name: SERIES[name]})
    text = table.to_csv(index=False) if index is None else table.set_axis(index).to_csv()
    found = read(text)
    assert found.columns.tolist() == table.columns.tolist()
    np.testing.assert_array_equal(found, table)
    assert not notes(found) or "counts by one" in notes(found)


def test_a_ticker_called_id_may_have_whole_prices():
    assert read(MEASURED.assign(ID=RISING).to_csv())["ID"].tolist() == RISING.tolist()


def test_columns_overrides_every_guess():
    table = before(ANSWERS, id=RISING, Geneid=GENES, Length=WHOLE, remark=["1"] * 39 + ["oops"])
    found = read(table.to_csv(index=False), columns=["q1", "Length", "id"])
    np.testing.assert_array_equal(found, table[["q1", "Length", "id"]])
    assert not notes(found)
    bars = MEASURED.set_axis(["OPEN", "LOW", "CLOSE"], axis=1).to_csv()
    assert read(bars, columns=["OPEN", "LOW"]).shape == (40, 2)
    with pytest.raises(cp.InputError, match=r"names q9, which the table lacks.*q0, q1"):
        read(ANSWERS.to_csv(), columns=["q0", "q9"])


HOLES = RNG.random(ANSWERS.shape) < 0.06


@pytest.mark.parametrize("code", [-99, -9, -8, -1, 9, 88, 98, 99, 999, -999, 9999, -77, ".a", "B"])
def test_a_code_among_answers_is_missing(code):
    ages = np.r_[99, 98, RISING[2:] // 4]
    found = read(ANSWERS.astype(object).mask(HOLES, code).assign(age=ages).to_csv(index=False))
    np.testing.assert_array_equal(found, ANSWERS.mask(HOLES).assign(age=ages))
    assert "na_values=" in notes(found)


@pytest.mark.parametrize("code", [-66, -99, -99.9, 9999, 999.9])
def test_a_code_among_measurements_is_missing(code):
    holes = HOLES[:, :3]
    np.testing.assert_array_equal(read(MEASURED.mask(holes, code).to_csv()), MEASURED.mask(holes))


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame(np.arange(-100, 100).reshape(-1, 4)),
        pd.DataFrame(np.r_[RNG.integers(0, 90, 158), 99, 98].reshape(-1, 4)),
        (ANSWERS - 1).mask(HOLES, 9),
        ANSWERS - 3,
        MEASURED.assign(par=999),
        pd.DataFrame([[1, 2], [3, -99]]),
    ],
)
def test_a_number_within_reach_of_the_others_is_a_value(table):
    np.testing.assert_array_equal(read(table.add_prefix("c").to_csv()), table)


def test_na_values_adds_codes_or_switches_the_guess_off():
    text = ANSWERS.astype(object).mask(HOLES, -99).to_csv(index=False)
    np.testing.assert_array_equal(read(text, na_values=[]), ANSWERS.mask(HOLES, -99))
    found = read(text, na_values=[5, -99.0])
    np.testing.assert_array_equal(found, ANSWERS.mask(HOLES | (ANSWERS == 5)))
    assert not notes(found)
    assert "but for 7, which was kept" in notes(read(text.replace("-99", "7")))
    found = read("A,B\nrefused,refused\n1,2\n3,refused\n", na_values=["refused"])
    np.testing.assert_array_equal(found, [[np.nan, np.nan], [1, 2], [3, np.nan]])


def test_a_point_among_counts_may_mark_thousands():
    text = "a\tb\n" + "".join(f"{k}\t{k + 500}\n" for k in range(30)) + "1.090\t7\n"
    with pytest.raises(cp.InputError, match="decimal="):
        read(text)
    assert read(text, decimal=",")["a"].iloc[-1] == 1090


def test_a_word_in_most_rows_does_not_make_a_series_text():
    with pytest.raises(cp.InputError, match=r"'unlisted'.*na_values="):
        read(MEASURED.assign(late=["unlisted"] * 38 + [1.5, 2.5]).to_csv())


def test_each_column_may_have_its_own_code():
    table = pd.DataFrame(
        {"rating": ANSWERS["q0"], "score": WHOLE % 20, "age": RISING // 4, "pay": WHOLE}
    )
    holes = np.arange(160).reshape(40, 4) % 13 == 0
    codes = table.mask(holes, pd.Series([9, 99, 999, 99999], table.columns), axis=1)
    codes.loc[1, "pay"] = table.loc[1, "pay"] = 999
    np.testing.assert_array_equal(read(codes.to_csv(index=False)), table.mask(holes))


def test_a_code_that_recurs_may_be_near_and_a_usual_value_is_none():
    table = pd.DataFrame({"age": np.arange(200) % 50 + 18, "visits": np.arange(200) % 30})
    table = table.assign(slider=np.arange(200) % 4 * 33, score=np.minimum(np.arange(200), 99))
    holes = np.outer(np.arange(200) % 20 == 0, [True, True, False, False])
    codes = table.mask(holes, pd.Series([99, -9, 0, 0], table.columns), axis=1)
    np.testing.assert_array_equal(read(codes.to_csv(index=False)), table.mask(holes))


@pytest.mark.parametrize("words", [("OFF", "ON"), ("No", "Yes"), ("N", "Y"), (False, True)])
def test_flags_in_words_are_series(words):
    states = (ANSWERS > 3).astype(float).mask(HOLES)
    flags = states.map(lambda state: words[int(state)], na_action="ignore")
    np.testing.assert_array_equal(read(flags.to_csv(index=False)), states)
    found = read(MEASURED.assign(fan=flags["q0"].to_numpy(), site="ON").to_csv())
    np.testing.assert_array_equal(found, MEASURED.assign(fan=states["q0"].to_numpy()))
    assert f"{words[1]} as 1" in notes(found)


@pytest.mark.parametrize(
    ("names", "items", "more"),
    [
        (["id", "item", "resp"], ANSWERS.columns, {"rt": np.linspace(1, 2, 200)}),
        (["participant", "q", "x"], range(1, 6), {}),
        (["who", "what", "level"], ANSWERS.columns, {}),
    ],
)
def test_answers_in_long_form(names, items, more):
    long = ANSWERS.set_axis(items, axis=1).set_axis(RISING).stack().reset_index()
    long = long.set_axis(names, axis=1).assign(**more).drop(index=7)
    found = read(long[long.columns[::-1] if more else names].to_csv(index=False))
    assert found.columns.tolist() == list(map(str, items))
    assert found.index.tolist() == RISING.tolist()
    np.testing.assert_array_equal(found, ANSWERS.mask(np.arange(200).reshape(40, 5) == 7))


def test_repeated_measures_stay_wide():
    table = before(MEASURED, subject=np.arange(40) // 4, condition=list("abcd") * 10)
    assert read(table.to_csv(index=False)).shape == (40, 3)


@pytest.mark.parametrize(
    "times",
    [pd.date_range("2024", periods=12, freq="7s"), pd.RangeIndex(10**9, 10**9 + 84, 7, name="ts")],
)
def test_a_log_in_which_no_two_lines_share_a_time(times):
    values = [20.5, "on", 21, "off", "unavailable", "on"] * 2
    log = pd.DataFrame({"device": ["hall", "door"] * 6, "state": values}, times)
    found = read(log.to_csv())
    assert found["hall"].dropna().tolist() == [20.5, 21] * 2
    assert found["door"].dropna().tolist() == [1, 0, 1] * 2
