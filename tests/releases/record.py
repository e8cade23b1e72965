"""Record a release: its public names, a small file of every kind, and what it says of each.

Run this with the Python that has the release installed, as ``python record.py first``. A record
is never made again. The tests call the same functions on today's code, and compare.
"""

import importlib
import inspect
import json
import os
import shutil
import sys
import tempfile
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import corrpotts as cp
from corrpotts._cli.main import main as command_line

MODULES = ["corrpotts", *(f"corrpotts.{m}" for m in ("plot", "testing", "sklearn", "skfolio"))]
SAMPLING = {"beta": [2, 20], "chains": 2, "warmup": 32, "rng": 0}
ROLLING = {"window": 60, "step": 40, "rng": 0}
FITTED_ROWS = 120  # the rest are for carrying on
NEW = ["N0", "N1", "N2", "N3"]  # no fit sees these: a member, an opposed one, noise, a late listing


def _parameters(function):
    return {
        name: [
            parameter.kind.name,
            None if parameter.default is parameter.empty else repr(parameter.default),
        ]
        for name, parameter in inspect.signature(function).parameters.items()
    }


def _members(name, cls):
    """Only our own: what scikit-learn's base classes have changes with its version."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("corrpotts")]
    found = {}
    for member in {member for base in ours for member in vars(base)}:
        if not member.startswith("_") or member == "__init__":
            value = getattr(cls, member)
            found[f"{name}.{member}"] = _parameters(value) if inspect.isfunction(value) else {}
    return found


def public_names():
    """Each name, with the kind and the default of its parameters."""
    names = _members("potts", type(xr.Dataset().potts))
    for module in map(importlib.import_module, MODULES):
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            names[name] = _parameters(value) if inspect.isfunction(value) else {}
            names |= _members(name, value) if inspect.isclass(value) else {}
    for name, command in command_line.commands.items():
        for option in command.params:
            names |= {
                f"corrpotts {name} {flag}": {} for flag in option.opts + option.secondary_opts
            }
    hooks = importlib.import_module("corrpotts._plugins.hooks")
    return names | {name: {} for name in vars(hooks) if name.startswith("corrpotts_")}


def plain(value):
    """As JSON holds it. Parts are kept by name, so that a later version may add to them."""
    if isinstance(value, xr.Dataset):
        return {name: plain(variable.values) for name, variable in value.variables.items()}
    if isinstance(value, pd.Series):
        return {"index": plain(value.index), "values": plain(value.to_numpy())}
    if isinstance(value, pd.DataFrame):
        return {"index": plain(value.index)} | {
            str(k): plain(v.to_numpy()) for k, v in value.items()
        }
    if isinstance(value, dict):
        return {name: plain(part) for name, part in value.items()}
    values = np.asarray(value)
    if values.dtype.kind == "M":  # whatever its unit
        values = np.datetime_as_string(values, "s")
    return np.asarray(
        values if values.dtype.kind in "biuf" else np.frompyfunc(str, 1, 1)(values)
    ).tolist()


def digests(result):
    """Of each variable's values."""
    whole = result.to_dataset() if isinstance(result, xr.DataArray) else result
    return {name: zlib.crc32(json.dumps(part).encode()) for name, part in plain(whole).items()}


