"""Covariates are matched to the rows, and become a design of full rank or a clear error."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import corrpotts as cp
from corrpotts._data.covariates import design

DATES = pd.date_range("2020-03-25", periods=8, name="date")
AGE = [31.0, 45, 27, 62, 50, 38, 71, 24]
BATCH = ["south", "east", "north", "east", "south", "north", "east", "south"]
KNOWN = pd.DataFrame({"age": AGE, "batch": BATCH}, DATES)
EXPECTED = pd.DataFrame(
    {"age": AGE, "batch=north": [0, 0, 1, 0, 0, 1, 0, 0], "batch=south": [1, 0, 0, 0, 1, 0, 0, 1]},
    DATES,
    dtype=float,
)


@pytest.mark.parametrize(
    "given",
    [
        KNOWN,
        KNOWN[::-1],
        pd.concat([KNOWN, pd.DataFrame({"batch": "west"}, DATES[[0, 0]] - pd.Timedelta(days=9))]),
        KNOWN.set_axis(DATES.strftime("%Y-%m-%d"))[::-1],
        KNOWN.set_axis(DATES.date)[::-1],
        KNOWN.set_axis(DATES.as_unit("s"))[::-1],
        KNOWN.to_period()[::-1],
        KNOWN.tz_localize("Europe/Berlin")[::-1],
        KNOWN.reset_index(drop=True),
        KNOWN.astype(object),
        KNOWN.convert_dtypes(),
        KNOWN.astype({"batch": pd.CategoricalDtype(["absent", "east", "north", "south"])}),
        KNOWN[::-1].to_xarray(),
        {"age": AGE, "batch": BATCH},
        pl.DataFrame({"age": AGE, "batch": BATCH}),
    ],
)
def test_every_form_gives_the_same_design(given):
    pd.testing.assert_frame_equal(design(given, DATES), EXPECTED)


@pytest.mark.parametrize(
    ("given", "names"),
    [
        (KNOWN["age"][::-1], ["age"]),
        (KNOWN["age"][::-1].to_xarray(), ["age"]),
        (xr.DataArray([AGE], {"name": ["age"], "date": DATES})[:, ::-1], ["age"]),
        (xr.DataArray(AGE), ["covariate 0"]),
        (np.array(AGE), ["covariate 0"]),
        (pd.Index(AGE, name="age"), ["age"]),
        (KNOWN.values.tolist(), ["covariate 0", "covariate 1=north", "covariate 1=south"]),
    ],
)
def test_series_and_arrays(given, names):
    found = design(given, DATES)
    assert (found.columns.tolist(), found.iloc[:, 0].tolist()) == (names, AGE)


def test_categories_keep_their_order_and_numbers_may_be_categories():
    dose = pd.Categorical(["low", "high"] * 4, ["low", "high"])
    given = {"dose": dose, "plate": pd.Categorical([1, 1, 2, 2, 3, 3, 3, 3])}
    found = design(given | {"old": np.array(AGE) > 46}, DATES)
    assert found.columns.tolist() == ["dose=high", "plate=2", "plate=3", "old"]


def test_labels_come_before_positions():
    ages = pd.Series(AGE)
    assert design(ages[::-1], ages.index).iloc[:, 0].tolist() == AGE
    assert design(ages, pd.Index([5, 0, 0, 2])).iloc[:, 0].tolist() == [38, 31, 31, 27]
    assert design(np.array(AGE), ages.index[::-1]).iloc[:, 0].tolist() == AGE
    assert design(KNOWN, ages.index)["age"].tolist() == AGE  # the data has no labels
    for labelled in (ages.to_xarray(), {"age": ages}):
        assert design(labelled, ages.index[::-1]).iloc[:, 0].tolist() == AGE[::-1]
    assert design(ages[::-1], ages.index, labelled=False).iloc[:, 0].tolist() == AGE[::-1]
    visits = pd.MultiIndex.from_product([list("abcd"), [1, 2]])
    assert design(KNOWN.set_axis(visits)[::-1], visits)["age"].tolist() == AGE
    twice = pd.Index(list("aabbccdd"))
    assert design(KNOWN.set_axis(twice), twice)["age"].tolist() == AGE
    zoned = KNOWN.tz_localize("UTC")
    assert design(zoned.tz_convert("Asia/Tokyo")[::-1], zoned.index)["age"].tolist() == AGE


def test_units_and_offsets_do_not_make_covariates_collinear():
    given = {"small": 1e-200 * np.array(AGE), "stamp": 1.7e9 + np.arange(8), "large": 1e200}
    given["large"] *= np.arange(8) ** 2
    assert design(given, DATES).shape == (8, 3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (KNOWN[2:], "lack 2 of the data's 8 rows: 2020-03-25, 2020-03-26"),
        (KNOWN.set_axis(list("abcdefgh")), "lack 8 .* theirs are 'a', 'b'"),
        (KNOWN[:0], "theirs are none"),
        (pd.concat([KNOWN, KNOWN[:1]]), "several rows for 2020-03-25"),
        (AGE[1:], "7 rows and the data has 8"),
        (KNOWN.replace(27, np.nan), "age is missing in 1 row, the first at 2020-03-27"),
        (KNOWN.replace("north", None), "batch is missing in 2 rows"),
        (KNOWN.replace(27, np.inf), "age is infinite at 2020-03-27"),
        (KNOWN.assign(one=1), "one is constant"),
        (KNOWN.assign(site="a"), "site is constant"),
        (KNOWN.assign(born=2020 - KNOWN["age"]), r"born follows from age\."),
        (KNOWN.assign(a=(KNOWN["age"] / 7).astype("f4")), r"a follows from age\."),
        (KNOWN.assign(e=KNOWN["batch"] == "east"), "e follows from batch=north, batch=south"),
        (np.eye(8)[:, 1:], "7 columns"),
        (KNOWN.astype(object).replace(27, "n/a"), "age holds 'n/a' among numbers"),
        (KNOWN.assign(name=list("abcdefgh")), "name has 8 different values"),
        (KNOWN.assign(day=DATES), "day holds values of type datetime"),
        (KNOWN.set_axis(["a", "a"], axis=1).iloc[:, [0, 0]], "Duplicate covariate name: a"),
        (KNOWN[[]], "no columns"),
        ("age", "must be a table"),
        (np.ones((8, 2, 2)), "must be a table"),
    ],
)
def test_what_cannot_be_used_is_named(given, message):
    with pytest.raises(cp.InputError, match=message):
        design(given, DATES)
