"""Each window keeps its factor model, whatever its number of factors."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import planted, quiet

import corrpotts as cp
from corrpotts._result import cube
from corrpotts._rolling import windows

pytestmark = quiet
OPTIONS = {"window": 120, "step": 120, "rng": 0, "workers": 1}
# The number of clusters rises from one window to the next, and falls again.
PARTS = [planted([24 // k] * k, 2.0, 120, rng=k)[0] for k in (2, 6, 3)]
DATA = pd.concat(PARTS).set_axis(pd.bdate_range("2001-01-01", periods=360, tz="Asia/Tokyo"))


@pytest.mark.parametrize("options", [{"horizon": 5}, {"dense": False, "lags": 1}])
def test_a_window_answers_as_its_fit_does(options, monkeypatch):
    fits = []
    monkeypatch.setattr(windows, "fit", lambda *a, **k: fits.append(cp.fit(*a, **k)) or fits[-1])
    data = DATA.assign(A5=DATA["A5"].where(DATA.index < DATA.index[200]))
    cp.save(cp.rolling(data, store="store", **OPTIONS | options), "history.nc")
    rows = data[-120:]
    for history in (cp.load("store"), cp.load("history.nc")):
        assert ("asset_other" in history.dims) == options.get("dense", True)
        window, fit = history.isel(time=-1).potts, fits[-1].potts
        xr.testing.assert_allclose(window.factor_model().drop_vars("time"), fit.factor_model())
        xr.testing.assert_allclose(window.risk({"A1": 1}).drop_vars("time"), fit.risk({"A1": 1}))
        xr.testing.assert_allclose(window.assign(DATA["A5"]), fit.assign(DATA["A5"]))
        pd.testing.assert_series_equal(window.scenario({"A1": -0.1}), fit.scenario({"A1": -0.1}))
        pd.testing.assert_frame_equal(window.factor_returns(rows), fit.factor_returns(rows))
        pd.testing.assert_frame_equal(window.precision(), fit.precision())
        pd.testing.assert_frame_equal(window.clusters(), fit.clusters())
        assert str(window.explain("A7")) == str(fit.explain("A7"))


def test_a_store_widens_for_a_window_with_more_factors(monkeypatch):
    monkeypatch.setattr(windows, "ROOM", 2)
    monkeypatch.setattr(cube, "LEAST_CHUNK", 2)
    options = OPTIONS | {"dense": False, "workers": 3}
    held = cp.rolling(DATA, **options)
    assert held["cluster_correlation"].count(["cluster_factor"]).max("cluster_factor_other")[1] == 6
    cp.rolling(DATA[:120], store="store", **options)
    opened_before = cp.load("store")
    xr.testing.assert_equal(cp.rolling(DATA, store="store", **options), held)
    xr.testing.assert_equal(cp.rolling(DATA, store="at once", **options), held)
    assert (
        opened_before.isel(time=0).potts.covariance().equals(held.isel(time=0).potts.covariance())
    )

    Path("store/cluster_correlation/c/1/2/2").unlink()
    with pytest.raises(cp.InputError, match="has lost cluster_correlation of window 1"):
        cp.load("store").isel(time=1).potts.factor_model()
    xr.testing.assert_equal(cp.rolling(DATA, store="store", **options), held)


def test_covariates_are_taken_window_by_window():
    rng = np.random.default_rng(0)
    known = pd.DataFrame({"index": rng.normal(0, 0.01, 360), "era": "old"}, DATA.index)
    known.iloc[300:, 1] = "new"
    data = DATA.add(2 * known["index"], axis=0)
    history = cp.rolling(data, covariates=known[::-1], store="store", dense=False, **OPTIONS)
    assert "constant covariate: era" in history.attrs["window_notes"]
    first, last = (history.isel(time=k).potts.factor_model() for k in (0, -1))
    assert "era=old" in last["factor"]
    slope = first["exposures"].sel(factor="index").mean() / known["index"][:120].std()
    assert slope == pytest.approx(2, abs=0.15)
    for other, message in [(None, "other settings"), (known * [2, 1], "the covariate index")]:
        with pytest.raises(cp.InputError, match=message):
            cp.rolling(data, covariates=other, store="store", dense=False, **OPTIONS)