def questions(result, rows):
    """By name, the calls that a user might make of an opened file."""
    if isinstance(result, xr.DataArray):
        return {"energy": lambda: cp.energy(result, np.arange(len(result)) // 5)}
    if "identity" in result:
        last = {f"last {k}": call for k, call in _of_one(result.isel(time=-1), rows).items()}
        return {"events": result.potts.events} | last
    if "stacked_dims" in result.attrs:
        result = result.isel(session=1)
    return _of_one(result, rows)


def _of_one(result, rows):
    def call(method, *arguments):
        return lambda: getattr(result.potts, method)(*arguments)

    methods = "correlation covariance precision clusters linkage factor_model transitions"
    return {method: call(method) for method in methods.split()} | {
        "assign": call("assign", rows[NEW][:FITTED_ROWS]),
        "factor_returns": call("factor_returns", rows.drop(columns=NEW)[-3:]),
        **{f"explain {asset}": call("explain", asset) for asset in ("A0", "A2", "A9", "A14")},
        "undress": lambda: cp.undress(result, method="blocks", beta=result["beta"].values.max())[
            "correlation"
        ],
    }


def _answers(result, rows):
    found = {}
    for name, call in questions(result, rows).items():
        try:
            found[name] = plain(call())
        except (cp.InputError, AttributeError, KeyError):  # not of this file, or of this release
            continue
    return found


def _rows():
    values = cp.simulate([7, 6, 5, 1, 1, 1], 1.5, n_obs=160, market=0.4, rng=0)["returns"].values
    names = "A0 A1 A2 A3 A4 N0 N3 A5 A6 A7 A8 A9 N1 A10 A11 A12 A13 A16 A14 A15 N2"
    rows = pd.DataFrame(
        0.01 * values, pd.bdate_range("2001-01-01", periods=160, name="date"), names.split()
    )
    rows[["A2", "N1"]] *= -1
    rows.loc[rows.index[:80], "N3"] = np.nan
    rows.round(6).to_csv("rows.csv")
    return pd.read_csv("rows.csv", index_col=0, parse_dates=True)


def _results(data):
    gaps = data.mask(np.random.default_rng(0).random(data.shape) < 0.05)
    run = cp.sample(data, sweeps=32, checkpoint="checkpoint.nc", **SAMPLING)
    fits = {
        "fit": (data, {}),
        "fit_with_gaps": (gaps, {"halflife": 60}),
        "fit_of_matrix": (cp.correlate(data, mapping="kendall"), {}),
        "fit_of_noise": (data.apply(np.random.default_rng(0).permutation), {}),
        "fit_gaussian": (data, {"model": "gaussian"}),
        "fit_market": (data, {"model": "market"}),
    }
    cp.rolling(data, store="store", **ROLLING)
    if hasattr(cp, "Factor"):  # the second release
        array = xr.DataArray(data, dims=["date", "asset"])
        array = array.assign_coords(size=("asset", np.arange(data.shape[1]) / 2))
        sessions = xr.concat([array, array.copy(data=gaps)], "session")
        fits |= {
            "fit_with_factors": (data, {"factors": 2}),
            "fit_kendall": (data, {"mapping": "kendall"}),
            "fit_not_dense": (data, {"dense": False}),
            "fit_forecast": (data, {"horizon": 21}),
            "fit_two_clusters": (data, {"n_clusters": 2}),
            "fit_stacked": (sessions, {"asset_dim": "asset", "obs_dim": "date"}),
        }
        cp.rolling(array[:100, 1:], latest=True, store="daily", **ROLLING)
        cp.rolling(array, latest=True, store="daily", **ROLLING)
    return {name: cp.fit(table, rng=0, **options) for name, (table, options) in fits.items()} | {
        "simulate": cp.simulate([3, 2], 1.0, n_obs=10, rng=0),
        "correlate": cp.correlate(gaps),
        "from_matrix": cp.from_matrix(data.corr(), n_obs=len(data)),
        "sample": run,
        "ground_state": cp.ground_state(data, rng=0),
        "undress": cp.undress(run, beta=20, rng=0),
        "rolling": cp.rolling(data, **ROLLING),
    }


def record():
    rows = _rows()
    for name, result in _results(rows.drop(columns=NEW)[:FITTED_ROWS]).items():
        cp.save(result, f"{name}.nc")
    files = sorted(path.name for path in Path().iterdir() if path.name != "rows.csv")
    opened = {name: cp.load(name) for name in files}
    parts = {
        "names": public_names(),
        "contents": {name: digests(result) for name, result in opened.items()},
        "attributes": {name: plain(result.attrs) for name, result in opened.items()},
        "answers": {name: _answers(result, rows) for name, result in opened.items()},
    }
    for name, part in parts.items():
        short = json.loads(json.dumps(part), parse_float=lambda text: float(f"{float(text):.8g}"))
        Path(f"{name}.json").write_text(json.dumps(short))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    archive = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        record()
        shutil.make_archive(str(archive), "xztar")
