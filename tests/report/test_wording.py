"""The report speaks of the reader's things, and shows no code."""

import html
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import planted, prices_of, quiet

import corrpotts as cp
from corrpotts._report import pictures
from corrpotts._report.wording import Noun

JARGON = re.compile(
    r"asset|\w=|\w\(|\w\[|[a-z]_[a-z]|`|\bcp\.|--[a-z]|β|R-hat|chain", re.IGNORECASE
)


def jargon(result, noun="item", **options):
    """In what can be seen or heard outside the closed section, with the words around it."""
    cp.report(result, "page.html", noun=noun, **options)
    with open("page.html", encoding="utf-8") as file:
        page, closed, _ = file.read().partition('<details class="closed">')
    assert closed
    assert f"{noun}s" in page
    page = re.sub(r"<(style|script).*?</\1>", "", page, flags=re.DOTALL)
    spoken = re.findall(r'(?:alt|title|placeholder|aria-label|data-\w+)="([^"]*)"', page)
    text = html.unescape(" ".join([re.sub("<[^>]*>", " ", page), *spoken]))
    return [text[max(at.start() - 50, 0) : at.end() + 50] for at in JARGON.finditer(text)]


@pytest.fixture(autouse=True)
def without_diagnostics(monkeypatch):
    """They are in the closed section, and take most of a page's time."""
    monkeypatch.setattr(pictures, "diagnostics", lambda *args: [])


@pytest.fixture(scope="module")
def untidy():
    data = planted([6, 5, 1], 1.0, 300)[0]
    data.iloc[100, :2], data.iloc[:40, 7], data.iloc[50, 8] = -0.7, np.nan, np.inf
    data.iloc[150:190, 9] = 0
    return data.assign(flat=1.0, twin=data["A3"])


@quiet
def test_a_fit_with_warnings_classes_traits_and_a_trial(untidy):
    result = cp.fit(untidy, on_invalid="drop", rng=0)
    traits = pd.DataFrame({"age": untidy["A2"], "site": list("abc") * 100})
    found = result.potts.associate(untidy, traits, on_invalid="drop")
    labels = dict(zip(untidy, "xxxxxyyyyyy", strict=False))
    assert jargon(result, noun="item asset")
    assert not jargon(result, labels=labels, returns=untidy, associations=found)


@quiet
@pytest.mark.parametrize(
    "make",
    [
        prices_of,
        pd.DataFrame.cumsum,
        lambda data: cp.to_returns(prices_of(data)),
        lambda data: cp.to_returns(prices_of(data), jumps="drop", on_invalid="drop"),
        lambda data: data + np.sin(np.arange(300) * np.pi / 2.5)[:, None],
        lambda data: np.exp(data).div(np.exp(data).sum(axis=1), axis=0),
    ],
    ids=["prices", "levels", "jumps", "jumps dropped", "season", "composition"],
)
def test_advice_on_the_kind_of_table(untidy, make):
    data = make(untidy.replace(np.inf, 0).fillna(0).drop(columns=["flat", "twin"]))
    result = cp.fit(data, dense=False, rng=0)
    assert result.attrs["notes"]
    assert not jargon(result)


@quiet
def test_a_history_and_a_grid(untidy):
    assert not jargon(cp.rolling(untidy, window=150, step=150, on_invalid="drop", rng=0))
    values = untidy.to_numpy().reshape(300, 2, 7)
    field = xr.DataArray(values, {"y": [1, 2], "x": range(7)}, ("time", "y", "x"))
    assert not jargon(cp.fit(field, asset_dim=("y", "x"), on_invalid="drop", rng=0))


@pytest.mark.parametrize(
    ("noun", "expected"),
    [
        ("gene", "A gene, 2 genes and Total assets"),
        ("index", "An index, 2 indexes and Total assets"),
        ("country", "A country, 2 countries and Total assets"),
        ("unit", "A unit, 2 units and Total assets"),
        ("species", "A species, 2 species and Total assets"),
        ("locus/loci", "A locus, 2 loci and Total assets"),
    ],
)
def test_a_noun_is_inflected_and_leaves_names_alone(noun, expected):
    assert Noun.of(noun).reword("An asset, 2 assets and Total assets", ["Total assets"]) == expected


@pytest.mark.parametrize("noun", ["", "a/b/c", "a/", None])
def test_an_unusable_noun_is_refused(result, noun):
    with pytest.raises(cp.InputError, match="locus/loci"):
        cp.report(result, "page.html", noun=noun)
