"""The command names the step that a table needs, and takes it when asked."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from helpers import planted, prices_of, quiet
from scipy.signal import lfilter

import corrpotts as cp
from corrpotts._cli.main import main

pytestmark = quiet
RETURNS = planted([4, 3, 1], 2.0, 240)[0]
SPLIT = prices_of(RETURNS)
SPLIT.iloc[100:, 0] /= 3
PARTS = np.exp(50 * RETURNS)
YEARS = pd.date_range("2000", periods=240, freq="MS")
SUMMERS = 280 + 100 * RETURNS.set_axis(YEARS) + 9 * np.sin(np.arange(240) * np.pi / 6)[:, None]
LOG = pd.concat(
    20 + RETURNS[[name]].set_axis(pd.date_range(f"2024-01-01 00:00:0{k}", periods=240, freq="min"))
    for k, name in enumerate(RETURNS)
)


def run(*arguments):
    outcome = CliRunner().invoke(main, ["fit", *arguments], catch_exceptions=False)
    return " ".join(outcome.output.split())


@pytest.mark.parametrize(
    ("table", "flags", "options"),
    [
        (SPLIT, "--jumps drop", {"jumps": "drop"}),
        (RETURNS.cumsum() - RETURNS.cumsum().mean(), "--input levels", {"kind": "levels"}),
        (PARTS.div(PARTS.sum(axis=1), axis=0), "--input composition", {"kind": "composition"}),
        (SUMMERS, "--season 12", {"season": 12}),
        (LOG, "--resample 1min", {"resample": "1min"}),
    ],
    ids=["jumps", "levels", "composition", "season", "resample"],
)
def test_the_flag_is_named_and_does_what_prepare_does(table, flags, options):
    table.to_csv("data.csv")
    assert flags in run("data.csv")
    assert flags not in run("data.csv", *flags.split(), "-o", "prepared")
    expected = cp.correlate(cp.prepare(table, **options))
    np.testing.assert_allclose(cp.load("prepared/result.nc")["sample_correlation"], expected)


def test_slow_positive_measurements_are_no_prices():
    kelvin = 280 + lfilter([1], [1, -0.88], 100 * planted([4, 3], 2.0, 900)[0], axis=0)
    field = xr.DataArray(kelvin, dims=("time", "station"), name="tas", attrs={"units": "K"})
    field.to_netcdf(Path("a.nc"), engine="h5netcdf")
    shown = run("a.nc")
    assert "as values" in shown
    assert "prices" not in shown
